"""Can a load run on wind alone, from an empty battery? (Yang et al. 2023, eq. 1)"""

from functools import lru_cache

import numpy as np

from ..arrays import HOUR_S, Flags, Floats, Ints, Times
from ..compiled import compiled
from .loads import Load

ROUNDING_WH = 1e-9
_BLOCK = 512  # starts worked on together: their running sums stay in the processor's first cache


def steps_covered(load: Load, step_s: int) -> int:
    """How many steps a run touches."""
    return -(-load.duration_s // step_s)


def required_wh(time: Times, supply_w: Floats, step_s: int, load: Load) -> tuple[Times, Floats]:
    """The decided starts among the known steps, and the smallest battery that carries each.

    A start is decided when every step it covers is known. With S the running sum of supply minus
    load, the battery must hold the largest fall of S from an earlier peak. Where S goes negative
    no battery would do, and the result is NaN.
    """
    decided = decided_starts(time, step_s, load)
    return time[: len(decided)][decided], largest_falls_wh(supply_w, step_s, load)[decided]


def decided_starts(time: Times, step_s: int, load: Load) -> Flags:
    """For each known step that has enough others after it, whether a run from it meets no gap."""
    steps = steps_covered(load, step_s)
    return time[steps - 1 :] - time[: max(len(time) - steps + 1, 0)] == (steps - 1) * step_s


def largest_falls_wh(supply_w: Floats, step_s: int, load: Load) -> Floats:
    """`required_wh` for each of those steps, as if there were no gaps."""
    count = max(len(supply_w) - steps_covered(load, step_s) + 1, 0)
    return _largest_falls(supply_w, count, *_pieces(load, step_s))


def largest_fall_of_each_wh(supply_w: Floats, step_s: int, load: Load) -> Floats:
    """`required_wh` for separate runs. `supply_w` has a row for each, with the steps that the run covers."""
    step, load_w, hours = _pieces(load, step_s)
    # With the runs side by side, a run's next step lies as many places on as there are runs.
    return _largest_falls(supply_w.T.flatten(), len(supply_w), step * len(supply_w), load_w, hours)


def is_useful(required: Floats, capacity_wh: Floats | float) -> Flags:
    """Whether a battery of that capacity carries each start."""
    return required <= capacity_wh + ROUNDING_WH


@lru_cache(maxsize=256)
def _pieces(load: Load, step_s: int) -> tuple[Ints, Floats, Floats]:
    """Cut a run wherever supply or load may change: (step, load in W, hours) of each piece.

    S is linear within a piece, so its peaks and troughs are all at the cuts.
    """
    power_w = np.array(load.power_w)
    changes = (np.flatnonzero(np.diff(power_w)) + 1) * load.step_s
    begins = np.union1d(changes, np.arange(0, load.duration_s, step_s))
    hours = np.diff(begins, append=load.duration_s) / HOUR_S
    return begins // step_s, power_w[begins // load.step_s], hours


@compiled
def _largest_falls(supply_w: Floats, count: int, step: Ints, load_w: Floats, hours: Floats) -> Floats:
    result = np.empty(count)
    for first in range(0, count, _BLOCK):
        size = min(_BLOCK, count - first)
        total, peak, fall, lowest = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
        for piece in range(len(step)):
            supply = supply_w[first + step[piece] : first + step[piece] + size]
            drawn_w, lasts_h = load_w[piece], hours[piece]
            # The inner loop runs over starts, which are independent, so it compiles to vector code.
            # Choosing with `if` would compile to masked stores, which triple its time on AMD.
            for i in range(size):
                now = total[i] + (supply[i] - drawn_w) * lasts_h
                high = max(peak[i], now)
                deepest, low = max(fall[i], high - now), min(lowest[i], now)
                total[i], peak[i], fall[i], lowest[i] = now, high, deepest, low
        for i in range(size):
            result[first + i] = fall[i] if lowest[i] >= -ROUNDING_WH else np.nan
    return result
