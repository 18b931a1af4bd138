"""The ways in which people write dates and clock times, as seconds. What is unreadable is NaN."""

import math
import re
from datetime import date
from functools import lru_cache

from ....analytics.arrays import DAY_S, HOUR_S, MINUTE_S
from ..options import DateOrder
from .zones import offset_s

Reading = tuple[float, float]
"""Seconds on the clock, and that clock's offset from UTC if the text states it."""

_UNREADABLE = (math.nan, math.nan)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_S = (date(1899, 12, 30).toordinal() - _EPOCH) * DAY_S
_MONTHS = "january february march april may june july august september october november december"
MONTH_NAMES = _MONTHS.split()
_MONTH_NUMBERS = {name[:n]: i for i, name in enumerate(MONTH_NAMES, 1) for n in (3, 4, len(name))}

_CLOCK = re.compile(
    r"(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?([ap]\.?m\.?)? ?([a-z+−-].*)?", re.IGNORECASE
)
_COMPACT_CLOCK = re.compile(r"(\d\d?)(\d\d)(\d\d)?()([a-z+-].*)?", re.IGNORECASE)
_WEEKDAY = r"(?:(?:[a-z]+day|mon|tue|wed|thu|fri|sat|sun),? )?"
_DATE = re.compile(
    _WEEKDAY + r"(\d{1,4}|[a-z]{3,9})[ ./-]+(\d\d?|[a-z]{3,9})[ ./,-]+(\d{1,4})\.?", re.IGNORECASE
)
_STAMP = re.compile(
    rf"(?P<date>{_DATE.pattern}|(?:19|20)\d{{6}})(?:(?:[T ,_:]+|(?<=^\d{{8}}))(?:klo )?(?P<clock>\d.*))?",
    re.IGNORECASE,
)
_INTERVAL = re.compile(r"(\d[^()]{7,}?:\d\d)(?: \(([^()]*)\))? [-–] (\d[^()]{7,}?:\d\d)(?: \(([^()]*)\))?")


@lru_cache(maxsize=1 << 14)
def clock_s(text: str) -> Reading:
    """10:30, 10.30, 1030, 10:30:00.000Z, 10:30 PM, 24:00, the hour 10, or a spreadsheet's 0.4375."""
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        return round(float(text.replace(",", ".")) * DAY_S), math.nan
    match = _CLOCK.fullmatch(text.removesuffix(".0")) or _COMPACT_CLOCK.fullmatch(text)
    if not match:
        return _UNREADABLE
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            return _UNREADABLE
        hour = hour % 12 + 12 * (match[4][0] in "pP")
    seconds, offset = hour * HOUR_S + minute * MINUTE_S + round(second), offset_s(match[5] or "")
    if minute > 59 or second >= 61 or seconds > DAY_S or (match[5] and math.isnan(offset)):
        return _UNREADABLE
    return seconds, offset


def is_clock(text: str) -> bool:
    return not math.isnan(clock_s(text)[0]) and not re.fullmatch(r"\d{5,}", text)


@lru_cache(maxsize=1 << 14)
def _date_s(text: str, order: DateOrder | None) -> float:
    match = _DATE.fullmatch(text)
    first, second, third = match.groups() if match else (text[:4], text[4:6], text[6:])
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    elif order or second.isalpha() or "." in text:
        day, month, year = first, second, third
    else:
        return math.nan
    try:
        century = {2: 1900 if int(year) >= 69 else 2000, 4: 0}[len(year)]
        number = int(month) if month.isdigit() else _MONTH_NUMBERS[month.lower()]
        return (date(century + int(year), number, int(day)).toordinal() - _EPOCH) * DAY_S
    except (KeyError, ValueError):
        return math.nan


def stamp_s(text: str, order: DateOrder | None, ten_digits_are_hours: bool = False) -> Reading:
    """A date with or without a clock time, Unix time down to nanoseconds, or a spreadsheet's number."""
    if number := re.fullmatch(r"(\d+)(?:[.,](\d+))?", text):
        digits, value = len(number[1]), float(f"{number[1]}.{number[2] or 0}")
        if digits == 5:
            return _SPREADSHEET_EPOCH_S + round(value * DAY_S), math.nan
        if digits in (9, 13, 16, 18, 19) or (digits == 10 and not ten_digits_are_hours):
            return round(value / 1000 ** ((digits - 9) // 3)), 0
        text = number[1]
    match = _STAMP.fullmatch(text)
    if not match:
        return _UNREADABLE
    seconds, offset = clock_s(match["clock"] or "0")
    return _date_s(match["date"], order) + seconds, offset


def is_date_and_hour(text: str) -> bool:
    """Whether this could be YYYYMMDDHH. Few Unix times could, and never many in a row."""
    return len(text) == 10 and text.isdigit() and not math.isnan(stamp_s(text, None, True)[0])


def order_shown(text: str) -> tuple[DateOrder | None, str] | None:
    """For a date that begins with day and month in figures: the order that it proves if any, and the date."""
    match = re.match(r"(?:[A-Za-z]+,? )?((\d\d?)[ ./-]+(\d\d?)[ ./-]+\d{2,4})", text)
    if not match:
        return None
    first, second = int(match[2]), int(match[3])
    return "dmy" if second <= 12 < first else "mdy" if first <= 12 < second else None, match[1]


def is_stamp(text: str) -> bool:
    """Whether this is a date with a clock time, in either order of day and month."""
    return ":" in text and any(not math.isnan(stamp_s(text, order)[0]) for order in ("dmy", "mdy"))


def states_offset(text: str) -> bool:
    """Whether this is a time that needs no zone: one with an offset, or Unix time."""
    return not math.isnan(stamp_s(text, "dmy", is_date_and_hour(text))[1])


def interval_s(text: str, order: DateOrder | None) -> tuple[float, float, float]:
    """For "start - end (zone)": the start as `stamp_s` gives it, and the interval's length."""
    found = _INTERVAL.fullmatch(text)
    if not found:
        return math.nan, math.nan, math.nan
    start, end = stamp_s(found[1], order)[0], stamp_s(found[3], order)[0]
    # Named once, CET or CET/CEST is a zone with summer time, and so no one offset.
    zones = (found[2], found[4]) if found[2] else (found[4] if found[4] not in ("CET", "EET") else None,) * 2
    before, after = (offset_s(zone or "") for zone in zones)
    return start, before, end - start - (0 if math.isnan(after - before) else after - before)


def interval_zone(text: str) -> str | None:
    """The zone that an interval names after its end, or "" if it names none; None if it is no interval."""
    found = _INTERVAL.fullmatch(text)
    return found and (found[4] or "").partition("/")[0]
