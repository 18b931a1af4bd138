"""The peak-cut study's report."""

from pathlib import Path
from typing import Any

import plotly.graph_objects as go

from ..render.html import COLOURS, GREY, HtmlTable, Plot, figure, write_report
from .peak_cut import METHODS, Study


def write_page(path: Path, result: Study) -> None:
    def plot(key: str, y_title: str, **layout: Any) -> go.Figure:
        few = len(result.sites) <= len(COLOURS)
        drawn = figure("Level, share of rated power", y_title, yaxis_rangemode="tozero", **layout)
        for site in result.sites:
            rows = [record for record in result.records if record["site"] == site.site]
            rows.sort(key=lambda record: record["level_pu"])
            drawn.add_scatter(
                x=[record["level_pu"] for record in rows],
                y=[record[key] for record in rows],
                name=site.name,
                mode="lines+markers" if few or len(rows) == 1 else "lines",
                line={} if few else {"color": GREY, "width": 0.7},
            )
        return drawn.update_layout(showlegend=few and len(result.sites) > 1)

    uncut = [{key: value for key, value in row.items() if key != "level_pu"} for row in result.uncut]
    parts = [
        Plot("Energy kept", plot("energy_share", "Share of the uncut energy", yaxis_tickformat=".0%")),
        Plot("Forecast error", plot("rmse_pu", "RMSE, pu")),
        HtmlTable("At each level", result.records),
        HtmlTable("With nothing cut", uncut),
    ]
    assumptions = [
        METHODS[result.mode],
        "pu is a share of the site's whole rated power, also after a cut.",
        "Only intervals with both a forecast and a measurement count, for energy as well as for errors.",
    ]
    write_report(path, "Peak cutting", result.conclusion, parts, assumptions, result.sites, result.remarks)
