"""One site's wind against another's, such as a station against a reanalysis (Yang et al. 2023, figure 8)."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...analytics.arrays import DAY_S, Floats, Times
from ...config.problems import TuuliError, UsageError
from ..render.tables import Record
from .result import frame
from .site_history import History, Period, cautions_about, histories, only
from .siting import Siting

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_POINTS = 4000


def wind_comparison(
    store: Path | str,
    site: str | None,
    other: str,
    *,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """One row, with the bias (`site` less `other`), RMSE and correlation of their measured wind speeds.

    They meet on the coarser of their steps, and at the height of the sensor of `site`, which may be
    None if the store has no third site.
    """
    with histories(store, other, start, end, timezone) as [model]:
        model_ms = model.needed("wind_speed_ms")
    with histories(store, site, start, end, timezone) as found:
        if not (found := [history for history in found if history.site.site != model.site.site]):
            raise UsageError("--compare: name a site other than the one that is studied")
        station = only(found)
        step_s = math.lcm(station.site.step_s, model.site.step_s)
        sides = [
            _means(steps.time[~steps.filled], steps.value[~steps.filled], history.site.step_s, step_s)
            for history, steps in ((station, station.needed("wind_speed_ms")), (model, model_ms))
        ]
    time, ours, theirs = np.intersect1d(sides[0][0], sides[1][0], assume_unique=True, return_indices=True)
    if len(time) == 0:
        raise TuuliError(
            f"{station.site.site} and {model.site.site} have no measured wind at the same time. "
            "Replay both for one period."
        )
    mast = Siting(hub_height_m=station.wind_height_m).mast(model)
    station_ms, other_ms = sides[0][1][ours], mast.hub_ms(sides[1][1][theirs])
    period = station.period(time, np.zeros(len(time), np.bool_), step_s)
    row = {"site": station.site.site, "other": model.site.site, "step_minutes": step_s // 60}
    row |= _scores(station_ms, other_ms) | {"coverage": period.coverage}

    correlation = f" and the correlation {row['correlation']:.2f}" * (not math.isnan(row["correlation"]))
    verdict = (
        f"Over {row['n']:,} common steps the wind at {station.site.name} is {abs(row['bias_ms']):.2f} m/s "
        f"{'weaker' if row['bias_ms'] < 0 else 'stronger'} than at {model.site.name}; the RMSE is "
        f"{row['rmse_ms']:.2f} m/s{correlation}."
    )
    cautions = cautions_about([(station.site, period), (model.site, period)], scaled=False)
    if html:
        heights = (
            f"{model.site.name} is scaled from {mast.sensor_m:g} m to {mast.hub_m:g} m by its own profile."
        )
        series = {station: station_ms, model: other_ms}
        _write_page(Path(html), series, period, row, " ".join([verdict, *cautions]), heights)
    return frame([row], verdict, cautions)


def _means(time: Times, values: Floats, step_s: int, longer_s: int) -> tuple[Times, Floats]:
    """Over each longer step of which two thirds are there."""
    ends, index, counts = np.unique(-(-time // longer_s) * longer_s, return_inverse=True, return_counts=True)
    enough = 3 * counts * step_s >= 2 * longer_s
    return ends[enough], (np.bincount(index, values) / counts)[enough]


def _scores(station_ms: Floats, other_ms: Floats) -> Record:
    both_vary = np.ptp(station_ms) > 1e-9 and np.ptp(other_ms) > 1e-9
    return {
        "n": len(station_ms),
        "mean_wind_ms": float(station_ms.mean()),
        "other_mean_wind_ms": float(other_ms.mean()),
        "bias_ms": float(np.mean(station_ms - other_ms)),
        "rmse_ms": math.sqrt(np.mean((station_ms - other_ms) ** 2)),
        "correlation": float(np.corrcoef(station_ms, other_ms)[0, 1]) if both_vary else math.nan,
    }


def _write_page(
    path: Path, series: dict[History, Floats], period: Period, row: Record, conclusion: str, heights: str
) -> None:
    import plotly.graph_objects as go

    from ..render.html import GREY, HtmlTable, Plot, figure, write_report

    (station, station_ms), (model, other_ms) = series.items()
    lines = []
    for history, speed_ms in series.items():
        days, means = _means(period.time, speed_ms, period.step_s, DAY_S)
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
    write_report(path, " against ".join(names), conclusion, parts, assumptions, [station.site, model.site])
