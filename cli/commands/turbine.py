"""`tuuli turbine`"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from ...config.problems import UsageError
from .. import options as common
from ..reporting import opened, show_report


def turbine(
    events: Annotated[bool, Option("--events", help="When it lost energy, and why.")] = False,
    curve: Annotated[bool, Option("--curve", help="Its measured power curve.")] = False,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write that curve as a curve file.")
    ] = None,
    by: Annotated[
        Literal["month", "member"] | None,
        Option(help="A row for each local month, or a ranking of a group's members."),
    ] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    form: common.FormatOption = common.Format.TABLE,
    html: common.HtmlOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """What a metered turbine or a farm made and lost, its faults and its power curve."""
    from ...reports.queries import power_curve
    from ...reports.queries import turbine as report
    from ...reports.render.files import write_curve

    if events + bool(curve or out) + bool(by) > 1:
        raise UsageError("give only one of --events, --curve and --by")
    with opened(store, sites, start, end, config) as (reader, selection):
        if events:
            found = report.events(reader, selection)
        elif curve or out:
            curves = power_curve.curves(reader, selection)
            found = power_curve.curve_report(reader, selection, curves)
            if out and len(curves) != 1:
                raise UsageError(f"--out: {'choose one site with --site' if curves else found.remarks[0]}")
            if out:
                write_curve(out, curves[0].points())
        else:
            found = report.turbine(reader, selection, by)
        if html:
            from ...reports.render.turbine_page import write_turbine

            write_turbine(html, reader, selection)
    show_report(found, form, zone=selection.zone)
