"""One site's wind: its distribution, its duration curve and its yield."""

import math
from dataclasses import dataclass

import numpy as np

from ...analytics.arrays import Floats
from ...analytics.planning import weibull
from ..queries.report import Record
from ..queries.selection import StoredSite
from .site_history import YEARLY, History, Period
from .siting import Siting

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


def climate_of(history: History, siting: Siting) -> Climate:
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
