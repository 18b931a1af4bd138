"""From what the clocks of a zone showed to UTC."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from ...config.problems import did_you_mean


@cache
def zone_named(name: str) -> tzinfo:
    """A zone such as UTC or Europe/Helsinki, or a fixed offset such as +02:00 or UTC+2."""
    text = name.strip().upper()
    if text in ("UTC", "GMT", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", text):
        length = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-length if offset[1] == "-" else length)
    known = {zone.upper(): zone for zone in available_timezones()}
    if text not in known:
        hint = did_you_mean(name, known.values(), 0.6)
        raise ValueError(f"{name[:40]!r} is no time zone such as UTC, Europe/Helsinki or +02:00{hint}")
    return ZoneInfo(known[text])
