"""How windy a site is, and what a turbine would make of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...analytics import weibull
from ...analytics.arrays import Floats
from ...analytics.turbines import Turbine
from ..output import Record
from ..selection import StoredSite
from .history import FAIR_COVERAGE, YEARLY, History, Period, Sites, cautions_about, each, histories
from .result import amount, frame
from .siting import Siting

if TYPE_CHECKING:
    from pandas import DataFrame

_BIN_MS = 1.0


@dataclass(frozen=True)
class Climate:
    site: StoredSite
    row: Record
    duration: list[Record]
    """For each hundredth of the time, what is reached or exceeded that long."""
    speed_shares: Floats
    """The share of measured speeds from 0 up to 1 m/s, from 1 up to 2, and so on."""
    origin: str
    assumptions: list[str]
    period: Period


def wind_study(
    store: Path | str,
    site: Sites = None,
    *,
    duration: bool = False,
    turbine: Turbine | str | None = None,
    hub_height_m: float | None = None,
    roughness_m: float | None = None,
    sensor_height_m: float | None = None,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """A row for each site, the highest capacity factor first; with `duration`, its duration curve.

    The arguments are the options of `tuuli study wind`, and the defaults are each site's settings.
    """
    siting = Siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    with histories(store, site, start, end, timezone) as found:
        climates, cautions = each(found, lambda history: _climate(history, siting))
    climates.sort(
        key=lambda one: (one.period.coverage < FAIR_COVERAGE, -np.nan_to_num(one.row["capacity_factor"]))
    )
    cautions += cautions_about([(climate.site, climate.period) for climate in climates])
    verdict = _conclusion(climates)
    if html:
        from .wind_page import write_page

        write_page(Path(html), climates, " ".join([verdict, *cautions]))
    if duration:
        return frame([row for climate in climates for row in climate.duration[::5]], verdict, cautions)
    return frame([climate.row for climate in climates], verdict, cautions)


def _climate(history: History, siting: Siting) -> Climate:
    site, wind, mast = history.site, siting.power(history), siting.mast(history)
    period = history.period(wind.time, wind.filled)
    speeds = history.steps("wind_speed_ms")
    measured_ms, shares = speeds.value[~speeds.filled], np.arange(101) / 100
    mean_ms = calm_share = math.nan
    exceeded_ms = np.full(len(shares), np.nan)
    if len(measured_ms):
        of_wind = history.period(speeds.time, speeds.filled)
        mean_ms, calm_share = of_wind.mean(speeds.value), float(np.mean(measured_ms == 0))
        exceeded_ms = _exceeded(speeds.value, of_wind, shares)
    fit = weibull.fit(measured_ms)
    row = {
        "site": site.site,
        "mean_wind_ms": mean_ms,
        "mean_hub_wind_ms": float(mast.hub_ms(np.array([mean_ms]))[0]),
        "weibull_k": fit.shape,
        "weibull_scale_ms": fit.scale_ms,
        "calm_share": calm_share,
        "capacity_factor": period.mean(wind.power_w) / wind.rated_w,
        "yield_kwh": period.mean(wind.power_w) * period.year_hours / 1000,
        "coverage": period.coverage,
    }
    curve = zip(shares, mast.hub_ms(exceeded_ms), _exceeded(wind.power_w, period, shares), strict=True)
    duration = [
        {
            "site": site.site,
            "time_share": share,
            "hub_wind_ms": ms,
            "power_w": w,
            "power_pu": w / wind.rated_w,
        }
        for share, ms, w in curve
    ]
    speed_shares = np.bincount((measured_ms // _BIN_MS).astype(np.int64)) / max(len(measured_ms), 1)
    assumptions = [f"Data of {site.name}: {period}.", YEARLY, wind.assumption]
    return Climate(site, row, duration, speed_shares, wind.origin, assumptions, period)


def _exceeded(values: Floats, period: Period, shares: Floats) -> Floats:
    return np.quantile(values, 1 - shares, weights=period.hours, method="inverted_cdf")


def _conclusion(climates: Sequence[Climate]) -> str:
    best, facts = climates[0], []
    row = best.row
    if not math.isnan(row["mean_wind_ms"]):
        fit = f" (Weibull k {row['weibull_k']:.2f}, scale {row['weibull_scale_ms']:.1f} m/s)"
        facts.append(f"the wind averages {row['mean_wind_ms']:.1f} m/s{fit * (row['weibull_k'] > 0)}")
    factor = f", a capacity factor of {row['capacity_factor']:.1%}" * (not math.isnan(row["capacity_factor"]))
    facts.append(f"{best.origin} gives {amount(row['yield_kwh'] / 1000)} MWh a year{factor}")
    where = f"Of {len(climates)} sites, {best.site.name} is the best: there" if len(climates) > 1 else ""
    return f"{where or f'At {best.site.name}'} {', and '.join(facts)}."
