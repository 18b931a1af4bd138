"""The report that compares two sites' wind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from ...analytics.arrays import DAY_S, Floats
from ...config.remarks import Remark
from ..queries.report import Record
from ..render.html import GREY, HtmlTable, Plot, figure, write_report
from .site_history import History, Period, longer_means

_MAX_POINTS = 4000


def write_page(
    path: Path,
    series: dict[History, Floats],
    period: Period,
    row: Record,
    conclusion: str,
    remarks: Sequence[Remark],
    heights: str,
) -> None:
    (station, station_ms), (model, other_ms) = series.items()
    lines = []
    for history, speed_ms in series.items():
        days, means = longer_means(period.time, speed_ms, period.step_s, DAY_S)
        # A point without a value after each run of days breaks the line at a gap.
        breaks = np.flatnonzero(np.diff(days) > DAY_S) + 1
        days, means = np.insert(days, breaks, days[breaks - 1] + DAY_S), np.insert(means, breaks, np.nan)
        dates = (days - DAY_S).astype("datetime64[s]").astype(str).tolist()
        lines.append(go.Scatter(x=dates, y=means.tolist(), name=history.site.name, line_width=1.2))
    shown, top = slice(0, None, len(station_ms) // _MAX_POINTS + 1), max(station_ms.max(), other_ms.max())
    points = [
        go.Scatter(
            x=station_ms[shown].tolist(),
            y=other_ms[shown].tolist(),
            mode="markers",
            marker={"size": 4, "opacity": 0.3},
        ),
        go.Scatter(x=[0, top], y=[0, top], mode="lines", line={"color": GREY, "dash": "dot"}),
    ]
    names = station.site.name, model.site.name
    parts = [
        HtmlTable("Comparison", [row]),
        Plot("Daily means", figure("", "m/s", lines)),
        Plot("Step by step", figure(f"{names[0]}, m/s", f"{names[1]}, m/s", points, showlegend=False)),
    ]
    assumptions = [
        f"Data: {period}.",
        "Only measured steps count. The finer series is averaged over the steps of the coarser one, where "
        "two thirds of it are there.",
        heights,
        f"The bias is {names[0]} less {names[1]}.",
    ]
    write_report(
        path, " against ".join(names), conclusion, parts, assumptions, [station.site, model.site], remarks
    )
