"""Finding the sensor that disagrees with the others: a frozen or outlying meter, gauge or anemometer.

A value that repeats is no fault in itself. A calm, a full battery, a turbine at its rated power and a
constant load all repeat. A sensor is doubted only when it repeats while other readings show that its
quantity must have changed.

All arrays have one entry for each of the same ascending steps, with NaN for unknown.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, MINUTE_S, Flags, Floats, Ints, Times
from ..compiled import compiled

_STANDING = 0.05  # of the turbine's size: a meter may rest at a small offset
_AT_RATED = 0.9
_CALM_MS = 2.5
_LEAST_FOR_RATED_MS = 6.5  # no turbine makes its rated power in less wind
_SURELY_BELOW_RATED_MS = 8.0
_CHANGED_WIND = 1.15  # this much more wind carries half as much power again

_CLEAR_PCT, _CLEAR_IF_MODELLED_PCT = 5.0, 12.0
_LEEWAY = 1.5  # a battery may move this much faster, or half as fast, than the meters imply
_MAY_REST_BELOW_PCT = 5.0  # above the floor
_MAY_REST_ABOVE_PCT = 75.0  # a charge limit may lie here
_JUMP_PCT = 30.0

_OUTLIER_TIMES_PEAK = 10.0
_SUSTAINED_STEPS = 3


def window_s(step_s: int) -> int:
    """How far back a step's evidence reaches, and how far back from the evidence a verdict reaches."""
    return max(3 * HOUR_S, 4 * step_s)


def longest_gap_s(step_s: int) -> int:
    """A longer gap ends a run of equal values."""
    return max(HOUR_S, 3 * step_s)


class EqualRuns:
    """The runs of equal values in one sensor's steps."""

    def __init__(self, time: Times, values: Floats, has_own_sample: Flags, step_s: int) -> None:
        self.time, self.values, self._window_s = time, values, window_s(step_s)
        self.number = _number_runs(time, values, longest_gap_s(step_s))
        """The run that each step belongs to; -1 where the value is unknown."""
        self._counted = has_own_sample & (self.number >= 0)
        self.length = self.within_window(np.ones(len(time))).total
        """How many steps with a sample of their own the run has had, within the window."""
        self.is_frozen = self.length >= max(3, 30 * MINUTE_S // step_s + 1)

    def within_window(self, evidence: Floats) -> "Evidence":
        """Sum up another reading over each step's own run, as far back as the window reaches."""
        return Evidence(*_over_runs(self.time, self.number, self._counted, evidence, self._window_s))

    def doubted(self, contradicted: Flags, since: int, doubted_before: Times) -> Flags:
        """Return the steps from `since` on whose run is contradicted.

        The doubt lasts to the run's end, and reaches one window back from the first contradiction.
        `doubted_before` has the steps before `since` that were found doubtful.
        """
        is_new, result = self.time >= since, np.zeros(len(self.time), np.bool_)
        found = (contradicted & self.is_frozen & is_new) | (np.isin(self.time, doubted_before) & ~is_new)
        numbers, firsts = np.unique(self.number[found], return_index=True)
        for number, time in zip(numbers.tolist(), self.time[found][firsts].tolist(), strict=True):
            result |= (self.number == number) & (self.time >= time - self._window_s) & (number >= 0)
        return result & is_new


class Evidence(NamedTuple):
    """What another reading did during each step's run. NaN where it was never known."""

    lowest: Floats
    highest: Floats
    total: Floats
    largest_recent_total: Floats
    """The largest sum over the last steps, however many of them are taken."""


class Household(NamedTuple):
    """The battery's level, and bounds on what the other readings say it gained in each step."""

    level_pct: Floats
    least_gain_pct: Floats
    most_gain_pct: Floats
    is_all_measured: Flags
    """Whether both the turbine's power and the demand came from meters."""
    floor_pct: Floats
    is_off_grid: Flags

    @property
    def may_be_empty(self) -> Flags:
        """Whether the level is so low that the battery may have stopped giving."""
        return self.level_pct < self.floor_pct + _MAY_REST_BELOW_PCT


def power_against_wind(power: EqualRuns, wind_ms: Floats, size_w: Floats, rated_w: Floats) -> Flags:
    """Return the steps at which the wind rules out that the turbine's power stayed the same.

    `size_w` is the rating or else the peak so far. `rated_w` is the rating, or NaN where it is unknown.
    """
    # An iced anemometer reads exactly 0, which says nothing against the meter.
    wind_ms = np.where(wind_ms > 0, wind_ms, np.nan)
    wind = power.within_window(wind_ms)
    is_below_rated = (power.values < _AT_RATED * size_w) | (wind.lowest < _SURELY_BELOW_RATED_MS)
    changed = (wind.highest >= _CHANGED_WIND * wind.lowest) & is_below_rated
    too_calm = np.where(
        np.isnan(wind_ms), np.nan, np.where(is_too_calm(power.values, wind_ms, rated_w), 1.0, -1.0)
    )
    stayed_calm = power.within_window(too_calm).largest_recent_total >= _SUSTAINED_STEPS
    return is_producing(power.values, size_w) & (changed | stayed_calm)


def is_producing(power_w: Floats, size_w: Floats) -> Flags:
    """False for a turbine that stands. Its meter may then repeat for as long as it likes."""
    return power_w > _STANDING * size_w


def is_too_calm(power_w: Floats, wind_ms: Floats, rated_w: Floats) -> Flags:
    """Whether no turbine of this rating could make the power in this wind."""
    needed_ms = _LEAST_FOR_RATED_MS * np.cbrt(np.minimum(power_w / rated_w, 1.0))
    return (power_w > 0) & (wind_ms > 0) & (wind_ms < np.fmax(needed_ms, _CALM_MS))


def is_at_rated(power_w: Floats, wind_ms: Floats, rated_w: Floats) -> Flags:
    """Whether constant power is explained by the turbine's limit."""
    return np.where(np.isnan(wind_ms), power_w >= _AT_RATED * rated_w, wind_ms >= _SURELY_BELOW_RATED_MS) & ~(
        power_w < _AT_RATED * rated_w
    )


def wind_against_power(wind: EqualRuns, power_w: Floats, size_w: Floats) -> Flags:
    """Return the steps by which a running turbine has changed too much for the wind to be steady."""
    power = wind.within_window(power_w)
    changed = (power.highest >= 2 * power.lowest) & (power.highest - power.lowest >= 0.25 * size_w)
    # No turbine runs in no wind at all, so there any change shows that the meter is the one that works.
    has_run = wind.within_window(is_producing(power_w, size_w).astype(float)).total >= _SUSTAINED_STEPS
    runs_in_no_wind = (wind.values == 0) & has_run & (power.highest > power.lowest)
    return (changed & is_producing(power.lowest, size_w)) | runs_in_no_wind


def level_against_balance(level: EqualRuns, house: Household) -> Flags:
    """Return the steps by which the battery must clearly have moved from the level that its gauge repeats."""
    clear_pct = np.where(house.is_all_measured, _CLEAR_PCT, _CLEAR_IF_MODELLED_PCT)
    # The run's first step brought the battery to this level, so that step's gain is no evidence.
    is_later = level.length > 1
    fall = level.within_window(np.where(is_later, -house.most_gain_pct, np.nan)).largest_recent_total
    rise = level.within_window(np.where(is_later, house.least_gain_pct, np.nan)).largest_recent_total
    return ((fall >= clear_pct) & ~house.may_be_empty) | (
        (rise >= clear_pct) & (level.values < _MAY_REST_ABOVE_PCT)
    )


def unexplained_pct(time: Times, step_s: int, house: Household) -> tuple[Floats, Floats]:
    """Return how much lower, and how much higher, the gauge ended each step than the other readings allow."""
    before = np.append(np.nan, np.where(np.diff(time) == step_s, house.level_pct[:-1], np.nan))
    moved = house.level_pct - before
    # A surplus need not charge the battery, but cannot drain it. A grid can charge it at any time.
    least = _LEEWAY * np.minimum(house.least_gain_pct, 0.0)
    most = (
        np.where(house.most_gain_pct > 0, _LEEWAY, np.where(house.may_be_empty, 0.0, 0.5))
        * house.most_gain_pct
    )
    # A gauge that rests is judged by `level_against_balance`, and is no witness against the others.
    is_witness = np.abs(moved) > 0
    return np.where(is_witness, least - moved, np.nan), np.where(
        is_witness & house.is_off_grid, moved - most, np.nan
    )


def against_battery(sensor: EqualRuns, lower_pct: Floats, higher_pct: Floats) -> Flags:
    """Return the steps by which the battery has clearly moved otherwise than a repeated value implies."""
    # No single step decides, since a gauge that is recalibrated leaps once.
    sides = (np.minimum(side, _CLEAR_PCT / 2) for side in (lower_pct, higher_pct))
    lower, higher = (sensor.within_window(side).largest_recent_total for side in sides)
    return (lower >= _CLEAR_PCT) | (higher >= _CLEAR_PCT)


def drains_unexplained(time: Times, step_s: int, lower_pct: Floats, is_all_measured: Flags) -> Flags:
    """Return the steps in whose last hour the battery kept losing more than the meters account for."""
    is_evidence = is_all_measured & (lower_pct > 0)
    one_run, steps = np.zeros(len(time), np.int64), min(max(HOUR_S // step_s, 2), 3)
    evidence = np.where(is_evidence, np.minimum(lower_pct, 2 * _CLEAR_PCT / steps), np.nan)
    total = _over_runs(time, one_run, is_evidence, evidence, max(HOUR_S, 2 * step_s))[2]
    return is_evidence & (total >= 2 * _CLEAR_PCT - 1e-9)


def level_jumps(time: Times, step_s: int, level_pct: Floats, most_move_pct: Floats) -> Flags:
    """Return the steps at which the gauge leaps farther than any flow explains, and does not stay.

    A gauge that is recalibrated leaps too, but stays. `most_move_pct` may be unknown.
    """
    result, known = np.zeros(len(time), np.bool_), np.flatnonzero(~np.isnan(level_pct))
    if len(known) < 3:
        return result
    time, level = time[known], level_pct[known]
    limit = np.fmax(_JUMP_PCT, 3 * most_move_pct[known][2:] * np.diff(time)[1:] / step_s)
    leaps = (np.abs(level[2:] - level[1:-1]) > limit) & (np.abs(level[2:] - level[:-2]) > limit)
    follows = time[2:] - time[:-2] <= longest_gap_s(step_s)
    stays = np.append(np.abs(level[3:] - level[2:-1]) <= _JUMP_PCT, False)
    stays[:-1] &= np.diff(time)[2:] <= longest_gap_s(step_s)
    result[known[2:]] = leaps & follows & ~stays
    return result


def sustained_w(time: Times, power_w: Floats, step_s: int) -> Floats:
    """Return, for steps that all have a value, the power that was kept up over the last three."""
    result, size = np.zeros(len(time)), np.abs(power_w)
    lowest = np.minimum(np.minimum(size[2:], size[1:-1]), size[:-2])
    result[2:] = np.where(time[2:] - time[:-2] <= longest_gap_s(step_s), lowest, 0.0)
    return result


def outliers(power_w: Floats, peak_w: Floats, least_w: float) -> Flags:
    """Return the values far beyond the sustained peak. No value under `least_w` is an outlier."""
    return (peak_w > 0) & (np.abs(power_w) > np.maximum(_OUTLIER_TIMES_PEAK * peak_w, least_w))


@compiled
def _number_runs(time: Times, values: Floats, gap_s: int) -> Ints:
    numbers, number, last = np.full(len(time), -1), -1, -1
    for i in range(len(time)):
        if not np.isnan(values[i]):
            # A step's mean of equal samples may differ from them by rounding.
            is_same = last >= 0 and abs(values[i] - values[last]) <= 1e-9 * abs(values[i])
            if not (is_same and time[i] - time[last] <= gap_s):
                number += 1
            numbers[i], last = number, i
    return numbers


@compiled
def _over_runs(
    time: Times, number: Ints, counted: Flags, evidence: Floats, window_s: int
) -> tuple[Floats, Floats, Floats, Floats]:
    lowest, highest, total, largest = np.full((4, len(time)), np.nan)
    for i in range(len(time)):
        j, count = i, 0
        # Each sum starts anew from its own step, so that it has the same bits wherever the batch began.
        while counted[i] and j >= 0 and time[j] > time[i] - window_s and number[j] in (number[i], -1):
            if counted[j] and not np.isnan(evidence[j]):
                value = evidence[j]
                if count:
                    lowest[i], highest[i] = min(lowest[i], value), max(highest[i], value)
                    total[i] += value
                    largest[i] = max(largest[i], total[i])
                else:
                    lowest[i] = highest[i] = total[i] = largest[i] = value
                count += 1
            j -= 1
    return lowest, highest, total, largest
