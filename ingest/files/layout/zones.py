"""From what the clocks of a zone showed to UTC."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Times
from ....analytics.local_time import local_seconds
from ....config.problems import did_you_mean

_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}


def offset_s(text: str) -> float:
    """Seconds ahead of UTC for Z, UTC, +02:00, UTC+2 or EEST; else NaN."""
    text = text.strip().upper().replace("−", "-")
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", text):
        return (int(offset[2]) * HOUR_S + int(offset[3] or 0) * MINUTE_S) * (-1 if offset[1] == "-" else 1)
    return _HOURS.get(text, math.nan) * HOUR_S


@cache
def zone_named(name: str) -> tzinfo:
    """A zone such as UTC or Europe/Helsinki, or a fixed offset such as +02:00 or UTC+2."""
    text = name.strip().upper()
    # As the name of a whole file's zone, CET and EET include their summer time.
    if text not in ("CET", "EET") and not math.isnan(offset := offset_s(text)):
        return timezone(timedelta(seconds=offset)) if offset else UTC
    known = {zone.upper(): zone for zone in available_timezones()}
    if text not in known:
        hint = did_you_mean(name, known.values(), 0.6)
        raise ValueError(f"{name[:40]!r} is no time zone such as UTC, Europe/Helsinki or +02:00{hint}")
    return ZoneInfo(known[text])


def is_zone(name: str) -> bool:
    try:
        zone_named(name)
    except ValueError:
        return False
    return True


def both_readings(local: Times, zone: tzinfo) -> tuple[Times, Times]:
    """The earlier and the later UTC time at which clocks showed each time.

    They differ in the hour that autumn repeats. For the hour that spring skips, the "earlier" is the later.
    """
    before = local - (local_seconds(local - DAY_S, zone) - (local - DAY_S))
    after = local - (local_seconds(local + DAY_S, zone) - (local + DAY_S))
    near = np.flatnonzero(before != after)
    fits_before = local_seconds(before[near], zone) == local[near]
    fits_after = local_seconds(after[near], zone) == local[near]
    only_before, only_after = near[fits_before & ~fits_after], near[fits_after & ~fits_before]
    after[only_before], before[only_after] = before[only_before], after[only_after]
    return before, after


@dataclass
class RepeatedHour:
    """Tells summer from winter time in one series' rows of one autumn hour, taken in file order.

    The first copy of a time is summer time, whether the two hours follow each other or are
    interleaved. Once the clock has gone back, a time not seen before is winter time too.
    """

    copies: dict[int, int] = field(default_factory=dict)
    gone_back: bool = False
    has_winter: bool = False

    def is_winter(self, summer: int) -> bool:
        self.gone_back |= summer < next(reversed(self.copies), summer)
        seen = self.copies.get(summer, int(self.gone_back))
        self.copies[summer] = seen + 1
        self.has_winter |= seen % 2 == 1
        return seen % 2 == 1
