"""The heat study's report: the paper's Figures 8 to 12."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from ...analytics.arrays import DAY_S
from ...analytics.planning.heat import running_balance_days
from ...analytics.planning.year import MONTHS
from ...config.remarks import Remark
from ..queries.report import Record
from ..render.html import GREY, HtmlTable, Plot, figure, write_report
from ..wording import amount
from .heat_match import Match

_POINTS = 1500
_OVERSIZES = (1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5)
_PUBLISHED = {
    "Tórshavn": (0.14, 0.13),
    "Ålesund": (0.25, 0.17),
    "Nólsoy": (0.38, 0.21),
    "Bremen": (0.69, 0.39),
    "Karlsruhe": (0.93, 0.48),
}
"""Weather and energy mismatch from the paper's Table 2, for scale."""
_METHOD = (
    "Heat demand is proportional to how far the air is below 18 °C, with no thermal inertia or wind chill, "
    "and a heater whose efficiency does not change with the weather.",
    "Demand is scaled so that its total equals the turbine's; oversize then multiplies the supply.",
    "The energy mismatch is the RMS difference of monthly supply and demand, each divided by its mean. The "
    "weather mismatch is the largest such difference of degree days and mean wind.",
    "The store has no losses and is measured in days of mean demand. The period is taken as repeating, and "
    "the unserved share is that of the second pass.",
    "Method: Beyer and Niclasen, “Assessment of the option ‘wind power to heat for buildings’ with respect "
    "to meteorological conditions”.",
)


def write_page(
    path: Path,
    matches: Sequence[Match],
    records: Sequence[Record],
    store_days: float,
    conclusion: str,
    remarks: Sequence[Remark],
) -> None:
    """Write the report. A plot of a single site shows the first site, which matches best."""
    best = matches[0]
    months, sizes = best.months(), [best.row(oversize, store_days) for oversize in _OVERSIZES]
    monthly = [
        go.Bar(x=MONTHS, y=[row[key] for row in months], name=name)
        for key, name in (("demand_kwh", "Heat demand"), ("supply_kwh", "Wind power"))
    ]

    def against_size(key: str, y_title: str, **layout: str) -> go.Figure:
        line = go.Scatter(x=_OVERSIZES, y=[row[key] for row in sizes], mode="lines+markers")
        return figure("Yield ÷ demand", y_title, [line], yaxis_rangemode="tozero", **layout)

    parts = [
        HtmlTable("Results", records, "storage_days serves all demand; unserved_share is with store_days."),
        Plot(f"Supply and demand at {best.name}", figure("", "kWh", monthly)),
        _running_balance(best),
        Plot("Storage against oversizing", against_size("storage_days", "Days of mean demand")),
        Plot(
            f"Unserved heat with a {amount(store_days)}-day store",
            against_size("unserved_share", "Share of the demand", yaxis_tickformat=".0%"),
        ),
        _mismatches(matches),
        HtmlTable("Month by month", months),
    ]
    assumptions = dict.fromkeys([*(text for match in matches for text in match.assumptions), *_METHOD])
    title = f"Wind heating at {best.name if len(matches) == 1 else f'{len(matches)} sites'}"
    sites = [match.basis[0] for match in matches if match.basis]
    write_report(path, title, conclusion, parts, list(assumptions), sites, remarks)


def _running_balance(match: Match) -> Plot:
    running = running_balance_days(match.supply, match.demand, match.step_s)
    day, shown = (
        np.arange(1, len(running) + 1) * match.step_s / DAY_S,
        slice(0, None, len(running) // _POINTS + 1),
    )
    line = go.Scatter(x=day[shown].tolist(), y=running[shown].tolist(), mode="lines")
    note = (
        "Supply less demand, where their totals are equal. The store must span its highest and lowest point."
    )
    return Plot("Running balance", figure("Known days from the start", "Days of mean demand", [line]), note)


def _mismatches(matches: Sequence[Match]) -> Plot:
    weather, energy = zip(*_PUBLISHED.values(), strict=True)
    traces = [
        go.Scatter(
            x=[match.weather_mismatch for match in matches],
            y=[match.energy_mismatch for match in matches],
            text=[match.name for match in matches],
            mode="markers+text" if len(matches) <= 5 else "markers",
            name="This study",
        ),
        go.Scatter(
            x=weather,
            y=energy,
            text=list(_PUBLISHED),
            mode="markers+text",
            name="The paper",
            marker_color=GREY,
        ),
    ]
    plot = figure(
        "Weather mismatch", "Energy mismatch", traces, xaxis_rangemode="tozero", yaxis_rangemode="tozero"
    )
    plot.update_traces(textposition="top center", marker_size=9, cliponaxis=False)
    return Plot("The two mismatches", plot, "Lower is better.")
