"""From a period with gaps, shorter or longer than a year, to the totals of one year."""

from datetime import UTC

import numpy as np

from ..arrays import DAY_S, HOUR_S, Floats, Ints, Times
from ..local_time import month_of_year

YEAR_S = 365 * DAY_S
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def year_length_s(span_s: int) -> float:
    """365 days, unless the period is whole years with a leap day, whose totals then stay as measured."""
    length_s = span_s / max(round(span_s / YEAR_S), 1)
    return length_s if YEAR_S <= length_s <= YEAR_S + DAY_S else YEAR_S


def month_hours(year_s: float = YEAR_S) -> Floats:
    return 24 * np.array([31, 28 + (year_s - YEAR_S) / DAY_S, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def hours_in_year(time: Times, step_s: int, year_s: float) -> Floats:
    """How many hours of a year each of these steps stands for.

    If at least half of every calendar month is there, each month weighs by its length, so that a
    gap in winter or a second summer does not tilt the year. Otherwise all steps weigh the same.
    """
    month = month_of_year(time, UTC) - 1
    steps, hours = np.bincount(month, minlength=12), month_hours(year_s)
    if (steps * step_s / HOUR_S >= hours / 2).all():
        return (hours / steps)[month]
    return np.full(len(time), year_s / HOUR_S / len(time))


def monthly_means(values: Floats, month: Ints, step_s: int) -> Floats:
    """The mean of each calendar month (1 to 12); unknown where less than half of the month is known."""
    known = ~np.isnan(values)
    steps = np.bincount(month[known] - 1, minlength=12)
    means = np.bincount(month[known] - 1, values[known], minlength=12) / np.maximum(steps, 1)
    return np.where(steps * step_s / HOUR_S >= month_hours() / 2, means, np.nan)
