"""From a batch to the messages that carry it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import orjson

from ...config.limits import Limits
from ..batches import Batch, Forecasts, Observations, SiteInfo
from .topics import input_topic

_MOST_BYTES = 1_500_000  # Mosquitto 2.1 disconnects a sender of over 2 MB
_MOST_ROWS = 60_000
_ENVELOPE_BYTES = 200
ALWAYS = (-(2**62), 2**62)


class Encoded(NamedTuple):
    topic: str
    body: bytes
    span: tuple[int, int]
    """The times that it can change."""
    rows: int = 0

    def payload(self, **envelope: Any) -> bytes:
        """The body, with more keys."""
        return b"".join((orjson.dumps(envelope)[:-1], b"," if len(self.body) > 2 else b"", self.body[1:]))


def encode(batch: Batch, limits: Limits) -> Iterator[Encoded]:
    if isinstance(batch, SiteInfo):
        known = {key: value for key, value in asdict(batch).items() if key != "site" and value is not None}
        yield Encoded(input_topic(batch.site, "info"), _dumps(known), ALWAYS)
        return
    size = min(_MOST_ROWS, limits.rows)
    for first in range(0, len(batch.time), size):
        yield from _fitting(batch.rows(slice(first, first + size)), min(_MOST_BYTES, limits.payload_bytes))


def encode_query(site: str, start: int | None, end: int | None) -> Encoded:
    return Encoded(input_topic(site, "query"), _dumps({"from": start, "to": end}), ALWAYS)


def _fitting(batch: Observations | Forecasts, most_bytes: int) -> Iterator[Encoded]:
    kind, fields = batch.as_message()
    body, count = _dumps(fields), len(batch.time)
    if len(body) + _ENVELOPE_BYTES <= most_bytes or count == 1:
        yield Encoded(
            input_topic(batch.site, kind), body, (int(batch.time.min()), int(batch.time.max())), count
        )
    else:
        yield from _fitting(batch.rows(slice(count // 2)), most_bytes)
        yield from _fitting(batch.rows(slice(count // 2, None)), most_bytes)


def _dumps(fields: dict[str, Any]) -> bytes:
    whole = {key: np.ascontiguousarray(v) if isinstance(v, np.ndarray) else v for key, v in fields.items()}
    return orjson.dumps(whole, option=orjson.OPT_SERIALIZE_NUMPY)
