"""What the feeds of power grids share: power by intervals of mixed lengths, measured or forecast."""

import numpy as np

from ...analytics.arrays import Floats, Ints, Times
from ...analytics.readings.quantities import POWER
from ..batches import MAX_STEP_MINUTES, Forecasts, Observations
from .feed import Answer, Answers, Subject

Intervals = tuple[Times, Ints, Floats]
"""The end of each, its length in seconds, and its mean power in W."""


def power_answers(subject: Subject, intervals: Intervals, start: int, end: int, model: str | None) -> Answers:
    """The intervals that end in (start, end], as measurements or else as a model's undated forecast."""
    (time, length_s, power_w), answer = intervals, Answer()
    wanted = (time > start) & (time <= end) & np.isfinite(power_w)
    for seconds in np.unique(length_s[wanted]).tolist():
        rows = wanted & (length_s == seconds)
        if not 0 < seconds <= MAX_STEP_MINUTES * 60:
            answer.faults["length"] = f"skipped {rows.sum()} value(s) for intervals of {seconds} s"
        elif model:
            answer.batches.append(Forecasts("", model, time[rows], POWER, power_w[rows], None, seconds / 60))
        else:
            answer.batches.append(Observations("", time[rows], {POWER: power_w[rows]}, seconds / 60))
    return {subject: answer} if answer.batches or answer.faults else {}
