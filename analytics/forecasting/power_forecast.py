"""The mean power of an interval some hours ahead: a linear model, as its features and their priors.

Power is in units of the site's size, so one prior serves a rooftop and a country.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import DAY_S, HOUR_S, Floats, Ints, Times
from ..compiled import compiled
from ..energy.turbines import Turbine
from .known_forecasts import Weather, forecast_at
from .learning import Model, Weight
from .trailing import time_of_day, trailing_means

LARGEST = 2.0
"""No case counts for more than this many units, so that a meter's glitch cannot upset the weights."""
LOOK_BACK_S = DAY_S
SIZE_WINDOW_S = 14 * DAY_S
WIND_FACTORS = (0.75, 1.0, 1.3)
"""A wind forecast meets the turbine at these strengths, so that weights can undo a bias in speed."""

_USUAL_YIELD = 0.25
_SEASONAL, _STEADY = 0.003, 0.001


@lru_cache(maxsize=256)
def power_model(horizon_s: int, interval_s: int, *, weather: bool) -> Model:
    """The prior: the present fades into the last day's mean and a usual yield, or gives way to a forecast."""
    lasts = math.exp(-horizon_s / (12 * HOUR_S))
    trust = 0.8 * (1 - math.exp(-horizon_s / (4 * HOUR_S))) if weather else 0.0
    shares = (lasts / 2, lasts / 2, 0.0, (1 - lasts) / 2, 0.0, 0.0, 0.0)
    weights = (
        Weight(_USUAL_YIELD * (1 - lasts) / 2 * (1 - trust), 0.2, _SEASONAL),
        *[Weight(0.0, 0.07, _SEASONAL)] * 2,
        *[Weight(0.0, 0.07, _STEADY)] * 2,
        *(Weight(share * (1 - trust), 0.2, _STEADY) for share in shares),
    )
    if weather:
        weights += tuple(Weight(prior, 0.4, _STEADY) for prior in (0.0, 0.0, 0.0, 0.0, trust, 0.0))
    variance = 0.1 * (1 - math.exp(-horizon_s / (8 * HOUR_S)))
    overlap = math.sqrt(max(horizon_s / interval_s, 1.0))
    return Model(weights, DAY_S / interval_s, 1 / (variance * overlap), logistic=False)


def present_features(
    time: Times,
    power_w: Floats,
    hub_wind_ms: Floats | None,
    rows: Ints,
    rated_w: float | None,
    least_unit_w: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """A row for each of the steps `rows`, from that step and those before it, and the unit of power in each.

    The columns: the newest power; its means over 1, 6 and 24 hours; and the wind, which still tells
    something where the power curve is flat.
    """
    recent_w = np.array(
        [power_w[rows], *(trailing_means(time, power_w, rows, h * HOUR_S) for h in (1, 6, 24))]
    )
    if rated_w is None:
        unit_w = np.maximum(_size_w(time, np.abs(power_w), rows), np.abs(recent_w).max(axis=0))
        unit_w = np.fmax(unit_w, least_unit_w)
    else:
        unit_w = np.full(len(rows), max(rated_w, 1e-9))
    newest, hour, hours, day = recent_w / unit_w
    wind = np.sqrt(np.abs(newest)) if hub_wind_ms is None else np.minimum(hub_wind_ms[rows], 18.0) / 10
    return np.column_stack((newest, hour, hours, day, wind)), unit_w


def with_clock(present: Floats, time: Times) -> Floats:
    """The model's features: 1, the time of day and its overtone, and the present, also by time of day."""
    (sine, cosine), (newest, hour, hours, day, wind) = time_of_day(time), present.T
    daily = (sine, cosine, *time_of_day(2 * time))
    return np.column_stack(
        (np.ones(len(time)), *daily, newest, hour, hours, day, hour * sine, hour * cosine, wind)
    )


@compiled
def _size_w(time: Times, power_w: Floats, rows: Ints) -> Floats:
    """In place of a rating, the fortnight's peak, unless that is so far above the mean as to be a glitch."""
    size_w = np.empty(len(rows))
    first = 0
    for i, row in enumerate(rows):
        while time[first] <= time[row] - SIZE_WINDOW_S:
            first += 1
        peak_w = total_w = 0.0
        for step_w in power_w[first : row + 1]:
            peak_w, total_w = max(peak_w, step_w), total_w + step_w
        size_w[i] = max(min(peak_w, 20 * total_w / (row + 1 - first)), 1e-3)
    return size_w


def curve_features(
    weather: Weather, turbine: Turbine, asked: Times, now: Times, end: Times, interval_s: int, unit_w: Floats
) -> Floats:
    """The power forecast by `asked` for each interval at each of `WIND_FACTORS`, and for the moment `now`."""

    def shares(moment: Times) -> Floats:
        wind_ms = forecast_at(weather.hub_wind_ms, asked, moment)
        modelled = np.array([turbine.power_w(wind_ms * factor) for factor in WIND_FACTORS]) / turbine.rated_w
        given = np.clip(forecast_at(weather.power_w, asked, moment) / unit_w, -LARGEST, LARGEST)
        return np.where(
            np.isnan(given), modelled, np.where(np.isnan(modelled), given, (modelled + given) / 2)
        )

    early, middle, late = (shares(end - interval_s * sixths // 6) for sixths in (5, 3, 1))
    ahead, present = (early + middle + late) / 3, shares(now)[1]
    return np.column_stack((*ahead, np.where(np.isnan(present), ahead[1], present)))
