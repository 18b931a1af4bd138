"""Weighing irregular samples by the time for which each stands."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Times


class Shares(NamedTuple):
    """Which samples count in which steps: an entry for each such pair, in the order of the samples."""

    ends: Times
    """The steps that have a share, ascending."""
    step: Ints
    """An index into `ends`."""
    sample: Ints
    weight: Floats

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.step, self.weight * values[self.sample]) / np.bincount(self.step, self.weight)

    def mean_direction_deg(self, values: Floats) -> Floats:
        angle = np.radians(values)
        return np.degrees(np.arctan2(self.mean(np.sin(angle)), self.mean(np.cos(angle)))).round(9) % 360

    def last(self, values: Floats) -> Floats:
        newest = np.zeros(len(self.ends), np.int64)
        np.maximum.at(newest, self.step, self.sample)
        return values[newest]


def held_until(time: Times, hold_s: Ints, breaks: Times, newest: int) -> Times:
    """When each sample stops standing: at the next sample or break, after its hold, or at `newest`."""
    next_sample = np.append(time[1:], newest)
    next_break = np.append(breaks, newest)[breaks.searchsorted(time, side="right")]
    return np.maximum(time, np.minimum.reduce([next_sample, next_break, time + hold_s]))


def shares(time: Times, start: Times, end: Times, step_s: int) -> Shares:
    """Spread samples, each standing from `start` to `end`, over the steps.

    A step that none of them covers for any time takes the samples that lie in it, such as a first one.
    """
    first = np.minimum(start // step_s + 1, -(-time // step_s))
    count = -(-end // step_s) - first + 1
    sample = np.repeat(np.arange(len(time)), count)
    step_end = (np.repeat(first - np.cumsum(count) + count, count) + np.arange(len(sample))) * step_s
    seconds = np.minimum(end[sample], step_end) - np.maximum(start[sample], step_end - step_s)
    ends, step = np.unique(step_end, return_inverse=True)
    is_covered = np.bincount(step, seconds) > 0
    return Shares(ends, step, sample, np.where(is_covered[step], seconds, 1.0))
