"""From the readings of an energy counter to power."""

import numpy as np

from ..arrays import HOUR_S, Flags, Floats, Ints, Times

BLINK_S = 3 * HOUR_S
"""A counter that is back on its course within this time has only blinked."""
TICK_S = 60
_MOST_FROM_ZERO_W = 50_000


def counter_power(time: Times, energy_wh: Floats, longest_s: int) -> tuple[Floats, Ints]:
    """For each reading, the mean power since the last good one and the seconds since then; else NaN and 0.

    The interval in which a counter was reset is unknown, as is one of over `longest_s`.
    """
    good = np.flatnonzero(~_blinks(time, energy_wh))
    good = good[~_awaits_tick(time[good], energy_wh[good])]
    seconds, rise_wh = np.diff(time[good]), np.diff(energy_wh[good])
    # Rounded, since the difference of two large totals shows the noise of their last bits.
    watts = (rise_wh * HOUR_S / seconds).round(4)
    # A meter that is starting up shows 0, and then its whole total.
    wakes = (energy_wh[good[:-1]] == 0) & (watts > _MOST_FROM_ZERO_W)
    known = (rise_wh >= 0) & (seconds <= longest_s) & ~wakes
    power_w, span_s = np.full(len(time), np.nan), np.zeros(len(time), np.int64)
    power_w[good[1:][known]], span_s[good[1:][known]] = watts[known], seconds[known]
    return power_w, span_s


def _blinks(time: Times, energy_wh: Floats) -> Flags:
    """A run of equal readings below the counter's course, or a lone one above it."""
    starts = np.flatnonzero(np.diff(energy_wh, prepend=np.nan) != 0)
    level, length = energy_wh[starts], np.diff(starts, append=len(time))
    before, own, after = level[:-2], level[1:-1], level[2:]
    returns = (after >= before) & (time[starts[2:]] - time[starts[1:-1] - 1] <= BLINK_S)
    blinks = np.zeros(len(starts), bool)
    blinks[1:-1] = returns & ((own < before) | ((own > after) & (after > 0) & (length[1:-1] == 1)))
    return np.repeat(blinks, length)


def _awaits_tick(time: Times, energy_wh: Floats) -> Flags:
    """Unchanged readings shortly before a lone tick.

    A coarse counter that is read often stands still and then jumps. Its tick is spread over these
    readings, or 10 Wh in two seconds would be a burst of 18 kW.
    """
    unchanged = np.diff(energy_wh, prepend=np.nan) == 0
    changes = np.flatnonzero(~unchanged)
    is_lone = np.append(unchanged[1:], True)[changes]
    tick_time = np.append(np.where(is_lone, time[changes], np.inf), np.inf)
    return unchanged & (tick_time[changes.searchsorted(np.arange(len(time)))] - time < TICK_S)
