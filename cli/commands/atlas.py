"""`tuuli atlas`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..reporting import opened, show_report

if TYPE_CHECKING:
    from ...analytics.energy.loads import Load


def atlas(
    load: Annotated[
        list[str] | None, Option("--load", metavar="NAME|FILE", help="Which loads; else each site's own.")
    ] = None,
    load_step_minutes: Annotated[
        float | None, Option(metavar="N", help="How long each value of a load file lasts.")
    ] = None,
    capacity_wh: Annotated[
        str | None, Option(metavar="LIST", help="Battery sizes, such as 200,500; else each site's own.")
    ] = None,
    basis: Annotated[
        Literal["decided", "period"],
        Option(help="Divide by the decided starts, or by all steps of the period."),
    ] = "decided",
    min_coverage: Annotated[
        float, Option(metavar="SHARE", min=0, max=1, help="Leave out sites with less of the period measured.")
    ] = 0,
    by: Annotated[Literal["hour", "month"] | None, Option(help="A row for each local hour or month.")] = None,
    summary: Annotated[bool, Option("--summary", help="The spread over the sites.")] = False,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """How often each load could have started on wind alone."""
    from ...reports.queries import atlas as report

    capacities = list(dict.fromkeys(common.numbers(capacity_wh, "--capacity-wh"))) if capacity_wh else []
    loads = _loads(load or [], load_step_minutes)
    with opened(store, sites, start, end, config) as (reader, selection):
        found = report.atlas(reader, selection, loads, capacities, basis, min_coverage, by, summary)
    show_report(found, form)


def _loads(given: list[str], step_minutes: float | None) -> "list[str | Load]":
    names = list(
        dict.fromkeys(
            name for one in given for name in ([one] if Path(one).is_file() else common.words([one]))
        )
    )
    files = [name for name in names if Path(name).is_file() or Path(name).name != name]
    if step_minutes is not None and not (files and 0 < step_minutes <= 1440):
        raise UsageError("--load-step-minutes goes with --load FILE, and lies between 0 and 1440")
    if not files:
        return list(names)
    from ...ingest.files import read_load

    return [read_load(Path(name), step_minutes) if name in files else name for name in names]
