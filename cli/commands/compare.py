"""`tuuli compare`"""

from typing import Annotated

from typer import Argument, Option

from .. import options as common
from ..reporting import opened, show_report


def compare(
    model_a: Annotated[str, Argument(metavar="A", help="One forecast's model.")],
    model_b: Annotated[str, Argument(metavar="B", help="The other's.")],
    horizon: Annotated[
        list[str] | None, Option(metavar="H", help="Only this horizon, such as day-ahead or 6h; or a list.")
    ] = None,
    measure: Annotated[
        str, Option(metavar="LOSS", help="The loss to compare: squared, absolute, pinball or cost.")
    ] = "squared",
    without: common.WithoutOption = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """Whether one forecast is really better than another, or was only luckier."""
    from dataclasses import replace

    from ...reports.queries import compare as report
    from ...reports.render.comparisons import comparison_in_words, readable_comparison

    with opened(store, sites, start, end, config) as (reader, selection):
        selection = selection.without(common.words(without))
        found = report.compare(reader, selection, model_a, model_b, common.words(horizon), measure)
    if form != common.Format.TABLE:
        show_report(found, form)
        return
    readable = [readable_comparison(row, model_a, model_b, measure) for row in found.rows]
    show_report(replace(found, rows=readable), form)
    for row in found.rows:
        print(f"{row['site']}, {row['horizon']}: {comparison_in_words(row, model_a, model_b, measure)}")
