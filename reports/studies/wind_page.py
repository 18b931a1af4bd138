"""The wind study's report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from ...analytics.planning.weibull import Weibull
from ...config.remarks import Remark
from ..queries.report import Record
from ..render.html import COLOURS, GREY, HtmlTable, Plot, figure, write_report
from .wind_climate import Climate

_LIGHT_TO_DARK = "#fbe7a2", "#efc35c", "#7dbb94", "#1c8499", "#1b2a66"
_METHOD = (
    "The Weibull distribution is fitted by maximum likelihood to the measured speeds at the sensor's height. "
    "Calms (0 m/s) are left out of the fit and given as calm_share."
)


def write_page(
    path: Path,
    climates: Sequence[Climate],
    rose: Sequence[Record],
    conclusion: str,
    remarks: Sequence[Remark],
) -> None:
    best = climates[0]
    parts = [_distribution(best)] if len(best.speed_shares) else []
    parts += [_rose(rose, best.site.name)] if rose else []
    parts += [_duration(climates)]
    table = HtmlTable("Sites", [climate.row for climate in climates])
    assumptions = dict.fromkeys([_METHOD, *(text for climate in climates for text in climate.assumptions)])
    title = f"The wind at {best.site.name if len(climates) == 1 else f'{len(climates)} sites'}"
    parts = [table, *parts] if len(climates) <= 20 else [*parts, table]
    write_report(
        path, title, conclusion, parts, list(assumptions), [climate.site for climate in climates], remarks
    )


def _distribution(climate: Climate) -> Plot:
    row, edges = climate.row, np.arange(len(climate.speed_shares) + 1.0)
    below = Weibull(row["weibull_k"], row["weibull_scale_ms"]).share_below(edges) * (1 - row["calm_share"])
    middles = (edges[:-1] + 0.5).tolist()
    traces = [
        go.Bar(x=middles, y=climate.speed_shares.tolist(), name="Measured"),
        go.Scatter(
            x=middles, y=np.diff(below).tolist(), name="Weibull fit", mode="lines", line_shape="spline"
        ),
    ]
    plot = figure("Wind speed at the sensor, m/s", "Share of the time", traces, yaxis_tickformat=".0%")
    return Plot(f"Wind speeds at {climate.site.name}", plot)


def _rose(rose: Sequence[Record], name: str) -> Plot:
    classes = dict.fromkeys((row["from_ms"], row["to_ms"]) for row in rose)
    traces = [
        go.Barpolar(
            theta=[row["direction_deg"] for row in rose if row["from_ms"] == low],
            r=[row["share"] for row in rose if row["from_ms"] == low],
            name=f"{low:g} to {high:g} m/s" if high else f"over {low:g} m/s",
            marker_color=colour,
        )
        for (low, high), colour in zip(classes, _LIGHT_TO_DARK, strict=True)
    ]
    compass = {"tickvals": list(range(0, 360, 45)), "ticktext": ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]}
    polar = {
        "angularaxis": {"direction": "clockwise", **compass},
        "radialaxis": {"tickformat": ".0%", "nticks": 4},
    }
    note = "Where the wind comes from, by its speed at the site's own hub. Calms are left out."
    plot = figure("", "", traces, polar=polar, legend={"orientation": "v", "x": 1, "y": 0}, margin={"t": 30})
    return Plot(f"Wind rose of {name}", plot, note)


def _duration(climates: Sequence[Climate]) -> Plot:
    few = len(climates) <= len(COLOURS)
    is_rated = any(climate.row["capacity_factor"] >= 0 for climate in climates)
    key, y_title = ("power_pu", "Share of rated power") if is_rated else ("power_w", "Power, W")
    traces = [
        go.Scatter(
            x=[row["time_share"] for row in climate.duration],
            y=[row[key] for row in climate.duration],
            name=climate.site.name,
            mode="lines",
            line={} if few or not place else {"color": GREY, "width": 0.5},
            showlegend=few or not place,
        )
        for place, climate in enumerate(climates)
    ]
    plot = figure("Share of the time", y_title, traces, xaxis_tickformat=".0%")
    return Plot("Duration curve", plot, "How much of the time each power is reached or exceeded.")
