"""`tuuli bid`"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from .. import options as common
from ..reporting import opened, show_report


def bid(
    day: Annotated[
        str | None, Option(metavar="D", help="The delivery day, such as 2025-03-30; else tomorrow.")
    ] = None,
    model: Annotated[
        list[str] | None, Option(metavar="NAME", help="The forecast to bid from. With --score, also a list.")
    ] = None,
    score: Annotated[
        bool, Option("--score", help="What such bids would have earned over the period.")
    ] = False,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """How many MWh to sell in each interval of a day, as known at the market's gate."""
    from ...reports.queries import bids

    with opened(store, sites, start, end, config) as (reader, selection):
        found = bids.bid(reader, selection, day, common.words(model), score)
    if form is common.Format.TABLE:
        # People read a schedule by the market's clock, and could take an interval's end for its start.
        rows = [{"ends" if key == "time" else key: value for key, value in row.items()} for row in found.rows]
        found = replace(found, rows=rows)
    zones = {selection.sites[row["site"]].config.gate.zone for row in found.rows}
    show_report(found, form, zone=zones.pop() if len(zones) == 1 else selection.zone)
