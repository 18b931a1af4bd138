"""`tuuli errors`"""

from typing import Annotated, Literal

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..reporting import opened, show_report


def errors(
    model: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this forecast. Repeat it, or give a list: a,b.")
    ] = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="H", help="Only this horizon, such as 24h or as-given; or a list.")
    ] = None,
    by: Annotated[
        Literal["month", "day", "hour", "power", "forecast", "wind", "direction", "cause"] | None,
        Option(
            help="A row for each local month, day or hour; for each quarter of rated power, by the actual "
            "power or the forecast; for each class of wind speed or direction; or for each cause."
        ),
    ] = None,
    only_common: Annotated[
        bool, Option("--common", help="Score the forecasts only on the intervals that all of them cover.")
    ] = False,
    reliability: Annotated[
        bool, Option("--reliability", help="For each quantile, the share of actual powers that lay below it.")
    ] = False,
    without: common.WithoutOption = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """How wrong each forecast has been, at each horizon."""
    from ...reports.queries import errors as report
    from ...reports.queries.reliability import reliability as shares_below

    if reliability and (by or only_common):
        raise UsageError("--reliability takes neither --by nor --common")
    models, horizons = common.words(model), common.words(horizon)
    with opened(store, sites, start, end, config) as (reader, selection):
        selection = selection.without(common.words(without))
        if reliability:
            found = shares_below(reader, selection, models, horizons)
        else:
            found = report.errors(reader, selection, models, horizons, by, only_common)
        if html:
            from ...reports.render.errors_page import write_errors

            write_errors(html, reader, selection, models, horizons, by, only_common)
    show_report(found, form)
