"""Typical years, whose months were picked from different years."""

import calendar

import numpy as np

from ....analytics.arrays import DAY_S, Floats

_JUMP_S, _LEAST_JUMPS = 300 * DAY_S, 2


def as_one_year(clock_s: Floats) -> tuple[Floats, int] | None:
    """The times moved into one year, and that year, if they run through the months but jump in years.

    That is January's own year, or the one before if it is a leap year: a typical one has no 29 February.
    """
    if len(clock_s) < 2 or np.count_nonzero(np.abs(np.diff(clock_s)) > _JUMP_S) < _LEAST_JUMPS:
        return None
    if not (np.abs(clock_s) < 1e10).all():
        return None
    # Where hours are counted from 1 to 24, the last one of a month ends in the next.
    month = (clock_s - (clock_s[0] % DAY_S > 0)).astype("datetime64[s]").astype("datetime64[M]")
    year = 1970 + int(month[0].astype(np.int64)) // 12
    year -= calendar.isleap(year)
    moved = np.datetime64(f"{year:04}-01") + month.astype(np.int64) % 12
    result = clock_s + (moved.astype("datetime64[s]") - month.astype("datetime64[s]")).astype(np.int64)
    gaps_s = np.diff(result)
    return (result, year) if ((gaps_s > 0) & (gaps_s <= 2 * DAY_S)).all() else None
