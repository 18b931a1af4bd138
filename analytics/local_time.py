"""Local clock time, hour and month of many Unix times at once."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from .arrays import DAY_S, HOUR_S, Ints, Times

_BLOCK_S = 512 * DAY_S
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def local_seconds(time: Times, zone: tzinfo) -> Times:
    """What the clocks of `zone` show at each time, as seconds since 1970."""
    if len(time) == 0:
        return time
    changes, offsets = np.array(utc_offsets(zone, int(time.min()), int(time.max()))).T
    return time + offsets[changes.searchsorted(time, side="right") - 1]


def utc_offsets(zone: tzinfo, first: int, last: int) -> list[tuple[int, int]]:
    """(from when, UTC offset in seconds), in order, covering at least the times from `first` to `last`."""
    blocks = range(first // _BLOCK_S, last // _BLOCK_S + 1)
    return [change for block in blocks for change in _offset_changes(zone, block)]


def hour_of_day(end: Times, zone: tzinfo) -> Ints:
    """The local hour, 0 to 23, in which the interval ending at each time lies."""
    return local_seconds(end - 1, zone) // HOUR_S % 24


def month_of_year(end: Times, zone: tzinfo) -> Ints:
    """The local month, 1 to 12, in which the interval ending at each time lies."""
    months = local_seconds(end - 1, zone).astype("datetime64[s]").astype("datetime64[M]")
    return months.astype(np.int64) % 12 + 1


@lru_cache(maxsize=1024)
def _offset_changes(zone: tzinfo, block: int) -> list[tuple[int, int]]:
    """(from when, UTC offset) for the start of a block and each clock change in it."""

    def offset_s(time: int) -> int:
        offset = (_EPOCH + timedelta(seconds=time)).astimezone(zone).utcoffset() or timedelta()
        return int(offset.total_seconds())

    start = block * _BLOCK_S
    changes = [(start, offset_s(start))]
    for day in range(start, start + _BLOCK_S, DAY_S):
        before, after = day, day + DAY_S
        if offset_s(after) == changes[-1][1]:
            continue
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if offset_s(middle) == changes[-1][1] else (before, middle)
        changes.append((after, offset_s(after)))
    return changes
