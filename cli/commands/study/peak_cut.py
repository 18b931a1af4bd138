"""`tuuli study peak-cut`"""

from typing import Annotated, Literal

from typer import Option

from ....config.remarks import as_lines
from ... import options as common
from ...reporting import opened, show, warn


def peak_cut(
    levels: Annotated[
        str, Option(metavar="LIST", help="Where to cut, as shares of rated power.")
    ] = "1,0.9,0.8,0.7,0.6,0.5,0.4,0.3",
    mode: Annotated[
        Literal["clip", "exclude"],
        Option(help="Limit both series to the level, or drop the intervals whose actual power is above it."),
    ] = "clip",
    model: Annotated[str | None, Option(metavar="NAME", help="Which forecast; else the one sent in.")] = None,
    horizon: Annotated[
        str | None, Option(metavar="H", help="Which horizon; else the nearest to 24h.")
    ] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """What cutting the peaks of production costs in energy, and gains in forecast error."""
    from ....reports.studies import peak_cut as study

    levels_pu = common.numbers(levels, "--levels")
    with opened(store, sites, start, end, config) as (reader, selection):
        result = study.study(reader, selection, levels_pu, mode, model, horizon)
    if html:
        from ....reports.studies.peak_cut_page import write_page

        write_page(html, result)
    show(result.records, form, study.KEYS)
    for line in as_lines(result.remarks):
        warn(line)
    if form == common.Format.TABLE:
        print(f"\n{result.conclusion}")
    else:
        warn(result.conclusion)
