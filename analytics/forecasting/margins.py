"""How far the wind is from the least that carries a load.

A margin runs from −1 in a calm through 0, where steady wind would just do, towards 1. It means the
same for any turbine, load and battery, so one prior serves them all. It levels off because a gale
is hardly a safer start than a fresh breeze.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..energy.loads import Load
from ..energy.starts import is_useful, required_wh, steps_covered
from ..energy.turbines import Turbine

_SPEEDS_MS = np.arange(1, 10_001) / 100


@lru_cache(maxsize=1024)
def least_power_w(load: Load, step_s: int, capacity_wh: float) -> float:
    """The least steady supply on which a start is useful."""
    time = np.arange(steps_covered(load, step_s)) * step_s
    too_little, enough = 0.0, max(load.power_w)
    for _ in range(60):
        middle = (too_little + enough) / 2
        _, required = required_wh(time, np.full(len(time), middle), step_s, load)
        too_little, enough = (too_little, middle) if is_useful(required, capacity_wh)[0] else (middle, enough)
    return enough


@lru_cache(maxsize=1024)
def carrying_speeds_ms(turbine: Turbine, least_w: float) -> tuple[float, float] | None:
    """The lowest and highest hub wind at which the turbine gives `least_w`; None if it never does."""
    speeds_ms = _SPEEDS_MS[turbine.power_w(_SPEEDS_MS) >= least_w]
    return (float(speeds_ms[0]), float(speeds_ms[-1])) if len(speeds_ms) else None


def wind_margin(hub_wind_ms: Floats, turbine: Turbine, least_w: float) -> Floats:
    """The margin to the nearer edge: too little wind, or so much that the turbine cuts out."""
    speeds_ms = carrying_speeds_ms(turbine, least_w)
    if speeds_ms is None:
        return np.where(np.isnan(hub_wind_ms), np.nan, -1.0)
    lowest_ms, highest_ms = speeds_ms
    ratio = np.minimum((hub_wind_ms / lowest_ms + 1) / 2, highest_ms / np.maximum(hub_wind_ms, 0.01))
    cubed = ratio * ratio * ratio
    return 1 - 2 / (cubed * cubed + 1)


def power_margin(power_w: Floats, least_w: float) -> Floats:
    """The margin where only power is known."""
    return 1 - 2 / (np.sqrt(np.maximum(power_w, 0.0) / max(least_w, 1e-9)) + 1)


def speed_for_ms(turbine: Turbine, power_w: Floats) -> Floats:
    """The least hub wind that gives each power. More than the turbine can give counts as a hurricane."""
    speeds_ms, made_w = _rising_curve(turbine)
    return np.interp(power_w, made_w, speeds_ms, right=60.0)


@lru_cache(maxsize=1024)
def _rising_curve(turbine: Turbine) -> tuple[Floats, Floats]:
    made_w, firsts = np.unique(np.maximum.accumulate(turbine.power_w(_SPEEDS_MS)), return_index=True)
    return _SPEEDS_MS[firsts[1:]], made_w[1:]
