"""How well wind matches the demand for heat (Beyer and Niclasen).

Supply and demand are in units of the mean demand, so that a store's size is in days of it.
"""

import math

import numpy as np

from ..arrays import DAY_S, Floats
from ..energy.battery import balance
from ..energy.loads import heating_w


def degrees_short(temperature_c: Floats) -> Floats:
    """How far it is below 18 °C. Summed over days, these are the heating degree days."""
    return heating_w(temperature_c, rated_w=36.0)


def energy_mismatch(supply: Floats, demand: Floats) -> float:
    """RMS difference of the monthly totals, each divided by its mean.

    The paper says "annual sums", but only the mean gives values the size of its Table 2.
    """
    difference = _relative_difference(supply, demand)
    return math.sqrt(np.mean(difference**2))


def weather_mismatch(mean_wind_ms: Floats, degree_days: Floats) -> float:
    """The largest difference of the monthly values, each divided by its mean."""
    return float(np.abs(_relative_difference(mean_wind_ms, degree_days)).max())


def running_balance_days(supply: Floats, demand: Floats, step_s: int) -> Floats:
    return np.cumsum(supply - demand) * (step_s / DAY_S)


def storage_days(supply: Floats, demand: Floats, step_s: int) -> float:
    """The lossless store that never runs empty while the period repeats; NaN if the supply is too small."""
    if supply.sum() < demand.sum() * (1 - 1e-9):
        return math.nan
    running = running_balance_days(np.tile(supply, 2), np.tile(demand, 2), step_s)
    return float((np.maximum.accumulate(np.maximum(running, 0.0)) - running).max())


def unserved_share(supply: Floats, demand: Floats, step_s: int, store_days: float) -> float:
    """In the second of two passes, so that the store starts as the period leaves it."""
    first = balance(supply, demand, step_s, store_days * 24)
    second = balance(supply, demand, step_s, store_days * 24, start_wh=first.battery_wh[-1])
    return float(second.unserved_w.sum() / demand.sum())


def _relative_difference(one: Floats, other: Floats) -> Floats:
    """Over the months known in both; NaN if there is no pattern to compare."""
    known = ~np.isnan(one + other)
    one, other = one[known], other[known]
    if len(one) < 2 or one.mean() <= 0 or other.mean() <= 0:
        return np.array([np.nan])
    return one / one.mean() - other / other.mean()
