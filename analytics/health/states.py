"""What a turbine was doing at each step, judged by its power against the curve's.

Stops follow a fixed rule. Reduced running is found by a cumulative sum (Page 1954) of the evidence for a
turbine that has lost a fifth of its power: a deep fall shows in three steps, and a slight one in hours.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..compiled import compiled
from .curve import STANDING_PU, USABLE_PU


class State(IntEnum):
    """The stored code of each state. Those from STOPPED on lose energy, and are listed as events."""

    RUNNING = 0
    CALM = 1
    STORM = 2
    """Cut out by design."""
    LEARNING = 3
    """No curve is known for this wind yet."""
    HELD = 4
    """Held back because the battery is full."""
    STOPPED = 5
    REDUCED = 6
    ICING = 7
    MAINTENANCE = 8
    CURTAILED = 9
    """The user has marked the step, or the turbine is held at its set-point. These two are no faults."""


RUNNING, CALM, STORM, LEARNING, HELD, STOPPED, REDUCED, ICING, MAINTENANCE, CURTAILED = map(int, State)
"""As plain numbers, for compiled loops and SQL."""

_LOSS = 0.2
_LEAST_SPREAD = 0.04  # as a share of the curve's power: at rated power there is next to none
_LEAST_STEPS = 3
_CERTAIN, _MOST_EVIDENCE = 18.0, 30.0
# With no curve, a stop begins in a wind well above any cut-in, and goes on in one in which most turbines run.
_GOOD_WIND_MS, _FAIR_WIND_MS = 6.0, 4.5
_STORM_FROM, _STORM_UNTIL = 0.9, 0.7  # shares of the cut-out speed: gusts trip it, and it restarts late


class TurbineSteps(NamedTuple):
    """Steps with both wind and power measured, beside what the curve says of that wind."""

    wind_ms: Floats
    """As it blew at the hub. A turbine cuts out by this speed, whatever the air's density."""
    power_w: Floats
    full: Flags
    """Whether a full battery may be holding the turbine back."""
    expected_w: Floats
    spread_w: Floats
    marked: Ints
    """MAINTENANCE, CURTAILED or 0."""


class Verdicts(NamedTuple):
    """For each step, what was known at its end. A step's values are all that the next one needs."""

    seen: Ints
    """Its `State`, before hindsight and with no icing."""
    stood: Ints
    """The steps for which it has stood in usable wind since it last made power."""
    weak: Ints
    """1 while the turbine is taken to run reduced, also through calms and stops."""
    evidence: Floats
    against: Ints
    """How many steps in a row have spoken against `weak` as it stands."""
    teaches: Ints
    """1 if the curve may learn from it."""
    lessons: Ints
    """How many steps so far have taught."""


@compiled
def judge(
    readings: TurbineSteps,
    verdicts: Verdicts,
    enough: int,
    rated_w: float,
    cut_out_ms: float,
    has_curve: bool,
) -> int:
    """Fill in `verdicts` from the second row on, going on from the first.

    It stops at the step that makes `enough` lessons, and returns the last row that it has filled.
    Without a curve, the only fault that it can see is no power at all in a good wind.
    """
    standing_w = STANDING_PU * rated_w if has_curve else 0.0
    wind_ms, power_w, full, expected_w, spread_w, marked = readings
    seen, stood, weak, evidence, against, teaches, lessons = verdicts
    for i in range(1, len(wind_ms)):
        short = 1 - power_w[i] / expected_w[i]
        stands, is_low = power_w[i] <= standing_w, not short <= _LOSS / 2
        stood[i] = stood[i - 1] if stands else 0
        weak[i], evidence[i], against[i] = weak[i - 1], evidence[i - 1], 0
        # A turbine that was broken already has not cut out.
        storm_ms = (1.0 if stood[i] else _STORM_UNTIL if seen[i - 1] == STORM else _STORM_FROM) * cut_out_ms
        if marked[i]:
            seen[i], stood[i] = marked[i], 0
        elif is_low and max(wind_ms[i], wind_ms[i - 1]) > storm_ms:
            seen[i] = STORM
        elif expected_w[i] < USABLE_PU * rated_w:
            seen[i] = CALM
        elif is_low and full[i]:
            seen[i] = HELD
        elif stands and not has_curve and wind_ms[i] >= (_FAIR_WIND_MS if stood[i] else _GOOD_WIND_MS):
            seen[i] = STOPPED
            stood[i] += 1
        elif np.isnan(expected_w[i] + rated_w):
            seen[i] = LEARNING
        elif stands:
            seen[i] = STOPPED
            stood[i] += 1
        else:
            if not np.isnan(spread_w[i]):
                weight = _weight(short, max(spread_w[i] / expected_w[i], _LEAST_SPREAD))
                evidence[i] = min(max(evidence[i] + weight, 0.0), _MOST_EVIDENCE)
                against[i] = against[i - 1] + 1 if is_low != bool(weak[i]) else 0
                if evidence[i] == 0 if weak[i] else evidence[i] >= _CERTAIN and against[i] >= _LEAST_STEPS:
                    weak[i], against[i] = 1 - weak[i], 0
            seen[i] = REDUCED if weak[i] else RUNNING
        # The calms within a fault do not teach either, or a long one would wear down the curve's foot.
        teaches[i] = seen[i] != STORM and not (stood[i] or weak[i] or full[i] or marked[i])
        lessons[i] = lessons[i - 1] + teaches[i]
        if lessons[i] >= enough:
            return i
    return len(wind_ms) - 1


@compiled
def _weight(short: float, spread: float) -> float:
    """The log of how much likelier a step is from a reduced turbine; limited, so that no one step decides."""
    loss = max(short, _LOSS)
    limit = _CERTAIN / _LEAST_STEPS
    return min(max(loss * (short - loss / 2) / spread**2, -limit), limit)
