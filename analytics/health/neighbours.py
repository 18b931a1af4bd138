"""Judging a turbine by its neighbours, which stand in the same weather.

Arrays are by turbine and step, or by day and sector of wind direction. Unknown is NaN.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import DAY_S, Floats, Ints, Times
from ..compiled import compiled

SECTORS = 13
"""Twelve sectors of wind direction, and one for the steps whose direction is unknown."""
WINDOW_S = 14 * DAY_S
REMEMBERED_S = 380 * DAY_S
"""How far back the usual days are looked for."""
_USUAL_DAYS, _LEAST_USUAL_DAYS = 90, 20
_LEAST_COMPARED_S = DAY_S
_FOUND_PCT, _OVER_PCT = 2.5, 1.875
"""The shortfall at which a lasting loss is found, and the one under which it is over."""
_PRIOR_SHARE = 0.02
"""A sector with less than about this share of the energy mostly takes the ratio of all sectors."""
_LEAST_CORRELATION, _LEAST_PAIRED_STEPS = 0.8, 48


def sector_of(direction_deg: Floats) -> Ints:
    """Return the sector of each wind direction. The first is centred on north."""
    return np.nan_to_num((direction_deg + 15) % 360 // 30, nan=SECTORS - 1).astype(np.int64)


def median_of_others(values: Floats) -> Floats:
    """Return, for each turbine and step, the median of the other turbines' known values.

    It takes two of them, or the only other one.
    """
    is_known, turbines = ~np.isnan(values), len(values)
    order = values.argsort(axis=0)
    ascending, rank = np.take_along_axis(values, order, axis=0), order.argsort(axis=0)
    others = is_known.sum(axis=0) - is_known

    def nth_of_others(n: Ints) -> Floats:
        return np.take_along_axis(ascending, np.clip(n + (n >= rank), 0, turbines - 1), axis=0)

    median = (nth_of_others((others - 1) // 2) + nth_of_others(others // 2)) / 2
    return np.where(others >= min(2, max(turbines - 1, 1)), median, np.nan)


class ComparedDays(NamedTuple):
    """One turbine's days, over the steps in which it and its neighbours ran normally."""

    time: Times
    compared_s: Floats
    actual_wh: Floats
    """By day and sector."""
    implied_wh: Floats
    """Likewise: its curve's energy, times the share of their own curves that the neighbours made."""


class Shortfalls(NamedTuple):
    """At the end of each day, how the turbine stands against its neighbours."""

    underperformance_pct: Floats
    """Over the window that ends with the day."""
    underperforming: Ints
    """1 while a lasting loss has been found."""
    shortfall_wh: Floats
    """Of the day alone."""


@compiled
def find_shortfalls(days: ComparedDays, found: Shortfalls, first: int) -> None:
    """Fill in `found` from the day `first` on, going on from the days before it.

    Wakes and terrain give each turbine its own usual ratio to its neighbours in each wind direction. The
    ratio comes from the days before the window, without those of a lasting loss, which thus stays a loss.
    """
    time, compared_s, actual_wh, implied_wh = days
    underperformance_pct, underperforming, shortfall_wh = found
    for day in range(first, len(time)):
        start = np.searchsorted(time, time[day] - WINDOW_S, side="right")
        usual_wh, usual_implied_wh, usual_days = np.zeros(SECTORS), np.zeros(SECTORS), 0
        for earlier in range(start - 1, -1, -1):
            if usual_days == _USUAL_DAYS or time[earlier] < time[day] - REMEMBERED_S:
                break
            if compared_s[earlier] > 0 and not underperforming[earlier]:
                usual_wh += actual_wh[earlier]
                usual_implied_wh += implied_wh[earlier]
                usual_days += 1
        underperformance_pct[day] = shortfall_wh[day] = np.nan
        underperforming[day] = underperforming[day - 1] if day else 0
        if usual_days < _LEAST_USUAL_DAYS:
            underperforming[day] = 0
            continue
        ratio = ratio_by_sector(usual_wh, usual_implied_wh)
        shortfall_wh[day] = (implied_wh[day] * ratio - actual_wh[day]).sum()
        if compared_s[start : day + 1].sum() >= _LEAST_COMPARED_S:
            due_wh = (implied_wh[start : day + 1] * ratio).sum()
            underperformance_pct[day] = 100 * (1 - actual_wh[start : day + 1].sum() / due_wh)
            level_pct = _OVER_PCT if underperforming[day] else _FOUND_PCT
            underperforming[day] = underperformance_pct[day] > level_pct


@compiled
def ratio_by_sector(own: Floats, others: Floats) -> Floats:
    """Return one sum over another in each sector, drawn toward their overall ratio where there is little."""
    return (own + _PRIOR_SHARE * own.sum()) / (others + _PRIOR_SHARE * others.sum())


class PairedDays(NamedTuple):
    """Sums of a sound turbine's power and of its neighbours' median power, over each day's steps."""

    own: Floats
    others: Floats
    """These two are by day and sector."""
    steps: Floats
    own_squared: Floats
    others_squared: Floats
    product: Floats


def usual_power(days: PairedDays) -> tuple[Floats, float] | None:
    """Return the turbine's usual power over its neighbours' in each sector, and its own mean power.

    It is None unless the two have moved together, as they do not at sites that lie far apart.
    """
    usual = np.flatnonzero(days.steps > 0)[-_USUAL_DAYS:]
    own, others, steps, own_squared, others_squared, product = (sums[usual].sum(axis=0) for sums in days)
    covariance = steps * product - own.sum() * others.sum()
    spreads = (steps * own_squared - own.sum() ** 2) * (steps * others_squared - others.sum() ** 2)
    if steps < _LEAST_PAIRED_STEPS or covariance <= 0 or covariance**2 < _LEAST_CORRELATION**2 * spreads:
        return None
    return ratio_by_sector(own, others), float(own.sum() / steps)
