"""The plots of a site's forecast errors."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ...analytics.arrays import DAY_S, Floats
from ...config.names import PERSISTENCE
from ...store.reader import Reader
from ...store.schema import Rows
from ..queries.error_series import pairs_and_rolling, sorted_by_power
from ..queries.errors import day_ahead
from ..queries.forecast_choice import horizon_order
from ..queries.reliability import reliability, series_key
from ..queries.report import Record
from ..queries.scored_pairs import forecast_name
from ..queries.selection import Selection
from .html import COLOURS, GREY, INK, Plot, figure, plot_times

_FIRST_VIEW_S = 14 * DAY_S
_UNITS = ((1e6, "MW"), (1e3, "kW"), (1.0, "W"))


@dataclass(frozen=True)
class _Forecast:
    name: str
    colour: str
    hidden: bool
    """Persistence beside real forecasts is a click in the legend away."""
    pairs: Rows
    rolling: Rows

    def line(self, x: Any, y: Floats, lower: bool = False) -> go.Scatter:
        """Return a line for the upper or the lower panel. One entry in the legend switches both."""
        return go.Scatter(
            x=x,
            y=y.astype(np.float32),
            name=self.name,
            legendgroup=self.name,
            showlegend=not lower,
            yaxis="y2" if lower else "y",
            visible="legendonly" if self.hidden else True,
            mode="lines" if len(y) > 2 else "lines+markers",
            line={"color": self.colour, "width": 1.3},
        )


def site_plots(reader: Reader, selection: Selection, records: list[Record], named: bool) -> list[Plot]:
    """Return the plots of the one site in `selection`, whose rows of `errors` are `records`."""
    [site] = selection.sites.values()
    shown = day_ahead(records)
    colours = {record["model"]: COLOURS[i % len(COLOURS)] for i, record in enumerate(shown)}
    forecasts = [
        _Forecast(
            forecast_name(record),
            colours[record["model"]],
            record["model"] == PERSISTENCE and len(shown) > 1,
            *pairs_and_rolling(reader, selection, record),
        )
        for record in shown
    ]
    largest_w = np.abs(forecasts[0].pairs["actual_w"]).max()
    absolute = next((unit for unit in _UNITS if largest_w >= 2 * unit[0]), _UNITS[-1])
    relative = (site.rated_w, "pu") if site.rated_w else absolute
    plots = [
        _against_time(forecasts, selection.zone, *absolute),
        _rolling(forecasts, selection.zone, site.config.windows[0], *relative),
        _by_power(forecasts, site.config.max_percent_error, *relative),
        _by_horizon(records, colours, *relative),
    ]
    if with_quantiles := [record for record in shown if record["pinball_w"] is not None]:
        plots.append(_reliability(reliability(reader, selection).rows, with_quantiles, colours))
    return [replace(plot, title=f"{plot.title}: {site.name}") for plot in plots] if named else plots


def _in_time(rows: Rows, values: Floats, zone: tzinfo) -> tuple[Any, Floats]:
    """Return a line's x and y, with a break wherever intervals are missing."""
    time = rows["time"]
    gaps = np.flatnonzero(np.diff(time) > rows["span_s"][1:]) + 1
    return plot_times(np.insert(time, gaps, time[gaps - 1] + 60), zone), np.insert(values, gaps, np.nan)


def _against_time(forecasts: list[_Forecast], zone: tzinfo, unit_w: float, unit: str) -> Plot:
    lead = forecasts[0].pairs
    x, y = _in_time(lead, lead["actual_w"] / unit_w, zone)
    traces = [
        *(one.line(*_in_time(one.pairs, one.pairs["forecast_w"] / unit_w, zone)) for one in forecasts),
        go.Scatter(
            x=x, y=y.astype(np.float32), name="actual", line={"color": INK, "width": 1.3}, legendrank=1
        ),
    ]
    drawn = figure(
        f"Time, {zone}", f"Power, {unit}", traces, hovermode="x unified", yaxis_hoverformat=",.4~r"
    )
    first, last = lead["time"][[0, -1]]
    if last - first <= 2 * _FIRST_VIEW_S:
        return Plot("Actual against forecast", drawn)
    drawn.update_layout(
        height=440,
        margin_b=40,
        xaxis_range=plot_times(np.array([last - _FIRST_VIEW_S, last]), zone),
        xaxis_rangeslider={"visible": True, "thickness": 0.12},
    )
    return Plot(
        "Actual against forecast", drawn, "The last two weeks. The strip below moves through the rest."
    )


def _two_panels(x_title: str, upper_title: str, traces: list[go.Scatter]) -> go.Figure:
    return figure(
        x_title,
        upper_title,
        traces,
        height=500,
        hovermode="x unified",
        showlegend=True,
        xaxis_anchor="y2",
        yaxis_domain=(0.53, 1),
        yaxis_rangemode="tozero",
        yaxis_hoverformat=",.3r",
        yaxis2={"domain": (0, 0.47), "title": {"text": "MAPE and MPE, %"}, "hoverformat": ".1f"},
    )


def _error_lines(forecast: _Forecast, rmse: Any, mape: Any, mpe: Any) -> list[go.Scatter]:
    """Return a forecast's three lines. Each metric is given as its x and y."""
    return [
        forecast.line(*rmse),
        forecast.line(*mape, lower=True).update(name=f"{forecast.name}, MAPE"),
        forecast.line(*mpe, lower=True).update(name=f"{forecast.name}, MPE", opacity=0.4),
    ]


def _rolling(forecasts: list[_Forecast], zone: tzinfo, window: str, unit_w: float, unit: str) -> Plot:
    traces = []
    for one in forecasts:
        metrics = one.rolling["rmse_w"] / unit_w, one.rolling["mape_pct"], one.rolling["mpe_pct"]
        traces += _error_lines(one, *(_in_time(one.pairs, values, zone) for values in metrics))
    note = f"Over the {window} up to each time. The paler line is MPE."
    return Plot("Rolling errors", _two_panels(f"Time, {zone}", f"RMSE, {unit}", traces), note)


def _by_power(forecasts: list[_Forecast], max_percent: float, unit_w: float, unit: str) -> Plot:
    averages = [sorted_by_power(one.pairs, max_percent) for one in forecasts]
    # A share of the time, so that forecasts scored over different periods line up.
    shares = [rows["hours"] / (rows["hours"][-1] + rows["width_h"][0] / 2) for rows in averages]
    power = (averages[0]["actual_w"] / unit_w).astype(np.float32)
    dashed = {"color": GREY, "dash": "dash"}
    traces = [
        go.Scatter(x=shares[0].astype(np.float32), y=power, name="actual power", line=dashed, yaxis="y3")
    ]
    for one, share, rows in zip(forecasts, shares, averages, strict=True):
        metrics = rows["rmse_w"] / unit_w, rows["mape_pct"], rows["mpe_pct"]
        traces += _error_lines(one, *((share.astype(np.float32), values) for values in metrics))
    drawn = _two_panels("Intervals, by rising power", f"RMSE, {unit}", traces)
    beside = {
        "overlaying": "y",
        "side": "right",
        "rangemode": "tozero",
        "showgrid": False,
        "tickmode": "auto",
    }
    drawn.update_layout(xaxis_tickformat=".0%", yaxis3=beside | {"title": {"text": f"Power, {unit}"}})
    note = (
        f"The intervals in order of actual power, with a {averages[0]['width_h'][0]:.3g}-hour moving average "
        "of their errors. The paler line is MPE."
    )
    return Plot("Errors sorted by power", drawn, note)


def _reliability(rows: list[Record], records: list[Record], colours: dict[str, str]) -> Plot:
    """Return the plot of the rows of `reliability` that belong to `records`, which are rows of `errors`."""
    diagonal = {"color": GREY, "dash": "dash"}
    traces = [go.Scatter(x=[0, 1], y=[0, 1], name="perfect", mode="lines", line=diagonal, hoverinfo="skip")]
    for record in records:
        own = [row for row in rows if series_key(row) == series_key(record)]
        traces.append(
            go.Scatter(
                x=[row["quantile"] for row in own],
                y=[row["below_share"] for row in own],
                name=forecast_name(record),
                mode="lines+markers",
                line={"color": colours[record["model"]]},
            )
        )
    shares = {"range": (0, 1), "dtick": 0.1, "tickformat": ".0%", "hoverformat": ".1%"}
    drawn = figure("Quantile", "Actual power below it", traces, xaxis=shares, yaxis=shares)
    note = (
        "A tenth of the actual powers should lie below P10, and so on. "
        "Above the diagonal a quantile was too high, and below it too low."
    )
    return Plot("Reliability of the quantiles", drawn, note)


def _by_horizon(records: list[Record], colours: dict[str, str], unit_w: float, unit: str) -> Plot:
    drawn = figure(
        "Horizon",
        f"RMSE, {unit}",
        showlegend=True,
        xaxis_type="category",
        xaxis_categoryarray=sorted({record["horizon"] for record in records}, key=horizon_order),
        yaxis_hoverformat=",.3r",
    )
    for model, colour in colours.items():
        rows = [record for record in records if record["model"] == model]
        rmse = [record["rmse_w"] / unit_w for record in rows]
        drawn.add_bar(
            x=[record["horizon"] for record in rows],
            y=rmse,
            name=model,
            marker_color=colour,
            texttemplate="%{y:,.3r}",
            textposition="outside",
            cliponaxis=False,
        )
    return Plot("Error by horizon", drawn, "Lower is better. Each forecast is scored on its own intervals.")
