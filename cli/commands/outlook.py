"""`tuuli outlook`"""

from typing import Annotated

from typer import Option

from .. import options as common
from ..reporting import opened, show

_NONE_LEARN = "None of these sites learns. Set `learn = true` under [defaults], and start the service once."


def outlook(
    score: Annotated[bool, Option("--score", help="The track record: how the advice turned out.")] = False,
    calibration: Annotated[
        bool, Option("--calibration", help="Only promise against outcome, in tenths of probability.")
    ] = False,
    load: Annotated[
        list[str] | None, Option("--load", metavar="NAME", help="Which loads; else each site's own.")
    ] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """Whether to start now, and the next good start."""
    from ...reports import outlook as report

    loads, is_table = common.words(load), form is common.Format.TABLE
    if score or calibration:
        with opened(store, sites, start, end, config) as (reader, selection):
            scores, tenths = report.score(reader, selection, loads)
        if calibration:
            show(
                tenths,
                form,
                report.CALIBRATION_KEYS,
                "No start has been decided yet." if scores else _NONE_LEARN,
            )
            return
        show(scores, form, report.SCORE_KEYS, _NONE_LEARN)
        if is_table and tenths:
            print()
            show(tenths, form)
        return

    with opened(store, sites, start, end, config) as (reader, selection):
        records = report.outlook(reader, selection, loads)
    show(
        report.by_site(records, selection.zone) if is_table else records,
        form,
        report.KEYS,
        _NONE_LEARN,
        report.questions(records) if is_table else (),
    )
