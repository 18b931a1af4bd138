"""`tuuli exclude`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.names import iso_time
from ...config.problems import UsageError, did_you_mean
from .. import options as common
from ..admin import carry_out, id_of
from ..reporting import warn


def exclude(
    site: Annotated[str, Option("--site", metavar="ID", help="The site.")],
    start: Annotated[str, Option("--from", metavar="T", help="Start: 2021-01-01 or 2021-01-01T12:00Z.")],
    end: Annotated[str, Option("--to", metavar="T", help="End; a date means its 00:00.")],
    quantities: Annotated[
        list[str] | None, Option("--quantity", metavar="NAME", help="Only this one, such as wind_speed_ms.")
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Use the period again.")] = False,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Stop using a period's readings, also if they are sent again. They stay stored."""
    from ...analytics.readings.quantities import OBSERVED, QUANTITIES
    from ...reports.queries.selection import parse_period
    from ...reports.render.tables import period_text
    from ...stream.service.admin.requests import Exclude

    settings = common.settings_from(config, broker, store=store, quiet=True)
    known = {name: name for name in OBSERVED} | {QUANTITIES[name].role: name for name in OBSERVED}
    for name in (name for name in common.words(quantities) if name not in known):
        hint = did_you_mean(name, OBSERVED) or f"; there are {', '.join(OBSERVED)}"
        raise UsageError(f"--quantity: no quantity {name!r}{hint}")
    chosen = [known[name] for name in common.words(quantities)]
    first, last = parse_period(start, end, settings.zone)
    assert first is not None and last is not None, "both options are required"
    id = id_of(site, "--site", store)
    carry_out(settings, store, Exclude(id, chosen or list(OBSERVED), first, last, undo))
    period = period_text(iso_time(first), iso_time(last), settings.zone)
    print(
        f"{id} {'again uses' if undo else 'no longer uses'} its {', '.join(chosen) or 'readings'} {period}."
    )
    if (until := _thinned_until(store, id)) is not None and first < until:
        warn(
            f"Up to {iso_time(until)} keep_samples has left only step means. "
            "There this applies to each whole step that ends within the period."
        )


def _thinned_until(store: Path, site: str) -> int | None:
    from ...config.facts import Facts
    from ...store.access import open_store

    with open_store(store) as reader:
        found = reader.records("SELECT facts FROM sites WHERE site = $1", [site])
    return Facts.from_json(found[0]["facts"]).thinned_until if found else None
