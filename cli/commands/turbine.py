"""`tuuli turbine`"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..reporting import opened, show


def turbine(
    events: Annotated[bool, Option("--events", help="When it was stopped, reduced or iced.")] = False,
    curve: Annotated[bool, Option("--curve", help="Its measured power curve.")] = False,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write that curve as a curve file.")
    ] = None,
    by: Annotated[Literal["month"] | None, Option(help="A row for each local month.")] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """What a metered turbine made and lost, its faults and its power curve."""
    from ...reports import turbine as report

    if events + bool(curve or out) + bool(by) > 1:
        raise UsageError("give only one of --events, --curve and --by")
    with opened(store, sites, start, end, config) as (reader, selection):
        totals = report.turbine(reader, selection, by)
        if events:
            none = "No fault was found in this period." if totals else report.NO_METER
            show(report.events(reader, selection), form, report.EVENT_KEYS, none)
        elif curve or out:
            curves = report.curves(reader, selection)
            none = "Too few steps are known for a curve." if totals else report.NO_METER
            if out and len(curves) != 1:
                raise UsageError(f"--out: {'choose one site with --site' if curves else none}")
            rows = [row for one in curves for row in one.records()]
            show(rows, form, report.CURVE_KEYS, none, [f"{one.site}: {one.in_words()}" for one in curves])
            if out:
                report.write_curve(out, curves[0])
        else:
            show(totals, form, report.keys(by), report.NO_METER)
        if html:
            from ...reports.turbine_html import write_turbine

            write_turbine(html, reader, selection)
