"""`tuuli outlook`"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from ...config.remarks import Remark
from .. import options as common
from ..reporting import opened, show, show_report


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
    from ...reports.queries import outlook as report
    from ...reports.render.sentences import advice_by_site, questions_in_words

    loads, is_table = common.words(load), form is common.Format.TABLE
    if score or calibration:
        with opened(store, sites, start, end, config) as (reader, selection):
            scores, tenths = report.score(reader, selection, loads)
        if calibration:
            show_report(tenths, form)
            return
        show_report(scores, form)
        if is_table and tenths.rows:
            print()
            show(tenths.rows, form)
        return

    with opened(store, sites, start, end, config) as (reader, selection):
        found = report.outlook(reader, selection, loads)
    if is_table:
        questions = map(Remark, questions_in_words(found.rows))
        found = replace(
            found, rows=advice_by_site(found.rows, selection.zone), remarks=[*questions, *found.remarks]
        )
    show_report(found, form)
