"""When a threshold rule fires and clears, on the data's own time."""

import numpy as np

from ..arrays import Flags, Floats, Times


def firing(
    time: Times,
    value: Floats,
    level: float,
    clear: float,
    lasting_s: int,
    first: int = 0,
    was_firing: bool = False,
) -> Flags:
    """Whether the rule is firing after each value from index `first` on.

    It fires once every value for `lasting_s` has been above `level`, and clears at a value below
    `clear`. An unknown value does neither. For a rule on low values, negate all three.
    """
    index = np.arange(len(time))
    above = value > level
    run_start = np.minimum(np.maximum.accumulate(np.where(above, 0, index + 1)), index)
    fires = (above & (time - time[run_start] >= lasting_s))[first:]
    decides = fires | (value[first:] < clear)
    last_decision = np.maximum.accumulate(np.where(decides, np.arange(len(fires)), -1))
    return np.where(last_decision < 0, was_firing, fires[last_decision])


def changes(state: Flags, before: bool = False) -> Flags:
    return state != np.concatenate(([before], state[:-1]))[: len(state)]


def larger_cause(actual_w: Floats, expected_w: Floats, forecast_w: Floats) -> str | None:
    """Return whether the "plant" or the "weather" has the larger part of a forecast's error.

    `expected_w` is what a sound turbine would have made. Unless most of it is known, the answer is None.
    """
    if 2 * np.count_nonzero(~np.isnan(expected_w)) <= len(expected_w):
        return None
    plant, weather = (np.nansum((expected_w - side_w) ** 2) for side_w in (actual_w, forecast_w))
    return "plant" if plant > weather else "weather"


def unknown_minutes(
    known: Times, reached: int, step_s: int, level: float, lasting_s: int
) -> tuple[Times, Floats]:
    """The minutes since the last `known` step, up to `reached`, at the steps where a rule on them can turn.

    Those are the known ones, and in each gap the first over `level`, that one `lasting_s` later, and
    the last.
    """
    last = np.append(known[1:] - step_s, reached // step_s * step_s)
    gaps = np.flatnonzero(last > known)
    over = known[gaps] + (int(level * 60) // step_s + 1) * step_s
    within = np.minimum([over, over - (-lasting_s // step_s) * step_s, last[gaps]], last[gaps])
    time = np.union1d(known, within)
    return time, (time - known[known.searchsorted(time, side="right") - 1]) / 60
