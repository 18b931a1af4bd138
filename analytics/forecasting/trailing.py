"""Summaries of the steps up to a time, and the time of day: what the learned models look at."""

import numpy as np

from ..arrays import DAY_S, MINUTE_S, Floats, Ints, Times
from ..compiled import compiled

_ANGLES = np.arange(DAY_S // MINUTE_S) * (2 * np.pi * MINUTE_S / DAY_S)
SINE, COSINE = np.sin(_ANGLES), np.cos(_ANGLES)
"""By minute of the day in UTC. The wind follows the sun, not the clocks, and a model learns the phase."""


def time_of_day(time: Times) -> tuple[Floats, Floats]:
    minute = time % DAY_S // MINUTE_S
    return SINE[minute], COSINE[minute]


@compiled
def trailing_means(time: Times, values: Floats, rows: Ints, window_s: int) -> Floats:
    """The mean of the steps in (t − window, t], for the time t of each of the ascending `rows`.

    Each is summed afresh, so that equal inputs give equal bits wherever the batch began.
    """
    means = np.empty(len(rows))
    first = 0
    for i, row in enumerate(rows):
        while time[first] <= time[row] - window_s:
            first += 1
        total = 0.0
        for step in range(first, row + 1):
            total += values[step]
        means[i] = total / (row + 1 - first)
    return means
