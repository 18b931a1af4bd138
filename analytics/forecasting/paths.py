"""Paths of power that hang together in time, and what the battery and a load do along them.

Arrays have the forecasts first, then the steps, then the paths.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats, Ints
from ..compiled import compiled
from ..energy.starts import ROUNDING_WH
from .network import LEVELS

PATHS = 64
MOST_HOURS = 32 * 24

_LASTS = {True: 0.85, False: 0.93}
"""How much of an hour's error remains in the next, with a weather forecast and without."""

DEMAND_SPREAD = 0.35
"""By about what share a house's demand in an hour differs from its usual one. It is not fitted to data."""
_DEMAND_LASTS = 0.6


class Storage(NamedTuple):
    """A battery and its grid, as one step sees them."""

    top_wh: float
    floor_wh: float
    hours: float
    one_way: float
    grid_first_w: float
    """What is imported before the battery is drawn on."""

    @classmethod
    def of(
        cls, step_s: int, capacity_wh: float, floor: float, round_trip: float, grid_first_w: float
    ) -> "Storage":
        return cls(
            float(capacity_wh),
            floor * capacity_wh + 0.0,
            step_s / HOUR_S,
            math.sqrt(round_trip),
            grid_first_w + 0.0,
        )


def power_paths(quantiles_w: Floats, hour: Ints, informed: bool) -> Floats:
    """The power at each step, which lies in the `hour` of a forecast that has these quantiles."""
    return _along(quantiles_w, hour, *_places(informed))


def demand_errors(hour: Ints) -> Floats:
    """Return by what share a measured demand exceeds its expected value, at steps in these hours."""
    return _demand_errors()[hour]


@cache
def _demand_errors() -> Floats:
    factors = np.exp(DEMAND_SPREAD * np.log((ranks := _ranks(_DEMAND_LASTS, seed=1)) / (1 - ranks)) / 1.7)
    return factors / factors.mean(axis=1, keepdims=True) - 1


def _ranks(lasts: float, seed: int) -> Floats:
    """Each path's rank in each hour, from 0 to 1: a Gaussian copula, ranked so that none is left out."""
    shocks = np.random.default_rng(seed).normal(size=(MOST_HOURS, PATHS))
    for hour in range(1, MOST_HOURS):
        shocks[hour] = lasts * shocks[hour - 1] + math.sqrt(1 - lasts**2) * shocks[hour]
    return (shocks.argsort().argsort() + 0.5) / PATHS


@lru_cache(maxsize=2)
def _places(informed: bool) -> tuple[Ints, Floats]:
    """Where each path lies among LEVELS in each hour."""
    place = np.interp(_ranks(_LASTS[informed], seed=0), LEVELS, np.arange(len(LEVELS)))
    below = np.minimum(place.astype(np.int64), len(LEVELS) - 2)
    return below, place - below


@compiled
def _along(quantiles_w: Floats, hour: Ints, below: Ints, share: Floats) -> Floats:
    power_w = np.empty((*hour.shape, PATHS))
    for ask in range(hour.shape[0]):
        for step in range(hour.shape[1]):
            own = hour[ask, step]
            for path in range(PATHS):
                low, high = (
                    quantiles_w[ask, own, below[own, path]],
                    quantiles_w[ask, own, below[own, path] + 1],
                )
                power_w[ask, step, path] = low + share[own, path] * (high - low)
    return power_w


@compiled
def _step(level_wh: float, net_w: float, storage: Storage) -> tuple[float, float]:
    """The level after a step, and the energy that was imported or went unserved in it."""
    top_wh, floor_wh, hours, one_way, grid_first_w = storage
    if net_w >= 0:
        return min(level_wh + net_w * hours * one_way, top_wh), 0.0
    given_wh = min(max(-net_w - grid_first_w, 0.0) * hours, max(level_wh - floor_wh, 0.0) * one_way)
    return level_wh - given_wh / one_way + 0 * net_w, -net_w * hours - given_wh


@compiled
def battery_paths(level_wh: Floats, net_w: Floats, storage: Storage) -> Floats:
    """The level at the start and after each step; NaN from an unknown step on."""
    levels_wh = np.empty((net_w.shape[0], net_w.shape[1] + 1, PATHS))
    for ask in range(net_w.shape[0]):
        levels_wh[ask, 0] = level_wh[ask]
        for step in range(net_w.shape[1]):
            for path in range(PATHS):
                levels_wh[ask, step + 1, path] = _step(
                    levels_wh[ask, step, path], net_w[ask, step, path], storage
                )[0]
    return levels_wh


@compiled
def covered_shares(levels_wh: Floats, net_w: Floats, run_w: Floats, starts: Ints, storage: Storage) -> Floats:
    """The share of the paths on which a run from each of a forecast's `starts` is covered; NaN if unknown."""
    shares = np.full(starts.shape, np.nan)
    for ask in range(starts.shape[0]):
        for place in range(starts.shape[1]):
            first, count = starts[ask, place], 0
            if first + len(run_w) > net_w.shape[1] or np.isnan(levels_wh[ask, first + len(run_w), 0]):
                continue
            for path in range(PATHS):
                level_wh, short_wh = levels_wh[ask, first, path], 0.0
                for step in range(len(run_w)):
                    level_wh, short_wh = _step(
                        level_wh, net_w[ask, first + step, path] - run_w[step], storage
                    )
                    if short_wh > ROUNDING_WH:
                        break
                count += short_wh <= ROUNDING_WH
            shares[ask, place] = count / PATHS
    return shares


@compiled
def added_shortfall_wh(levels_wh: Floats, net_w: Floats, run_w: Floats, storage: Storage) -> Floats:
    """For one forecast, the mean shortfall that a run from each step adds, if it ends by the last.

    What it leaves the battery short of at the end counts too.
    """
    steps = len(net_w)
    added_wh = np.zeros(max(steps - len(run_w) + 1, 0))
    for first in range(len(added_wh)):
        for path in range(PATHS):
            level_wh = levels_wh[first, path]
            for step in range(first, steps):
                is_running = step - first < len(run_w)
                if not is_running and level_wh == levels_wh[step, path]:
                    level_wh = levels_wh[steps, path]
                    break
                drawn_w = run_w[step - first] if is_running else 0.0
                level_wh, short_wh = _step(level_wh, net_w[step, path] - drawn_w, storage)
                added_wh[first] += short_wh - _step(levels_wh[step, path], net_w[step, path], storage)[1]
            added_wh[first] += (levels_wh[steps, path] - level_wh) * storage.one_way
    return added_wh / PATHS


def chance(share: Floats) -> Floats:
    """The probability that a share of the paths stands for. They leave out some of what can go wrong."""
    return 0.01 + 0.975 * share
