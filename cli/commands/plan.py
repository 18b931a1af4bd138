"""`tuuli plan`"""

from typing import Annotated

from typer import Option

from .. import options as common
from ..reporting import opened, show


def plan(
    load: Annotated[
        list[str] | None,
        Option("--load", metavar="NAME", help="A built-in load, a site's own, or one such as 2kW:90m."),
    ] = None,
    by: Annotated[
        str | None, Option("--by", metavar="T", help="When it must have ended: 07:00, or a date and time.")
    ] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: Annotated[str | None, Option("--to", metavar="T", help="As it stood then.")] = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """The start that costs least import or unserved energy."""
    from ...reports import ahead

    with opened(store, sites, start, end, config) as (reader, selection):
        records, remarks = ahead.plan(reader, selection, common.words(load), by)
    if form is common.Format.TABLE:
        remarks = [
            *(ahead.in_words(record, selection.zone) for record in records if record["start"]),
            *remarks,
        ]
    show(records, form, ahead.PLAN_KEYS, remarks=remarks)
