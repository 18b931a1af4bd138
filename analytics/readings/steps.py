"""From samples as they came to values on a site's steps.

Steps are sparse: only those with a value exist, so a stray sample decades away costs one entry.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Times
from ..compiled import compiled
from .quantities import QUANTITIES, is_possible

CLOCK_ERROR_S = 60


class Steps(NamedTuple):
    """A quantity's values, by the ends of their steps."""

    time: Times
    value: Floats
    filled: Flags
    hindsight: Flags
    """Whether the value was known only later: filled, or part of a longer sample."""


NO_STEPS = Steps(np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_), np.empty(0, np.bool_))


def to_steps(quantity: str, time: Times, span_s: Ints, values: Floats, step_s: int, max_gap_s: int) -> Steps:
    """Average samples into steps, and fill the gaps of at most `max_gap_s` linearly."""
    return fill(quantity, average(quantity, time, span_s, values, step_s), step_s, max_gap_s)


def average(quantity: str, time: Times, span_s: Ints, values: Floats, step_s: int) -> Steps:
    """The steps that have a possible sample.

    Each sample covers the `span_s` before its time, and times ascend. One no longer than a step
    counts in the step in which it lies. A longer one stands in for the steps it covers, where they
    have no sample of their own.
    """
    if not (keep := is_possible(quantity, values)).all():
        time, span_s, values = time[keep], span_s[keep], values[keep]
    mean = QUANTITIES[quantity].mean
    if mean == "not negative":
        values = np.maximum(values, 0.0)
    ends = own = step_ends(time, span_s, step_s)
    if mean != "last" and (coarse := span_s > step_s).any():
        ends, values = _spread(time, ends, span_s, values, coarse, step_s)
    if mean == "vector":
        (time, east), (_, north) = (_means(ends, part, False) for part in _components(values))
        values = _direction_deg(east, north)
    else:
        time, values = _means(ends, values, mean == "last")
    never = np.zeros(len(time), np.bool_)
    return Steps(time, values, never, never if ends is own else ~np.isin(time, own))


def fill(quantity: str, steps: Steps, step_s: int, max_gap_s: int) -> Steps:
    """The steps with their gaps of at most `max_gap_s` filled linearly."""
    if not _missing(steps.time, step_s, max_gap_s):
        return steps
    if QUANTITIES[quantity].mean != "vector":
        return Steps(*_fill(steps.time, steps.value, steps.hindsight, step_s, max_gap_s))
    east, north = (
        Steps(*_fill(steps.time, part, steps.hindsight, step_s, max_gap_s))
        for part in _components(steps.value)
    )
    return east._replace(value=_direction_deg(east.value, north.value))


def preferring(first: Steps, second: Steps) -> Steps:
    """The steps of both, with the values of `first` where it has any."""
    if not (len(first.time) and len(second.time)):
        return first if len(first.time) else second
    _, index = np.unique(np.concatenate([first.time, second.time]), return_index=True)
    return Steps._make(np.concatenate(columns)[index] for columns in zip(first, second, strict=True))


@compiled
def step_ends(time: Times, span_s: Ints, step_s: int) -> Times:
    """The end of the step in which each sample counts.

    From a logger that reports once a step, a stamp within a minute of a step's end means that step.
    """
    ends = np.empty(len(time), np.int64)
    for i in range(len(time)):
        over_s = time[i] % step_s
        ends[i] = time[i] - over_s
        if over_s and not (over_s <= CLOCK_ERROR_S and is_once_a_step(time, span_s, step_s, i)):
            ends[i] += step_s
    return ends


@compiled
def is_once_a_step(time: Times, span_s: Ints, step_s: int, i: int) -> bool:
    """Whether sample `i` is as long as a step, and no other lies within about a step of it."""
    apart_s = step_s - 2 * CLOCK_ERROR_S
    return (
        span_s[i] == step_s
        and (i == 0 or time[i] - time[i - 1] >= apart_s)
        and (i == len(time) - 1 or time[i + 1] - time[i] >= apart_s)
    )


def _components(direction_deg: Floats) -> tuple[Floats, Floats]:
    angle = np.radians(direction_deg)
    return np.sin(angle), np.cos(angle)


def _direction_deg(east: Floats, north: Floats) -> Floats:
    """Unknown where the directions cancel out."""
    return np.where(np.hypot(east, north) < 1e-9, np.nan, np.degrees(np.arctan2(east, north)).round(9) % 360)


def _spread(
    time: Times, ends: Times, span_s: Ints, values: Floats, coarse: Flags, step_s: int
) -> tuple[Times, Floats]:
    last = time[coarse] // step_s
    count = last - (time[coarse] - span_s[coarse]) // step_s
    covered = (np.repeat(last - np.cumsum(count) + 1, count) + np.arange(count.sum())) * step_s
    free = ~np.isin(covered, ends[~coarse])
    all_ends = np.concatenate([ends[~coarse], covered[free]])
    all_values = np.concatenate([values[~coarse], np.repeat(values[coarse], count)[free]])
    order = np.argsort(all_ends, kind="stable")
    return all_ends[order], all_values[order]


@compiled
def _means(ends: Times, values: Floats, last: bool) -> tuple[Times, Floats]:
    time = np.empty(len(ends), np.int64)
    means = np.empty(len(ends))
    steps = sample = 0
    while sample < len(ends):
        first, total = sample, 0.0
        while sample < len(ends) and ends[sample] == ends[first]:
            total += values[sample]
            sample += 1
        time[steps], means[steps] = ends[first], values[sample - 1] if last else total / (sample - first)
        steps += 1
    return time[:steps], means[:steps]


@compiled
def _missing(time: Times, step_s: int, max_gap_s: int) -> int:
    """How many steps lie in the gaps that are to be filled."""
    count = 0
    for i in range(1, len(time)):
        gap_s = time[i] - time[i - 1] - step_s
        if 0 < gap_s <= max_gap_s:
            count += gap_s // step_s
    return count


@compiled
def _fill(
    time: Times, values: Floats, late: Flags, step_s: int, max_gap_s: int
) -> tuple[Times, Floats, Flags, Flags]:
    size = len(time) + _missing(time, step_s, max_gap_s)
    ends, result = np.empty(size, np.int64), np.empty(size)
    filled, hindsight = np.ones(size, np.bool_), np.ones(size, np.bool_)
    row = 0
    for i in range(len(time)):
        gap_s = time[i] - time[i - 1] - step_s if i else 0
        missing = gap_s // step_s if 0 < gap_s <= max_gap_s else 0
        for k in range(1, missing + 1):
            ends[row] = time[i - 1] + k * step_s
            result[row] = values[i - 1] + (values[i] - values[i - 1]) * k / (missing + 1)
            row += 1
        ends[row], result[row], filled[row], hindsight[row] = time[i], values[i], False, late[i]
        row += 1
    return ends, result, filled, hindsight
