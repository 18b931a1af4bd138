"""Values that each hold over an interval, such as prices, and their means over other intervals."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Times


class IntervalValues(NamedTuple):
    """Known values, each for the interval (start, end]. The intervals ascend and do not overlap."""

    start: Times
    end: Times
    value: Floats

    @classmethod
    def of(cls, end: Times, length_s: Ints, value: Floats) -> "IntervalValues":
        """Return the known ones of these values, at ascending ends. None reaches past the end before it."""
        known = ~np.isnan(value)
        end, start = end[known], end[known] - length_s[known]
        start[1:] = np.maximum(start[1:], end[:-1])
        return cls(start, end, value[known])

    def means(self, end: Times, length_s: Ints | int) -> Floats:
        """Return the mean over each interval (end − length, end]; NaN unless the values cover all of it.

        Each mean is summed afresh, so that equal inputs give equal bits wherever the batch began.
        """
        length_s = np.broadcast_to(length_s, end.shape)
        start = end - length_s
        first = self.end.searchsorted(start, side="right")
        counts = np.maximum(self.start.searchsorted(end) - first, 0)
        # One entry for each pair of a wanted interval and a value that overlaps it.
        wanted = np.repeat(np.arange(len(end)), counts)
        part = first[wanted] + np.arange(len(wanted)) - (np.cumsum(counts) - counts)[wanted]
        overlap_s = np.minimum(self.end[part], end[wanted]) - np.maximum(self.start[part], start[wanted])
        covered_s = np.bincount(wanted, overlap_s, len(end))
        means = np.bincount(wanted, self.value[part] * (overlap_s / length_s[wanted]), len(end))
        return np.where((covered_s == length_s) & (counts > 0), means, np.nan)
