"""From a forecast's mean to its quantiles: a shape, and a width learned from how often the band holds."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Flags, Floats, Ints, Times
from ..compiled import compiled
from .network import LEVELS

LOW, MEDIAN, HIGH = (int(LEVELS.searchsorted(level)) for level in (0.1, 0.5, 0.9))
"""The places of P10, P50 and P90 among LEVELS."""
UNTRIED = np.zeros(2)
"""A width's state before any case: its logarithm, and the number of cases."""

_ODDS = np.log(LEVELS / (1 - LEVELS))
_SHARES = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])
_OUTSIDE = 0.19  # a fifth, less a little for the hours at no or full power, which always lie inside


def mean_of(quantiles: Floats) -> Floats:
    """The mean of each row's distribution."""
    return sum(quantiles[:, place] * share for place, share in enumerate(_SHARES.tolist())) + np.zeros(
        len(quantiles)
    )


def at_levels(quantiles: Floats, levels: Floats) -> Floats:
    """Other quantiles of the same distributions, read between LEVELS."""
    place = np.interp(np.log(levels / (1 - levels)), _ODDS, np.arange(len(LEVELS)))
    below = np.minimum(place.astype(np.int64), len(LEVELS) - 2)
    return quantiles[:, below] + (place - below) * (quantiles[:, below + 1] - quantiles[:, below])


def usual_shape(mean_w: Floats, top_w: Floats, lead_s: Ints | int, informed: Flags, places: Ints) -> Floats:
    """How far these of LEVELS lie from the mean in a logistic distribution that is cut off at 0 and `top_w`.

    So calm and full power have a chance of their own. It is narrower where a forecast has `informed` it.
    """
    share = np.clip(mean_w / top_w, 1e-3, 1 - 1e-3)
    hours = np.asarray(lead_s) / HOUR_S
    width = (
        0.42
        * np.sqrt(hours / (hours + 9))
        * np.where(informed, 0.6, 1)
        * (0.1 + np.sqrt(share * (1 - share)))
    )
    middle = share + width * np.log(np.expm1(-share / width) / np.expm1((share - 1) / width))
    return ((middle - share)[:, None] + width[:, None] * _ODDS[places]) * top_w[:, None]


def quantiles_w(mean_w: Floats, shape_w: Floats, width: Floats, top_w: Floats) -> Floats:
    """They ascend as the shape does, and stay from 0 to `top_w`."""
    return np.clip(mean_w[:, None] + width[:, None] * shape_w, 0, top_w[:, None])


class Bands(NamedTuple):
    """Forecasts beside what came. One with anything unknown is passed over."""

    known: Times
    mean_w: Floats
    low_w: Floats
    high_w: Floats
    """How far P10 and P90 lie from the mean at a width of 1."""
    top_w: Floats
    actual_w: Floats


def track_width(state: Floats, bands: Bands) -> Floats:
    """The state before the first case and after each: wider after a miss, a little narrower after a hit."""
    return _track(state, *bands[1:])


@compiled
def _track(
    state: Floats, mean_w: Floats, low_w: Floats, high_w: Floats, top_w: Floats, actual_w: Floats
) -> Floats:
    states = np.empty((len(mean_w) + 1, 2))
    logarithm, count = state[0], state[1]
    for i in range(len(mean_w) + 1):
        states[i, 0], states[i, 1] = logarithm, count
        if i < len(mean_w) and not np.isnan(mean_w[i] + low_w[i] + actual_w[i]):
            width, actual = math.exp(logarithm), min(max(actual_w[i], 0.0), top_w[i])
            low, high = min(mean_w[i] + width * low_w[i], top_w[i]), max(mean_w[i] + width * high_w[i], 0.0)
            rate = max(3 / (count + 100), 0.002)
            logarithm = min(max(logarithm + rate * ((actual < low or actual > high) - _OUTSIDE), -2.5), 1.0)
            count += 1
    return states
