"""Which forecast meets which actual power."""

import numpy as np

from ..arrays import HOUR_S, Floats, Ints, Times
from ..compiled import compiled

WIDEST_SPACING_S = 6 * HOUR_S


@compiled
def interval_means(end: Times, span_s: Ints, time: Times, measured_w: Floats, step_s: int) -> Floats:
    """Mean power over each interval (end − span, end]; NaN unless two thirds of it were measured.

    `time` holds the measured steps only. Each mean is summed afresh, not taken from a running
    sum, so that equal inputs give equal bits wherever the batch began.
    """
    means = np.full(len(end), np.nan)
    first = 0
    for i in range(len(end)):
        start = end[i] - span_s[i]
        while first < len(time) and time[first] <= start:
            first += 1
        while first > 0 and time[first - 1] > start:
            first -= 1
        # Summed as departures from the first value, so that steady power has exactly its own mean.
        departure, covered_s, step = 0.0, 0, first
        while step < len(time) and time[step] - step_s < end[i]:
            overlap_s = min(time[step], end[i]) - max(time[step] - step_s, start)
            departure += (measured_w[step] - measured_w[first]) * overlap_s
            covered_s += overlap_s
            step += 1
        if 3 * covered_s >= 2 * span_s[i]:
            means[i] = measured_w[first] + departure / covered_s
    return means


def persistence_interval_s(step_s: int) -> int:
    """Persistence is hourly, unless the site's own step is longer."""
    return max(HOUR_S, step_s)


def interval_ends(time: Times, interval_s: int) -> Times:
    """The ends of the whole intervals, counted from 1970, in which the ascending `time` has a step."""
    ends = -(-time // interval_s) * interval_s
    return ends[np.concatenate(([True], ends[1:] != ends[:-1]))] if len(ends) else ends


def spacing_s(time: Times) -> Ints:
    """How far apart ascending instants are meant to be, judged at each from the two before it.

    The shorter of the two gaps counts, so that a missing instant is not taken for a wider spacing.
    With no instant in the `WIDEST_SPACING_S` before it, an hour is assumed.
    """
    gaps_s = np.full(len(time) + 1, WIDEST_SPACING_S + 1)
    gaps_s[2:] = time[1:] - time[:-1]
    return np.where(gaps_s[1:] <= WIDEST_SPACING_S, np.minimum(gaps_s[1:], gaps_s[:-1]), HOUR_S)
