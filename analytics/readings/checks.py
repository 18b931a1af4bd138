"""Finding the wind readings that a faulty sensor gives: stuck, spiking, or 0 for a whole day.

The functions take readings that are possible, in order of time.
"""

import numpy as np

from ..arrays import DAY_S, HOUR_S, Floats, Times
from ..compiled import compiled
from .quantities import WIND

REASONS = ("impossible", "excluded", "stuck", "spike", "calm")
"""Why a reading is doubted by itself. Its code is its place here, from 1."""
IMPOSSIBLE, EXCLUDED, STUCK, SPIKE, CALM = range(1, len(REASONS) + 1)

RUN_GAP_S = 3 * HOUR_S
"""A longer gap ends a run of equal readings."""

_STUCK, _STUCK_IF_COARSE = 18, 72  # steps, and readings
_COARSE_MS, _CHANGES_TO_TELL = 0.25, 6
_WHOLE_UNITS_MS = (1.0, 1852 / 3600, 0.44704, 1 / 3.6)
_SPIKE_MS, _FAST_S = 10.0, 300

Codes = np.typing.NDArray[np.uint8]


def is_verdict_on_steps(quantity: str, reason: str) -> bool:
    """Whether a doubt comes from comparing sensors. It is then about whole steps, not single readings."""
    return reason in ("outlier", "contradicted") or (reason == "stuck" and quantity != WIND)


def changes_no_verdict(before_ms: float, speed_ms: float) -> bool:
    """Whether a new last reading neither lengthens a run nor can make the step before it a spike."""
    return speed_ms != before_ms and before_ms <= speed_ms + _SPIKE_MS


@compiled
def wind_faults(
    time: Times, ends: Times, speed_ms: Floats, step_s: int, since: int
) -> tuple[Codes, int, int]:
    """Judge readings that count in the steps that end at `ends`, after a change at `since` or later.

    Returns each reading's code (0 if it is sound), the time from which the codes hold and may differ from
    earlier ones, and the time from which the readings must have been given for that to be so.
    """
    codes = np.zeros(len(time), np.uint8)
    _mark_spikes(time, ends, speed_ms, step_s, codes)
    holds_from, needed_from = since, since - RUN_GAP_S
    first = 0
    while first < len(time):
        last = first
        while _goes_on(time, speed_ms, last):
            last += 1
        if time[first] < since and (last + 1 == len(time) or time[last + 1] >= since):
            # The change may have made this run longer or shorter, unless it was long enough before.
            before = min(last, int(np.searchsorted(time, since)) - 1)
            if since - time[before] <= RUN_GAP_S and not _is_sure(ends, speed_ms, step_s, first, before):
                holds_from = time[first]
                needed_from = min(needed_from, holds_from - (RUN_GAP_S if first == 0 else 0))
        if last > first and time[last] >= holds_from:
            if _is_sure(ends, speed_ms, step_s, first, last):
                codes[first : last + 1] = STUCK if speed_ms[first] else CALM
            elif speed_ms[first] and _length(ends, step_s, first, last) >= _STUCK:
                needed_from = min(needed_from, time[first] - DAY_S)
                if not _is_coarse(speed_ms[np.searchsorted(time, time[first] - DAY_S) : first + 1]):
                    codes[first : last + 1] = STUCK
        first = last + 1
    return codes, holds_from, needed_from


@compiled
def _goes_on(time: Times, speed_ms: Floats, i: int) -> bool:
    return i + 1 < len(time) and speed_ms[i + 1] == speed_ms[i] and time[i + 1] - time[i] <= RUN_GAP_S


@compiled
def _length(ends: Times, step_s: int, first: int, last: int) -> int:
    """A run's steps or its readings, whichever are fewer."""
    return min((ends[last] - ends[first]) // step_s, last - first) + 1


@compiled
def _is_sure(ends: Times, speed_ms: Floats, step_s: int, first: int, last: int) -> bool:
    """Whether a run is stuck or calm whatever the sensor is like."""
    if speed_ms[first]:
        return _length(ends, step_s, first, last) >= _STUCK_IF_COARSE
    return ends[last] - ends[first] + step_s >= DAY_S


@compiled
def _is_coarse(speed_ms: Floats) -> bool:
    """Whether the last reading may come from a sensor that gives only whole knots, or the like."""
    own, changes, seen = speed_ms[-1], 0, False
    for i in range(len(speed_ms) - 1):
        change = abs(speed_ms[i + 1] - speed_ms[i])
        if 0 < change < _COARSE_MS or 0 < abs(own - speed_ms[i]) < _COARSE_MS:
            return False
        changes += change > 0
        seen |= speed_ms[i] == own
    if seen and changes >= _CHANGES_TO_TELL:
        return True
    nearest = np.inf
    for unit in _WHOLE_UNITS_MS:
        nearest = min(nearest, abs(own - round(own / unit) * unit))
    return nearest < 0.006


@compiled
def _mark_spikes(time: Times, ends: Times, speed_ms: Floats, step_s: int, codes: Codes) -> None:
    for i in range(1, len(time) - 1):
        if time[i] - time[i - 1] <= _FAST_S and time[i + 1] - time[i] <= _FAST_S:
            low, high = min(speed_ms[i - 1], speed_ms[i + 1]), max(speed_ms[i - 1], speed_ms[i + 1])
            if speed_ms[i] > high + _SPIKE_MS or speed_ms[i] < low - _SPIKE_MS:
                codes[i] = SPIKE
    # The means of the two steps before the one that begins at `first`; NaN where there is no such step.
    first, middle_first, earlier, middle = 0, 0, np.nan, np.nan
    while first < len(time):
        end, total, count = first, 0.0, 0
        while end < len(time) and ends[end] == ends[first]:
            if not codes[end]:
                total, count = total + speed_ms[end], count + 1
            end += 1
        mean = total / count if count else np.nan
        if first and ends[first] - ends[first - 1] > step_s:
            middle = np.nan
        if middle > earlier + _SPIKE_MS and middle > mean + _SPIKE_MS:
            codes[middle_first:first] = SPIKE
        first, middle_first, earlier, middle = end, first, middle, mean
