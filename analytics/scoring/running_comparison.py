"""The comparison of two forecasts in squared error, as it stood at the end of each delivery day."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Times
from .gate import Gate
from .significance import DieboldMariano, diebold_mariano

WINDOW_DAYS = 90


class ScoredIntervals(NamedTuple):
    """One forecast's scored intervals, in order of their ends."""

    time: Times
    span_s: Ints
    actual_w: Floats
    forecast_w: Floats

    def part(self, index: slice | Ints) -> "ScoredIntervals":
        return ScoredIntervals(
            self.time[index], self.span_s[index], self.actual_w[index], self.forecast_w[index]
        )


class Standing(NamedTuple):
    """How two forecasts compare over the `WINDOW_DAYS` that end at `time`."""

    time: int
    n: int
    days: int
    mean_a: float
    mean_b: float
    """The mean squared errors, in W²."""
    test: DieboldMariano | None


def standings(a: ScoredIntervals, b: ScoredIntervals, gate: Gate, since: int) -> Iterator[Standing]:
    """Yield the standing at each local midnight from `since` on at which a common interval ends.

    The intervals must reach `WINDOW_DAYS` back from `since`.
    """
    day_a, day_b = gate.delivery_day(a.time - 1), gate.delivery_day(b.time - 1)
    days: list[tuple[int, int, float, float]] = []
    for day in np.intersect1d(day_a, day_b).tolist():
        of_a, of_b = (slice(*own.searchsorted([day, day + 1])) for own in (day_a, day_b))
        time, loss_a, loss_b = _common_losses(a.part(of_a), b.part(of_b))
        if not len(time):
            continue
        days.append((day, len(time), float(loss_a.sum()), float(loss_b.sum())))
        days = [one for one in days if one[0] > day - WINDOW_DAYS]
        if since <= time[-1] == gate.day_start(day + 1):
            _, count, sum_a, sum_b = np.array(days).T
            n, test = int(count.sum()), diebold_mariano((sum_a - sum_b) / count)
            yield Standing(int(time[-1]), n, len(days), sum_a.sum() / n, sum_b.sum() / n, test)


def _common_losses(a: ScoredIntervals, b: ScoredIntervals) -> tuple[Times, Floats, Floats]:
    """Return the ends of the intervals that both cover whole, and each forecast's squared error in them.

    Both meet the actual power of the one with the shorter intervals.
    """
    is_a_finer = a.span_s.max() <= b.span_s.max()
    if len(spans_s := np.union1d(a.span_s, b.span_s).tolist()) > 1:
        a, b = (_averaged(one, math.lcm(*spans_s)) for one in (a, b))
    time, in_a, in_b = np.intersect1d(a.time, b.time, return_indices=True)
    actual_w = a.actual_w[in_a] if is_a_finer else b.actual_w[in_b]
    return time, (actual_w - a.forecast_w[in_a]) ** 2, (actual_w - b.forecast_w[in_b]) ** 2


def _averaged(own: ScoredIntervals, length_s: int) -> ScoredIntervals:
    """Return the means over the longer intervals, counted from 1970, that `own` fills."""
    end = -(-own.time // length_s) * length_s
    ends, place = np.unique(end, return_inverse=True)
    weight_s = np.where(own.time - own.span_s >= end - length_s, own.span_s, 0)
    covered_s = np.bincount(place, weight_s)
    is_filled = covered_s >= length_s
    actual_w, forecast_w = (
        np.bincount(place, weight_s * values)[is_filled] / covered_s[is_filled]
        for values in (own.actual_w, own.forecast_w)
    )
    return ScoredIntervals(ends[is_filled], np.full(len(actual_w), length_s), actual_w, forecast_w)
