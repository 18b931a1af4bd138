"""`tuuli plan`"""

from typing import Annotated

from typer import Option

from .. import options as common
from ..reporting import opened, show_report, warn


def plan(
    load: Annotated[
        list[str] | None,
        Option("--load", metavar="NAME", help="A built-in load, a site's own, or one such as 2kW:90m."),
    ] = None,
    by: Annotated[
        str | None, Option("--by", metavar="T", help="When it must have ended: 07:00, or a date and time.")
    ] = None,
    sites: common.SitesOption = None,
    start: Annotated[
        str | None, Option("--from", metavar="T", help="The earliest start: 22:00, or a date and time.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="T", help="As it stood then.")] = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """The start that costs least import or unserved energy."""
    from ...reports.queries import ahead
    from ...reports.render.sentences import plan_in_words

    with opened(store, sites, None, end, config) as (reader, selection):
        found = ahead.plan(reader, selection, common.words(load), by, start)
    show_report(found, form, zone=selection.zone)
    for row in found.rows if form is common.Format.TABLE else ():
        if row["start"]:
            warn(plan_in_words(row, selection.zone))
