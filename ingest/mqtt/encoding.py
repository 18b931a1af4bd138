"""From a batch to the messages that carry it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple, get_args

import numpy as np
import orjson

from ...config.limits import Limits
from ..batches import Batch, Forecasts, Held, MarketHeld, Observations, Prices, SiteInfo, TimedBatch
from .rows import Columns
from .topics import input_topic

MOST_BYTES = 990_000
"""Where a broker announces no limit: EMQX refuses a packet of over 1 MB."""
_MOST_ROWS = 60_000
_ENVELOPE_BYTES = 300
ALWAYS = (-(2**62), 2**62)


class Encoded(NamedTuple):
    """A message, less the keys that its publisher adds."""

    topic: str
    body: bytes
    span: tuple[int, int]
    """The times that it can change."""
    batch: TimedBatch | None = None
    columns: Columns | None = None
    """The batch's values, where the body has only its first row."""

    @property
    def size(self) -> int:
        return len(self.body) + sum(column.nbytes for column in (self.columns or {}).values())

    @property
    def rows(self) -> int:
        return len(self.batch.time) if self.batch else 0

    @property
    def subject(self) -> tuple[str, str | None]:
        """Messages on different subjects cannot correct each other."""
        return self.topic, self.batch.model if isinstance(self.batch, Forecasts) else None

    def within(self, most_bytes: int) -> list["Encoded"]:
        """Itself, or the smaller messages that carry the same."""
        too_large = not self.columns and len(self.body) + _ENVELOPE_BYTES > most_bytes
        return list(_fitting(self.batch, most_bytes)) if self.batch and too_large else [self]

    def payload(self, **envelope: Any) -> bytes:
        """The body, with more keys."""
        return b"".join((orjson.dumps(envelope)[:-1], b"," if len(self.body) > 2 else b"", self.body[1:]))


def encode(batch: Batch | Prices, limits: Limits, most_bytes: int = MOST_BYTES) -> Iterator[Encoded]:
    """The messages that carry a batch, each within the limits."""
    if isinstance(batch, SiteInfo):
        known = {key: value for key, value in asdict(batch).items() if key != "site" and value is not None}
        yield Encoded(input_topic(batch.site, "info"), _dumps(known), ALWAYS)
        return
    most_bytes = min(most_bytes, limits.payload_bytes)
    # A row's usual size, so that few parts have to be encoded again as halves.
    row_bytes = 11 + 5 * len(batch.columns) + 11 * (isinstance(batch, Forecasts) and batch.issued is not None)
    size = max(1, min(_MOST_ROWS, limits.rows, most_bytes // row_bytes))
    for first in range(0, len(batch.time), size):
        yield from _fitting(batch.rows(slice(first, first + size)), most_bytes)


def encode_lightly(batch: Batch | Prices, limits: Limits) -> Iterator[Encoded]:
    """As `encode`, for a decoder in this process: observations keep their values as arrays, in `columns`."""
    if not isinstance(batch, Observations):
        yield from encode(batch, limits)
        return
    size = min(_MOST_ROWS, limits.rows)
    for part in (batch.rows(slice(first, first + size)) for first in range(0, len(batch.time), size)):
        kind, fields = part.rows(slice(1)).as_message()
        # JSON would carry an endless value as null.
        columns = {key: np.where(np.isinf(values), np.nan, values) for key, values in part.values.items()}
        span = int(part.time.min()), int(part.time.max())
        yield Encoded(
            input_topic(batch.site, kind), _dumps(fields), span, part, columns | {"time": part.time}
        )


def encode_query(site: str, start: int | None, end: int | None, of: Held, model: str | None) -> Encoded:
    if of in get_args(MarketHeld):
        return Encoded(input_topic(site, "price-query"), _dumps({"from": start, "to": end, "of": of}), ALWAYS)
    kind = {} if of == "weather" else {"of": of, "model": model}
    return Encoded(input_topic(site, "query"), _dumps({"from": start, "to": end} | kind), ALWAYS)


def _fitting(batch: TimedBatch, most_bytes: int) -> Iterator[Encoded]:
    kind, fields = batch.as_message()
    body, count = _dumps(fields), len(batch.time)
    if len(body) + _ENVELOPE_BYTES <= most_bytes or count == 1:
        yield Encoded(
            input_topic(batch.site, kind), body, (int(batch.time.min()), int(batch.time.max())), batch
        )
    else:
        yield from _fitting(batch.rows(slice(count // 2)), most_bytes)
        yield from _fitting(batch.rows(slice(count // 2, None)), most_bytes)


def _dumps(fields: dict[str, Any]) -> bytes:
    whole = {key: np.ascontiguousarray(v) if isinstance(v, np.ndarray) else v for key, v in fields.items()}
    return orjson.dumps(whole, option=orjson.OPT_SERIALIZE_NUMPY)
