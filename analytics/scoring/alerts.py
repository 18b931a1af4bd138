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
