"""The distribution of wind speed, and the yield that follows from it."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..energy.turbines import Turbine

_SHAPES = (0.05, 50.0)
_EDGES_MS = np.arange(0, 10_001) / 100


class Weibull(NamedTuple):
    shape: float
    scale_ms: float

    def share_below(self, speed_ms: Floats) -> Floats:
        return -np.expm1(-((speed_ms / self.scale_ms) ** self.shape))


def fit(speed_ms: Floats) -> Weibull:
    """By maximum likelihood. Calms have no likelihood and are left out; NaN if the rest hardly varies."""
    speeds, counts = np.unique(speed_ms[speed_ms > 0], return_counts=True)
    if len(speeds) < 2:
        return Weibull(math.nan, math.nan)
    shares, logs = counts / counts.sum(), np.log(speeds / speeds[-1])

    def is_too_large(shape: float) -> bool:
        return bool(
            np.average(logs, weights=shares * np.exp(shape * logs)) - 1 / shape > (shares * logs).sum()
        )

    low, high = _SHAPES
    if not is_too_large(high):
        return Weibull(math.nan, math.nan)
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (low, middle) if is_too_large(middle) else (middle, high)
    return Weibull(high, float(speeds[-1] * (shares * np.exp(high * logs)).sum() ** (1 / high)))


def rayleigh_power_w(turbine: Turbine, mean_hub_ms: float) -> float:
    """Mean power where nothing but the mean speed is known."""
    if mean_hub_ms <= 0:
        return 0.0
    shares = np.diff(Weibull(2.0, mean_hub_ms * 2 / math.sqrt(math.pi)).share_below(_EDGES_MS))
    return float((shares * turbine.power_w((_EDGES_MS[1:] + _EDGES_MS[:-1]) / 2)).sum())
