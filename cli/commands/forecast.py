"""`tuuli forecast`"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from .. import options as common
from ..reporting import opened, show_report


def forecast(
    hours: Annotated[int, Option("--hours", metavar="N", help="How many hours ahead.")] = 48,
    quantiles: Annotated[
        str, Option("--quantiles", metavar="LIST", help="Such as 0.1,0.5,0.9, or all.")
    ] = "0.1,0.5,0.9",
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: Annotated[str | None, Option("--to", metavar="T", help="As it stood then.")] = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """Power and battery in each hour ahead, with a band."""
    from ...reports.queries import ahead

    levels = (
        [level / 100 for level in range(1, 100)]
        if quantiles == "all"
        else common.numbers(quantiles, "--quantiles")
    )
    with opened(store, sites, start, end, config) as (reader, selection):
        found = ahead.forecast(reader, selection, hours, levels)
    if form is common.Format.TABLE and not any(site.has_household for site in selection.sites.values()):
        found = replace(
            found, rows=[{key: row[key] for key in row if "battery" not in key} for row in found.rows]
        )
    show_report(found, form, zone=selection.zone)
