"""Choosing among the runs of a forecast. Apart from `pairing`, so that a report need not load numba."""

import numpy as np

from ..arrays import Floats, Ints, Times


def newest_issued(time: Times, issued: Floats, known_at: Times) -> Ints:
    """Return, for each time, the row of the newest forecast issued at or before `known_at`.

    Rows are in order of time, then of issue. One with no issue time is never chosen.
    """
    rows = np.flatnonzero(issued <= known_at)
    if len(rows) == 0:
        return rows
    return rows[np.concatenate((time[rows[1:]] != time[rows[:-1]], [True]))]
