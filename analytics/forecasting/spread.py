"""From a forecast's mean to its quantiles: a shape, and two widths learned from the misses on each side."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Flags, Floats, Ints, Times
from ..compiled import compiled
from .network import LEVELS

LOW, MEDIAN, HIGH = (int(LEVELS.searchsorted(level)) for level in (0.1, 0.5, 0.9))
"""The places of P10, P50 and P90 among LEVELS."""
UNTRIED = np.zeros(3)
"""The widths' state before any case: the logarithms of the lower and upper width, and the cases so far."""

_ODDS = np.log(LEVELS / (1 - LEVELS))
_SHARES = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])
_TAIL = 0.1  # the share of actuals that should lie below P10, and again above P90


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


def quantiles_w(mean_w: Floats, shape_w: Floats, widths: Floats, top_w: Floats) -> Floats:
    """Return quantiles that ascend as the shape does, and stay from 0 to `top_w`.

    `widths` has two columns, which stretch the shape below and above the mean.
    """
    stretched_w = shape_w * np.where(shape_w < 0, widths[:, :1], widths[:, 1:])
    return np.clip(mean_w[:, None] + stretched_w, 0, top_w[:, None])


class Bands(NamedTuple):
    """Forecasts beside what came. One with anything unknown is passed over."""

    known: Times
    mean_w: Floats
    low_w: Floats
    high_w: Floats
    """How far P10 and P90 lie from the mean at a width of 1."""
    top_w: Floats
    actual_w: Floats


class Rates(NamedTuple):
    """How far one case moves the logarithm of a width. The rate falls from the first to the least."""

    first: float
    least: float


HOURLY_RATES = Rates(0.03, 0.002)


def track_widths(state: Floats, bands: Bands, rates: Rates = HOURLY_RATES) -> Floats:
    """Return the widths' state before the first case and after each case.

    A side gets wider after a miss on that side, and else a little narrower. Where P10 and the actual are both
    at no power, or P90 and the actual both at full power, the case says nothing of that side. If such cases
    counted as hits, a site's calm hours would narrow the band until it missed too often in all the others.
    """
    return _track(state, *bands[1:], *rates)


@compiled
def _track(
    state: Floats,
    mean_w: Floats,
    low_w: Floats,
    high_w: Floats,
    top_w: Floats,
    actual_w: Floats,
    first_rate: float,
    least_rate: float,
) -> Floats:
    states = np.empty((len(mean_w) + 1, 3))
    lower, upper, count = state[0], state[1], state[2]
    for i in range(len(mean_w) + 1):
        states[i, 0], states[i, 1], states[i, 2] = lower, upper, count
        if i < len(mean_w) and not np.isnan(mean_w[i] + low_w[i] + actual_w[i]):
            rate = max(first_rate * 100 / (count + 100), least_rate)
            p10_w, p90_w = mean_w[i] + math.exp(lower) * low_w[i], mean_w[i] + math.exp(upper) * high_w[i]
            if low_w[i] < 0 < max(p10_w, actual_w[i]):
                lower = min(max(lower + rate * ((actual_w[i] < p10_w) - _TAIL), -2.5), 1.0)
            if high_w[i] > 0 and min(p90_w, actual_w[i]) < top_w[i]:
                upper = min(max(upper + rate * ((actual_w[i] > p90_w) - _TAIL), -2.5), 1.0)
            count += 1
    return states
