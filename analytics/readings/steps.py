"""From samples as they came to values on a site's steps.

Steps are sparse: only those with a value exist, so a stray sample decades away costs one entry.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Times
from ..compiled import compiled
from .quantities import is_possible


class Steps(NamedTuple):
    time: Times
    value: Floats
    filled: Flags


def to_steps(quantity: str, time: Times, span_s: Ints, values: Floats, step_s: int, max_gap_s: int) -> Steps:
    """Average samples into steps, and fill the gaps of at most `max_gap_s` linearly.

    Each sample covers the `span_s` before its time, and times ascend. One no longer than a step
    counts in the step in which it lies. A longer one stands in for the steps it covers, where they
    have no sample of their own.
    """
    keep = is_possible(quantity, values)
    time, span_s, values = time[keep], span_s[keep], values[keep]
    if quantity == "irradiance_wm2":
        values = np.maximum(values, 0.0)
    coarse = span_s > step_s
    if coarse.any():
        time, values = _spread(time, span_s, values, coarse, step_s)
    return Steps(*_fill(*_average(time, values, step_s), step_s, max_gap_s))


def _spread(time: Times, span_s: Ints, values: Floats, coarse: Flags, step_s: int) -> tuple[Times, Floats]:
    last = time[coarse] // step_s
    count = last - (time[coarse] - span_s[coarse]) // step_s
    covered = (np.repeat(last - np.cumsum(count) + 1, count) + np.arange(count.sum())) * step_s
    free = ~np.isin(covered, -(-time[~coarse] // step_s) * step_s)
    all_time = np.concatenate([time[~coarse], covered[free]])
    all_values = np.concatenate([values[~coarse], np.repeat(values[coarse], count)[free]])
    order = np.argsort(all_time, kind="stable")
    return all_time[order], all_values[order]


@compiled
def _average(time: Times, values: Floats, step_s: int) -> tuple[Times, Floats]:
    ends = np.empty(len(time), np.int64)
    means = np.empty(len(time))
    steps = sample = 0
    while sample < len(time):
        end = -(-time[sample] // step_s) * step_s
        first, total = sample, 0.0
        while sample < len(time) and time[sample] <= end:
            total += values[sample]
            sample += 1
        ends[steps], means[steps] = end, total / (sample - first)
        steps += 1
    return ends[:steps], means[:steps]


@compiled
def _fill(time: Times, values: Floats, step_s: int, max_gap_s: int) -> tuple[Times, Floats, Flags]:
    missing = np.zeros(len(time), np.int64)
    for i in range(1, len(time)):
        gap_s = time[i] - time[i - 1] - step_s
        if 0 < gap_s <= max_gap_s:
            missing[i] = gap_s // step_s
    size = len(time) + missing.sum()
    ends, result, filled = np.empty(size, np.int64), np.empty(size), np.zeros(size, np.bool_)
    row = 0
    for i in range(len(time)):
        for k in range(1, missing[i] + 1):
            ends[row] = time[i - 1] + k * step_s
            result[row] = values[i - 1] + (values[i] - values[i - 1]) * k / (missing[i] + 1)
            filled[row] = True
            row += 1
        ends[row], result[row] = time[i], values[i]
        row += 1
    return ends, result, filled
