"""Reading the columns of a message, and keeping count of what is wrong in them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from ...analytics.arrays import DAY_S, Flags, Floats, Times
from ...config.limits import Limits
from ...config.names import duration_s, iso_time

_MILLISECONDS = 10**11  # as seconds this is the year 5138, as milliseconds 1973
_YEAR_100 = -59_011_459_200
_LIVE_AHEAD = "15m"
_WHOLE_SECONDS = TypeAdapter(list[int], config={"strict": True})
_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")


Columns = Mapping[str, NDArray[Any]]
"""A message's lists as arrays, by key."""


class RefusedError(Exception):
    """A message cannot be taken. The text is the reason given on `tuuli/rejected`."""


def as_number(value: Any) -> float | None:
    """A finite number, also from a text that holds nothing else."""
    if type(value) is float or (type(value) is int and abs(value) < 10**300):
        number = float(value)
    else:
        number = float(value) if isinstance(value, str) and _NUMBER.fullmatch(value[:400]) else math.nan
    return number if math.isfinite(number) else None


def clock_fault(time: int, now: float, limits: Limits) -> str | None:
    """Why a live observation cannot be of this time. A limit that the user has set wins."""
    if "past" not in limits.model_fields_set and -DAY_S <= time < 365 * DAY_S:
        return f"{iso_time(time)} comes from a clock that is not set, or is an uptime"
    ahead = limits.future if "future" in limits.model_fields_set else _LIVE_AHEAD
    if time > now + duration_s(ahead):
        shown = iso_time(min(time, _MILLISECONDS))
        return (
            f"{shown} is over {ahead} in the future (limits.future); check the sender's clock and time zone"
        )
    return None


def _array(given: Sequence[Any] | NDArray[Any], dtype: type) -> NDArray[Any]:
    """Return a new array, which the caller may write to."""
    return given.astype(dtype) if isinstance(given, np.ndarray) else np.fromiter(given, dtype, len(given))


class MessageRows:
    """Reads a message's columns, and notes which rows are bad."""

    def __init__(self, limits: Limits, now: float, is_live: bool = False) -> None:
        self.limits, self.now, self._is_live = limits, now, is_live
        self.count = 0
        self._bad: dict[int, str] = {}
        self._dropped: dict[str, str] = {}

    @property
    def dropped_keys(self) -> tuple[str, ...]:
        return () if self._bad else tuple(self._dropped)

    def drop(self, key: str, cause: str) -> None:
        """Note that some or all of a key's values are left out."""
        self._dropped.setdefault(key, cause)

    def numbers(self, key: str, given: list[Any]) -> list[float | None]:
        """A column with its texts read as numbers, and the values that are none left out."""
        values = [as_number(value) for value in given]
        bad = [
            row
            for row, value in enumerate(given)
            if values[row] is None and value == value and value is not None
        ]
        if bad:
            where = f" ({len(bad)} of {len(given)} values, first in row {bad[0] + 1})" * (len(given) > 1)
            self.drop(key, f"should be a valid number{where}")
        return values

    def refuse_if_nothing_is_left(self, columns: Iterable[Floats]) -> None:
        if self._dropped and all(np.isnan(column).all() for column in columns):
            raise RefusedError(self._dropped_causes())

    def mark(self, row: int, cause: str) -> None:
        self._bad.setdefault(row, cause)

    def times(self, key: str, given: list[Any] | Times, ahead: str) -> Times:
        """Unix seconds. `ahead` names the limit on how far in the future they may be."""
        try:
            time = _array(
                given if isinstance(given, np.ndarray) else _WHOLE_SECONDS.validate_python(given), np.int64
            )
        except (ValidationError, OverflowError):
            time = np.array([self._seconds(key, row, value) for row, value in enumerate(given)], np.int64)
        past, future = self.limits.past, getattr(self.limits, ahead)
        early, late = time < self.now - duration_s(past), time > self.now + duration_s(future)
        for row in np.flatnonzero(early | late).tolist():
            if row > 0 and self._bad:
                self.mark(row, "")
            elif abs(int(time[row])) >= _MILLISECONDS:
                self.mark(row, f"{key}: {time[row]} looks like milliseconds; give Unix seconds")
            elif early[row]:
                shown = iso_time(time[row]) if time[row] > _YEAR_100 else time[row]
                self.mark(row, f"{key}: {shown} is over {past} in the past (limits.past)")
            else:
                self.mark(
                    row, f"{key}: {iso_time(time[row])} is over {future} in the future (limits.{ahead})"
                )
        if self._is_live and (fault := clock_fault(int(time[0]), self.now, self.limits)):
            self.mark(0, f"{key}: {fault}")
        return time

    def values(self, key: str, given: Sequence[float | None] | Floats) -> Floats:
        self.check_length(key, given)
        values = _array(given, np.float64)
        if (endless := np.isinf(values)).any():
            values[endless] = np.nan
            self.drop(key, "should be a finite number")
        return values

    def check_length(self, key: str, given: Sized) -> None:
        if len(given) != self.count:
            raise RefusedError(f"{key} has {len(given)} values, but time has {self.count}")

    def good(self) -> Flags | slice:
        if not self._bad:
            return slice(None)
        if len(self._bad) >= self.count:
            raise RefusedError(self._first_cause())
        good = np.ones(self.count, dtype=bool)
        good[list(self._bad)] = False
        return good

    def refusal(self) -> str | None:
        if self._bad:
            rows = f"{len(self._bad)} of {self.count} rows left out, the rest kept; {self._first_cause()}"
            return "; ".join(filter(None, (rows, self._dropped_causes())))
        return f"left out, the rest kept: {self._dropped_causes()}" if self._dropped else None

    def _dropped_causes(self) -> str:
        causes = [f"{key}: {cause}" for key, cause in self._dropped.items()]
        return "; ".join(causes[:5]) + (f"; and {len(causes) - 5} more keys" if len(causes) > 5 else "")

    def _first_cause(self) -> str:
        row, cause = next(iter(self._bad.items()))
        return cause if self.count == 1 else f"row {row + 1}: {cause}"

    def _seconds(self, key: str, row: int, value: Any) -> int:
        shown = repr(value)[:50]
        if type(value) in (int, float) and abs(value) < 2**62:
            return math.floor(value)
        if (number := as_number(value)) and 1e8 <= number < 2**62:
            return math.floor(number)
        try:
            moment = datetime.fromisoformat(value)
            if moment.tzinfo:
                return math.floor(moment.timestamp())
            self.mark(row, f"{key}: {shown} has no UTC offset; end it with Z or +02:00")
        except (TypeError, ValueError, OverflowError):
            self.mark(row, f"{key}: {shown} is neither ISO 8601 with an offset nor Unix seconds")
        return int(self.now)
