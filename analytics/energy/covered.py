"""Can a load run from the battery as it is, beside the rest of the house?

A start is covered if the site's balance, run on with the load added, has no import and no unserved
energy during the run.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats
from ..compiled import compiled
from .starts import ROUNDING_WH

QUESTIONS = {
    "useful": "Will it run on wind alone, from an empty battery?",
    "covered": "Will it run from the battery as it is, beside the rest of the house?",
}
"""What each kind of `advice` answers, as an owner is told."""
QUESTION_PARTS = {
    "useful": {"runs": "run on wind alone", "given": "from an empty battery, with no other demand"},
    "covered": {
        "runs": "run with no import or shortfall",
        "given": "from the battery as it is, beside the rest of the house",
    },
}
"""The same questions as parts of an answer: a start is likely to {runs}, {given}."""

_BLOCK = 256  # starts worked on together
_NEWTON_ROUNDS = 30
_OUT_OF_REACH = 1e15  # Wh for each watt: more than any battery holds


class Battery(NamedTuple):
    """A battery as one step sees it."""

    capacity_wh: float
    floor_wh: float
    wh_per_w_in: float
    """What a watt of surplus adds in a step."""
    wh_per_w_out: float
    """What a watt of deficit takes in a step."""

    @classmethod
    def of(
        cls,
        step_s: int,
        capacity_wh: float,
        floor: float = 0,
        round_trip: float = 1,
        grid_first: bool = False,
    ) -> "Battery":
        """With `grid_first` every deficit is an import, so the battery covers none."""
        hours, one_way = step_s / HOUR_S, math.sqrt(round_trip)
        wh_per_w_out = _OUT_OF_REACH if grid_first else hours / one_way
        return cls(float(capacity_wh), float(floor * capacity_wh), hours * one_way, wh_per_w_out)


def covered(level_wh: Floats, net_w: Floats, run_w: Floats, battery: Battery) -> Floats:
    """For a start in each step: 1 if it is covered, 0 if not, and NaN if a step of its run is unknown.

    `level_wh` is the level before each start, `net_w` supply less demand in each step (as many more as
    the last run needs), and `run_w` the load's mean power in each step of its run.
    """
    return _covered(level_wh, net_w, run_w, *battery) if len(level_wh) else level_wh


def covered_across(level_wh: Floats, net_w: Floats, run_w: Floats, batteries: Sequence[Battery]) -> Floats:
    """As `covered`, for the few runs during which the battery is changed: each step has its own."""
    columns, count = np.array(batteries).T, len(level_wh)
    lowest_wh = np.full(count, np.inf)
    for step, drawn_w in enumerate(run_w):
        top, floor, into, out = columns[:, step : step + count]
        left_w = net_w[step : step + count] - drawn_w
        reached = np.minimum(level_wh, top) + np.minimum(left_w * into, left_w * out)
        lowest_wh = np.minimum(lowest_wh, np.maximum(reached - floor, left_w))
        level_wh = np.minimum(reached, top)
    return np.where(np.isnan(lowest_wh), np.nan, lowest_wh >= -ROUNDING_WH)


@compiled
def _covered(
    level_wh: Floats, net_w: Floats, run_w: Floats, top: float, floor: float, into: float, out: float
) -> Floats:
    count, steps, peak_w = len(level_wh), len(run_w), run_w.max()
    result = np.empty(count)
    # Most starts need no simulation: no step of their run falls short of the load's peak.
    unknown = short = -1
    for step in range(count + steps - 1):
        unknown = step if np.isnan(net_w[step]) else unknown
        short = step if net_w[step] < peak_w else short
        start = step - steps + 1
        if start >= 0:
            result[start] = np.nan if unknown >= start else 0.0 if short >= start else 1.0

    levels, lows, limit = np.empty(_BLOCK), np.empty(_BLOCK), floor - ROUNDING_WH
    first = 0
    while first < count:
        size = 0
        while size < _BLOCK and first + size < count and result[first + size] == 0:
            levels[size], lows[size] = min(level_wh[first + size], top), np.inf
            size += 1
        # Neighbours fail at the same lull, so those that are left stay side by side.
        left, right = 0, size
        for step in range(steps if size else 0):
            net, drawn_w = net_w[first + step + left : first + step + right], run_w[step]
            level, lowest = levels[left:right], lows[left:right]
            # This loop runs over starts, which are independent, so it compiles to vector code.
            for i in range(len(net)):
                spare_w = net[i] - drawn_w
                reached = level[i] + min(spare_w * into, spare_w * out)
                # A measured level may lie under the floor, which is no fault until it is drawn on.
                lowest[i] = min(lowest[i], max(reached, floor + spare_w))
                level[i] = min(reached, top)
            while left < right and lows[left] < limit:
                left += 1
            while left < right and lows[right - 1] < limit:
                right -= 1
            if left == right:
                break
        for i in range(size):
            result[first + i] = lows[i] >= limit
        first += max(size, 1)
    return result


def least_supply_w(level_wh: Floats, drawn_w: Floats, battery: Battery) -> Floats:
    """The least steady supply that covers each run; negative if the battery has that much to spare.

    `drawn_w` has a row for each run: all that is drawn in each of its steps.
    """
    return _least_supply_w(level_wh, drawn_w, *battery)


@compiled
def _least_supply_w(
    level_wh: Floats, drawn_w: Floats, top: float, floor: float, into: float, out: float
) -> Floats:
    # Each step's level is concave and piecewise linear in the supply, so Newton's method, begun
    # too low, never overshoots and ends on the exact answer in a few rounds.
    result = np.empty(len(level_wh))
    for run in range(len(level_wh)):
        start = min(max(level_wh[run], floor), top)
        supply_w = drawn_w[run, 0] - (start - floor) / out
        for _ in range(_NEWTON_ROUNDS):
            level, slope, more_w = start, 0.0, 0.0
            for step_w in drawn_w[run]:
                rate = into if supply_w >= step_w else out
                level, slope = level + (supply_w - step_w) * rate, slope + rate
                if level < floor - ROUNDING_WH:
                    more_w = max(more_w, (floor - level) / slope)
                elif level >= top:
                    level, slope = top, 0.0
            if more_w == 0.0:
                break
            supply_w += more_w
        result[run] = supply_w
    return result
