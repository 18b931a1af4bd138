"""The length of the interval that each row covers, from the spacing of the times."""

from typing import NamedTuple

import numpy as np

from ....analytics.arrays import MINUTE_S, Ints, Times
from ...batches import MAX_STEP_MINUTES

MAX_STEP_S = MAX_STEP_MINUTES * MINUTE_S
FIRM_ROWS = 24
"""This many evenly spaced rows are a step of their own, not a chance of what is missing."""


class Spacing(NamedTuple):
    time: Times
    """Distinct and ascending."""
    gaps_s: Ints

    @classmethod
    def of(cls, time: Times) -> "Spacing":
        gaps_s = np.diff(time)
        if (gaps_s <= 0).any():
            time = np.unique(time)
            gaps_s = np.diff(time)
        return cls(time, gaps_s)

    def usual_s(self) -> int | None:
        """The commonest distance, or the median where none is common. None for a single time."""
        if len(self.gaps_s) == 0:
            return None
        middle = int(self.gaps_s[len(self.gaps_s) // 2])
        if middle % MINUTE_S == 0 and 2 * np.count_nonzero(self.gaps_s == middle) > len(self.gaps_s):
            return middle
        gaps_s = _steadied(self.gaps_s)
        lengths, counts = np.unique(gaps_s, return_counts=True)
        return int(lengths[counts.argmax()] if 4 * counts.max() >= len(gaps_s) else np.median(gaps_s))

    def runs(self) -> tuple[Times, Ints]:
        """The first time and the step of each long, evenly spaced stretch."""
        starts = np.concatenate([[0], np.flatnonzero(self.gaps_s[1:] != self.gaps_s[:-1]) + 1])
        starts = starts[np.diff(starts, append=len(self.gaps_s)) >= FIRM_ROWS]
        starts = starts[self.gaps_s[starts] <= MAX_STEP_S]
        return self.time[starts], self.gaps_s[starts]


def _steadied(gaps_s: Ints) -> Ints:
    """A logger that wakes a few seconds early or late still has a step of whole minutes."""
    whole = (gaps_s + MINUTE_S // 2) // MINUTE_S * MINUTE_S
    return np.where(np.abs(gaps_s - whole) <= whole // 20, whole, gaps_s)


def step_text(step_s: int) -> str:
    for length_s, unit in ((3600, "h"), (MINUTE_S, "min")):
        if step_s % length_s == 0:
            return f"{step_s // length_s} {unit}"
    return f"{step_s} s"
