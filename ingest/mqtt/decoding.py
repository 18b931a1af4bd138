"""From a message to a batch. A bad row is left out and reported; the rest of its batch is kept."""

import contextlib
import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import orjson
import pydantic_core
from pydantic import TypeAdapter, ValidationError

from ...analytics.arrays import Flags, Floats, Times
from ...analytics.readings.quantities import FORECAST, OBSERVED, POWER, WIND
from ...config.limits import Limits
from ...config.loading import plain_cause
from ...config.names import duration_s, iso_time, site_id
from ...config.problems import did_you_mean
from ..batches import Batch, Forecasts, Observations, SiteInfo
from .messages import (
    MESSAGES,
    ForecastMessage,
    InfoMessage,
    Message,
    ObservationMessage,
    QueryMessage,
    Receipt,
)

_MILLISECONDS = 10**11  # as seconds this is the year 5138, as milliseconds 1973
_YEAR_100 = -59_011_459_200
_MOST_BAD_VALUES = 1000
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_WHOLE_SECONDS = TypeAdapter(list[int], config={"strict": True})


class RefusedError(Exception):
    """A message cannot be taken. The text is the reason given on `tuuli/rejected`."""


@dataclass
class Decoded:
    site: str = ""
    content: Batch | QueryMessage | None = None
    refusal: str | None = None
    """Why the message, or some of its rows, were left out."""
    receipt: Receipt | None = None
    replayed: bool = False


def site_of(topic: str) -> str | None:
    with contextlib.suppress(ValueError, IndexError):
        return site_id(topic.split("/")[2])
    return None


def decode(topic: str, payload: bytes, limits: Limits, now: float) -> Decoded:
    decoded = Decoded()
    try:
        fields = _parse(payload, limits)
        with contextlib.suppress(ValidationError):
            decoded.receipt = Receipt.model_validate(fields["receipt"]) if "receipt" in fields else None
        decoded.site, kind = _route(topic)
        rows = _Rows(limits, now)
        message = _validate(MESSAGES[kind], fields, rows)
        decoded.replayed = message.replayed
        decoded.content = _content(decoded.site, message, rows)
        decoded.refusal = rows.refusal()
    except RefusedError as error:
        decoded.content, decoded.refusal = None, str(error)
    return decoded


class _Rows:
    """Reads a message's columns, and notes which rows are bad."""

    def __init__(self, limits: Limits, now: float) -> None:
        self.limits, self.now = limits, now
        self.count = 0
        self._bad: dict[int, str] = {}

    def mark(self, row: int, cause: str) -> None:
        self._bad.setdefault(row, cause)

    def times(self, key: str, given: list[Any], ahead: str) -> Times:
        """Unix seconds. `ahead` names the limit on how far in the future they may be."""
        try:
            time = np.fromiter(_WHOLE_SECONDS.validate_python(given), np.int64, len(given))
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
        return time

    def values(self, key: str, given: list[float | None]) -> Floats:
        self.check_length(key, given)
        values = np.fromiter(given, np.float64, len(given))
        for row in np.flatnonzero(np.isinf(values)).tolist():
            self.mark(row, f"{key}: should be a finite number")
        return values

    def check_length(self, key: str, given: list[Any]) -> None:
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
        if not self._bad:
            return None
        return f"{len(self._bad)} of {self.count} rows left out, the rest kept; {self._first_cause()}"

    def _first_cause(self) -> str:
        row, cause = next(iter(self._bad.items()))
        return cause if self.count == 1 else f"row {row + 1}: {cause}"

    def _seconds(self, key: str, row: int, value: Any) -> int:
        shown = repr(value)[:50]
        if type(value) in (int, float) and abs(value) < 2**62:
            return math.floor(value)
        try:
            moment = datetime.fromisoformat(value)
            if moment.tzinfo:
                return math.floor(moment.timestamp())
            self.mark(row, f"{key}: {shown} has no UTC offset; end it with Z or +02:00")
        except (TypeError, ValueError, OverflowError):
            self.mark(row, f"{key}: {shown} is neither ISO 8601 with an offset nor Unix seconds")
        return int(self.now)


def _parse(payload: bytes, limits: Limits) -> dict[str, Any]:
    if len(payload) > limits.payload_bytes:
        raise RefusedError(
            f"the payload has {len(payload)} bytes, over {limits.payload_bytes} (limits.payload_bytes)"
        )
    if _nests_deeper(payload, limits.nesting):
        raise RefusedError(f"the JSON is nested over {limits.nesting} deep (limits.nesting)")
    try:
        fields = _from_json(payload)
    except ValueError as error:
        raise RefusedError(f"not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise RefusedError(
            'the payload should be a JSON object; a batch is {"time": […], "wind_speed_ms": […]}'
        )
    return fields


def _from_json(payload: bytes) -> Any:
    try:
        return orjson.loads(payload)
    except ValueError:
        # Slower, but it takes the NaN that Python's json module writes.
        return pydantic_core.from_json(payload.removeprefix(b"\xef\xbb\xbf"))


def _nests_deeper(payload: bytes, limit: int) -> bool:
    unescaped = re.sub(rb"\\.", b"", payload) if b"\\" in payload else payload
    brackets = b"".join(unescaped.translate(None, _NOT_STRUCTURE).split(b'"')[::2])
    if len(brackets) <= limit:
        return False
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
    return bool(np.cumsum(np.where(opens, np.int8(1), np.int8(-1)), dtype=np.int32).max() > limit)


def _route(topic: str) -> tuple[str, str]:
    parts = topic.split("/")
    if len(parts) != 4:
        raise RefusedError("the topic should be tuuli/in/SITE/observation, /forecast or /info")
    if parts[3] not in MESSAGES:
        raise RefusedError(
            f"unknown kind of message {parts[3][:40]!r}{did_you_mean(parts[3][:40], MESSAGES)}"
        )
    try:
        return site_id(parts[2]), parts[3]
    except ValueError as error:
        raise RefusedError(f"site: {error}") from None


def _validate(schema: type[Message], fields: dict[str, Any], rows: _Rows) -> Message:
    longest = max((len(value) for value in fields.values() if isinstance(value, list)), default=1)
    if longest > rows.limits.rows:
        raise RefusedError(f"the batch has {longest} rows, over {rows.limits.rows} (limits.rows)")
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        if error.error_count() > _MOST_BAD_VALUES:
            raise RefusedError(f"{error.error_count()} values are neither numbers nor null") from None
        for problem in error.errors():
            match problem["loc"]:
                case (str(key), int(row)) if isinstance(fields[key], list):
                    rows.mark(row, f"{key}: {plain_cause(problem)}")
                    fields[key][row] = None
                case place:
                    unknown = [problem.get("ctx", {})["key"][:40]] if problem["type"] == "bad_key" else []
                    key = ".".join(part for part in (*place, *unknown) if isinstance(part, str))
                    raise RefusedError(f"{key}: {plain_cause(problem)}") from None
    return schema.model_validate(fields)


def _content(site: str, message: Message, rows: _Rows) -> Batch | QueryMessage:
    match message:
        case ObservationMessage():
            return _observations(site, message, rows)
        case ForecastMessage():
            return _forecasts(site, message, rows)
        case InfoMessage():
            return SiteInfo(site, **message.model_dump(exclude=set(Message.model_fields)))
        case _:
            assert isinstance(message, QueryMessage)
            return message


def _observations(site: str, message: ObservationMessage, rows: _Rows) -> Observations:
    rows.count = len(message.time)
    time = rows.times("time", message.time, "future")
    values = {key: rows.values(key, given) for key in OBSERVED if (given := _given(message, key)) is not None}
    if not message.model_fields_set.intersection(OBSERVED):
        raise RefusedError(f"no quantity: give any of {', '.join(OBSERVED)}")
    if message.label == "start":
        time += round(message.step_minutes * 60)
    good = rows.good()
    return Observations(
        site,
        time[good],
        {key: values[key][good] for key in values},
        message.step_minutes,
        message.modelled,
        message.height_m,
    )


def _forecasts(site: str, message: ForecastMessage, rows: _Rows) -> Forecasts:
    rows.count = len(message.time)
    time = rows.times("time", message.time, "forecast_future")
    wind, power = _given(message, "wind_speed_ms"), _given(message, "power_w")
    beside = {
        key: rows.values(key, given)
        for key in FORECAST
        if key not in (WIND, POWER) and (given := _given(message, key))
    }
    if not message.model_fields_set.intersection(FORECAST) or (wind and power):
        raise RefusedError("give either wind_speed_ms or power_w")
    quantity = "wind_speed_ms" if wind else "power_w"
    values = rows.values(quantity, wind or power or [None] * rows.count)
    issued = None
    if isinstance(message.issued, list):
        rows.check_length("issued", message.issued)
        issued = rows.times("issued", message.issued, "future")
    elif message.issued is not None:
        alone = _Rows(rows.limits, rows.now)
        alone.count = 1
        issued = np.repeat(alone.times("issued", [message.issued], "future")[alone.good()], rows.count)
    label = message.label or ("instant" if wind else "end")
    if label == "start":
        time += round((message.step_minutes or 60) * 60)
    batch = Forecasts(
        site,
        message.model,
        time,
        quantity,
        values,
        issued,
        message.step_minutes,
        label == "instant",
        beside,
        message.height_m,
    )
    return batch.rows(np.arange(rows.count)[rows.good()])


def _given(message: Message, key: str) -> list[float | None] | None:
    """A quantity's values; a lone null stands for no values at all, also in a batch."""
    column = getattr(message, key)
    return None if column == [None] else column
