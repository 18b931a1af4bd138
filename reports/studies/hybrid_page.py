"""The hybrid study's report: the thesis's Figures 4.6 to 4.9, drawn around one design."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from ...analytics.arrays import Ints
from ...analytics.local_time import month_of_year
from ...analytics.planning.hybrid import Design, Year
from ...analytics.planning.year import MONTHS, month_hours, monthly_means
from ...config.remarks import Remark, some
from ..queries.report import Record
from ..render.html import INK, HtmlTable, Plot, figure, write_report
from ..wording import amount
from .hybrid_designs import IF_VARIED, MAX_UNSERVED, Choices, rows, sources_of, varies
from .site_history import History, Period

_MAX_ROWS = 200
_RIGHT_AXIS = {"overlaying": "y", "side": "right", "tickformat": ".0%", "showgrid": False, "tickmode": "auto"}


def write_page(
    path: Path,
    history: History,
    year: Year,
    period: Period,
    system: Design,
    records: Sequence[Record],
    design: Record,
    conclusion: str,
    remarks: Sequence[Remark],
    assumptions: Sequence[str],
) -> None:
    sources = Choices([design["wind_kw"]], [design["pv_kw"]])
    fixed, battery_first = sources_of(design), replace(system, grid_first=False)
    hidden = ["stored_kwh", "coverage", *(key for key in IF_VARIED if not varies(records, key))]
    shown = [{key: row[key] for key in row if key not in hidden} for row in records[:_MAX_ROWS]]
    more = f" These are the first {_MAX_ROWS} of {len(records):,}." if len(records) > _MAX_ROWS else ""
    parts = [
        HtmlTable("Designs", shown, f"Energy in a year. Grid limit: {_grids(records)}.{more}"),
        _months(year, month_of_year(period.time, history.selection.zone), design, fixed),
    ]
    if year.pv_pu.any() and year.wind_pu.any() and design["wind_kwh"] + design["pv_kwh"] > 0:
        parts.append(_solar_share(rows(year, system, sources.swept("solar-share", year))))
    parts.append(_battery(rows(year, battery_first, sources.swept("battery", year)), fixed))
    if year.widest_load_std_w:
        parts.append(_variability(rows(year, battery_first, sources.swept("variability", year)), fixed))
    limits = np.linspace(0, min(year.load_w.max(), 3 * year.mean_load_w) / 1000, 31).tolist()
    solved = replace(sources, grid_kw=limits).swept("grid", year)
    by_dispatch = [rows(year, replace(system, grid_first=first), solved) for first in (False, True)]
    parts.append(_grid(by_dispatch, fixed))

    first, second = ("the grid", "the battery") if system.grid_first else ("the battery", "the grid")
    balance = [
        f"The converter passes {system.converter:.0%} of wind and solar power. The battery starts at its "
        f"floor of {system.battery_floor:.0%}, has a round trip of {system.round_trip:.0%} and no limit on "
        "its power.",
        f"A surplus charges the battery. A deficit draws on {first}, then on {second}.",
        "The renewable fraction is (wind + PV) ÷ (wind + PV + import), so it counts the surplus too.",
        f"The best design has the highest renewable fraction of those with at most {MAX_UNSERVED:.0%} "
        "unserved, or else the least unserved. Prices play no part.",
        "Method: Toom, “Possibilities for balancing wind generators’ output power” (2012).",
    ]
    title = f"Wind and sun at {history.site.name}"
    write_report(path, title, conclusion, parts, [*assumptions, *balance], [history.site], remarks)


def _line(records: Sequence[Record], x: str, y: str, name: str, **style: object) -> go.Scatter:
    return go.Scatter(x=[row[x] for row in records], y=[row[y] for row in records], name=name, **style)


def _months(year: Year, month: Ints, design: Record, fixed: str) -> Plot:
    wind, pv, load = (
        (monthly_means(power_kw, month, year.step_s) * month_hours()).tolist()
        for power_kw in (year.wind_pu * design["wind_kw"], year.pv_pu * design["pv_kw"], year.load_w / 1000)
    )
    traces = [
        go.Bar(x=MONTHS, y=wind, name="Wind"),
        go.Bar(x=MONTHS, y=pv, name="Panels"),
        go.Scatter(x=MONTHS, y=load, name="Load", line_color=INK),
    ]
    return Plot("Month by month", figure("", "kWh", traces, barmode="stack"), f"With {fixed}, before losses.")


def _solar_share(records: Sequence[Record]) -> Plot:
    traces = [
        _line(records, "solar_share", "import_kwh", "From the grid"),
        _line(records, "solar_share", "surplus_kwh", "Surplus"),
    ]
    plot = figure("Solar share of the yield", "kWh a year", traces, xaxis_tickformat=".0%")
    yield_kwh = records[0]["wind_kwh"] + records[0]["pv_kwh"]
    return Plot("Solar share", plot, f"At a yield of {yield_kwh:,.0f} kWh, with no battery.")


def _battery(records: Sequence[Record], fixed: str) -> Plot:
    traces = [
        _line(records, "battery_kwh", "import_kwh", "From the grid"),
        _line(records, "battery_kwh", "surplus_kwh", "Surplus"),
        _line(records, "battery_kwh", "renewable_fraction", "Renewable fraction (right)", yaxis="y2"),
    ]
    plot = figure("Battery, kWh", "kWh a year", traces, yaxis2=_RIGHT_AXIS, yaxis_rangemode="tozero")
    return Plot("Battery size", plot, f"With {fixed}, the battery first and an unlimited grid.")


def _variability(records: Sequence[Record], fixed: str) -> Plot:
    traces = [
        _line(
            [row for row in records if row["battery_kwh"] == size],
            "load_std_kw",
            "renewable_fraction",
            f"{amount(size)} kWh of battery",
        )
        for size in sorted({row["battery_kwh"] for row in records})
    ]
    plot = figure("Standard deviation of the load, kW", "Renewable fraction", traces, yaxis_tickformat=".0%")
    return Plot("Load variability", plot, f"With {fixed}, and the load's swing about its mean scaled.")


def _grid(by_dispatch: Sequence[Sequence[Record]], fixed: str) -> Plot:
    traces, note = (
        [],
        f"The smallest battery that keeps unserved energy under {MAX_UNSERVED:.0%}, with {fixed}.",
    )
    for records in by_dispatch:
        dispatch = records[0]["dispatch"]
        traces.append(
            _line([row for row in records if row["battery_kwh"] > 0], "grid_kw", "battery_kwh", dispatch)
        )
        if hopeless := [row["grid_kw"] for row in records if math.isnan(row["battery_kwh"])]:
            note += f" With {dispatch}, no battery is enough up to {amount(max(hopeless))} kW."
    if spared := [row["grid_kw"] for row in by_dispatch[0] if row["battery_kwh"] == 0]:
        note += f" From {amount(min(spared))} kW none is needed."
    plot = figure("Grid limit, kW", "Battery, kWh", traces, yaxis_type="log", yaxis_dtick=1, showlegend=True)
    return Plot("Grid limit", plot, note)


def _grids(records: Sequence[Record]) -> str:
    limits = sorted({row["grid_kw"] for row in records})
    return some([f"{amount(kw)} kW" if kw < math.inf else "none" for kw in limits])
