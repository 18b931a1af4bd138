"""From a message to a batch. A bad time costs its row and a bad value only itself, and both are reported."""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import pydantic_core
from pydantic import ValidationError

from ...analytics.markets.settlement import IMBALANCE, LARGEST_PRICE, PRICE_NAMES, SHORTAGE, SURPLUS
from ...analytics.readings.quantities import FORECAST, OBSERVED, POWER, QUANTITIES, WIND
from ...config.limits import Limits
from ...config.loading import plain_cause
from ...config.names import site_id
from ...config.problems import did_you_mean, key_hint
from ..batches import Batch, Forecasts, Observations, Prices, SiteInfo
from .messages import (
    MESSAGES,
    ForecastMessage,
    InfoMessage,
    Message,
    ObservationMessage,
    PricesMessage,
    QueryMessage,
    Receipt,
)
from .rows import Columns, MessageRows, as_number
from .rows import RefusedError as RefusedError

_MOST_UNKNOWN_KEYS = 200
_NUMBERS = ("step_minutes", "height_m", "latitude", "longitude", "rated_w", "sensor_height_m")
_COLUMNS = {*QUANTITIES, *PRICE_NAMES}
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


@dataclass
class Decoded:
    site: str = ""
    content: Batch | Prices | QueryMessage | None = None
    refusal: str | None = None
    """Why the message, or some of its rows, were left out."""
    dropped_keys: tuple[str, ...] = ()
    """The keys with values that were left out, where nothing worse befell the message."""
    receipt: Receipt | None = None
    replayed: bool = False


def site_of(topic: str) -> str | None:
    with contextlib.suppress(ValueError, IndexError):
        return site_id(topic.split("/")[2])
    return None


def decode(topic: str, payload: bytes, limits: Limits, now: float, columns: Columns | None = None) -> Decoded:
    """Return what a message holds. `columns` stand in for an observation's own, as `encode_lightly` gives."""
    decoded = Decoded()
    try:
        fields = _parse(payload, limits)
        with contextlib.suppress(ValidationError):
            decoded.receipt = Receipt.model_validate(fields["receipt"]) if "receipt" in fields else None
        decoded.site, kind = _route(topic)
        is_live = kind == "observation" and not (
            isinstance(fields.get("time"), list) or fields.get("replayed")
        )
        rows = MessageRows(limits, now, is_live)
        message = _validate(MESSAGES[kind], fields, rows)
        decoded.replayed = message.replayed
        decoded.content = _content(decoded.site, message, rows, columns)
        decoded.refusal, decoded.dropped_keys = rows.refusal(), rows.dropped_keys
    except RefusedError as error:
        decoded.content, decoded.refusal = None, str(error)
    return decoded


def _parse(payload: bytes, limits: Limits) -> dict[str, Any]:
    if len(payload) > limits.payload_bytes:
        raise RefusedError(
            f"the payload has {len(payload)} bytes, over {limits.payload_bytes} (limits.payload_bytes)"
        )
    if nests_deeper(payload, limits.nesting):
        raise RefusedError(f"the JSON is nested over {limits.nesting} deep (limits.nesting)")
    try:
        fields = from_json(payload)
    except ValueError as error:
        raise RefusedError(f"not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise RefusedError(
            'the payload should be a JSON object; a batch is {"time": […], "wind_speed_ms": […]}'
        )
    return fields


def from_json(payload: bytes) -> Any:
    """Parse JSON, or raise ValueError."""
    try:
        return orjson.loads(payload)
    except ValueError:
        # Slower, but it takes the NaN that Python's json module writes.
        return pydantic_core.from_json(payload.removeprefix(b"\xef\xbb\xbf"))


def nests_deeper(payload: bytes, limit: int) -> bool:
    """Whether JSON has brackets more than `limit` deep, found without parsing it."""
    unescaped = re.sub(rb"\\.", b"", payload) if b"\\" in payload else payload
    brackets = b"".join(unescaped.translate(None, _NOT_STRUCTURE).split(b'"')[::2])
    if len(brackets) <= limit:
        return False
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
    return bool(np.cumsum(np.where(opens, np.int8(1), np.int8(-1)), dtype=np.int32).max() > limit)


def _route(topic: str) -> tuple[str, str]:
    parts = topic.split("/")
    if len(parts) != 4:
        raise RefusedError(
            "the topic should be tuuli/in/SITE/observation, /forecast or /info, or tuuli/in/MARKET/prices"
        )
    if parts[3] not in MESSAGES:
        raise RefusedError(
            f"unknown kind of message {parts[3][:40]!r}{did_you_mean(parts[3][:40], MESSAGES)}"
        )
    try:
        return site_id(parts[2]), parts[3]
    except ValueError as error:
        raise RefusedError(f"site: {error}") from None


def _validate(schema: type[Message], fields: dict[str, Any], rows: MessageRows) -> Message:
    longest = max((len(value) for value in fields.values() if isinstance(value, list)), default=1)
    if longest > rows.limits.rows:
        raise RefusedError(f"the batch has {longest} rows, over {rows.limits.rows} (limits.rows)")
    if issubclass(schema, ObservationMessage | ForecastMessage | PricesMessage):
        _drop_unknown_keys(schema, fields, rows)
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        problems = error.errors()
    for key in {str(problem["loc"][0]) for problem in problems if problem["loc"]}:
        if key in _COLUMNS:
            fields[key] = rows.numbers(key, fields[key] if isinstance(fields[key], list) else [fields[key]])
        elif key in _NUMBERS and (number := as_number(fields[key])) is not None:
            fields[key] = number
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        unknown = [problem.get("ctx", {})["key"][:40]] if problem["type"] == "bad_key" else []
        key = ".".join(part for part in (*problem["loc"], *unknown) if isinstance(part, str))
        raise RefusedError(f"{key}: {plain_cause(problem)}") from None


def _drop_unknown_keys(schema: type[Message], fields: dict[str, Any], rows: MessageRows) -> None:
    """A misspelt key that says what the values mean stays, and so has the message refused."""
    known = schema.model_fields
    for key in [key for key in fields if key not in known][:_MOST_UNKNOWN_KEYS]:
        if not did_you_mean(key[:40].lower(), known.keys() - _COLUMNS - {"time"}, 0.75):
            hint = key_hint(key[:40].lower(), known.keys() & _COLUMNS, 0.6)
            rows.drop(key[:40], f"unknown key{hint}{', or read it with [[inputs]]' * ('convert' in hint)}")
            del fields[key]


def _content(
    site: str, message: Message, rows: MessageRows, columns: Columns | None
) -> Batch | Prices | QueryMessage:
    match message:
        case ObservationMessage():
            return _observations(site, message, rows, columns)
        case ForecastMessage():
            return _forecasts(site, message, rows)
        case PricesMessage():
            return _prices(site, message, rows)
        case InfoMessage():
            return SiteInfo(site, **message.model_dump(exclude=set(Message.model_fields)))
        case _:
            assert isinstance(message, QueryMessage)
            return message


def _observations(
    site: str, message: ObservationMessage, rows: MessageRows, columns: Columns | None
) -> Observations:
    given = columns or {key: one for key in ("time", *OBSERVED) if (one := _given(message, key)) is not None}
    rows.count = len(times := given.get("time", message.time))
    time = rows.times("time", times, "future")
    values = {key: rows.values(key, given[key]) for key in OBSERVED if key in given}
    rows.refuse_if_nothing_is_left(values.values())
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


def _forecasts(site: str, message: ForecastMessage, rows: MessageRows) -> Forecasts:
    rows.count = len(message.time)
    time = rows.times("time", message.time, "forecast_future")
    wind, power = _given(message, "wind_speed_ms"), _given(message, "power_w")
    beside = {
        key: rows.values(key, given)
        for key in FORECAST
        if key not in (WIND, POWER) and (given := _given(message, key))
    }
    rows.refuse_if_nothing_is_left([*beside.values(), np.array(wind or power or [], np.float64)])
    if not message.model_fields_set.intersection(FORECAST) or (wind and power):
        raise RefusedError("give either wind_speed_ms or power_w")
    quantity = "wind_speed_ms" if wind else "power_w"
    values = rows.values(quantity, wind or power or [None] * rows.count)
    issued = None
    if isinstance(message.issued, list):
        rows.check_length("issued", message.issued)
        issued = rows.times("issued", message.issued, "future")
    elif message.issued is not None:
        alone = MessageRows(rows.limits, rows.now)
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


def _prices(market: str, message: PricesMessage, rows: MessageRows) -> Prices:
    rows.count = len(message.time)
    time = rows.times("time", message.time, "forecast_future")
    values = {key: rows.values(key, given) for key in PRICE_NAMES if (given := _given(message, key))}
    for key, column in values.items():
        if (is_huge := np.abs(column) > LARGEST_PRICE).any():
            column[is_huge] = np.nan
            rows.drop(key, f"should lie within ±{LARGEST_PRICE:,.0f}")
    rows.refuse_if_nothing_is_left(values.values())
    if not message.model_fields_set.intersection(PRICE_NAMES):
        raise RefusedError(f"no price: give any of {', '.join(PRICE_NAMES)}")
    for key in (key for key in (SURPLUS, SHORTAGE) if key in values and IMBALANCE in values):
        for row in np.flatnonzero(~np.isnan(values[key] + values[IMBALANCE])).tolist():
            rows.mark(row, f"give either {IMBALANCE}, or {SURPLUS} and {SHORTAGE}")
    if message.label == "start":
        if not message.step_minutes:
            raise RefusedError('label "start" needs step_minutes, which says when each price ends')
        time += round(message.step_minutes * 60)
    batch = Prices(market, time, values, message.step_minutes, message.currency)
    return batch.rows(np.arange(rows.count)[rows.good()])


def _given(message: Message, key: str) -> list[float | None] | None:
    """A quantity's values; a lone null stands for no values at all, also in a batch."""
    column = getattr(message, key)
    return None if column == [None] else column
