"""A message between the broker and its commit."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

from ...config.limits import Limits
from ...ingest.mqtt.decoding import Decoded, decode
from ...ingest.mqtt.link import Received
from ...ingest.mqtt.rows import Columns
from .clock.system import steady_s

_LIVE_BYTES, _LARGE_BYTES = 2500, 100_000
_OVERHEAD_BYTES = 500
_ANY_TIME = "200y"
_DECODER = ThreadPoolExecutor(1, "decoder")


class Arrival:
    """A queued message. A large one is decoded at once, on another thread, while earlier ones commit."""

    def __init__(
        self,
        message: Received,
        limits: Limits,
        is_queued: bool = False,
        arrived: float | None = None,
        columns: Columns | None = None,
    ) -> None:
        self.message, self._limits, self._columns = message, limits, columns
        self.is_queued = is_queued
        """Whether the broker may have kept it while the service was away."""
        self.is_committed = False
        """Whether it was committed ahead of the queue, and only waits to be acknowledged in order."""
        self.arrived = steady_s() if arrived is None else arrived
        """By the steady clock."""
        self.judged_at = time.time()
        """The Unix time of its arrival, by what our clock said when the message was last decoded."""
        self.was_kept = False
        """Whether it comes from `EarlyMessages`, to be judged again."""
        self.note: str | None = None
        """The store's note that holds it, if there is one."""
        self.content_bytes = len(message.payload) + sum(column.nbytes for column in (columns or {}).values())
        self.size = self.content_bytes + _OVERHEAD_BYTES
        self._decoding = _DECODER.submit(self._decode) if self.size > _LARGE_BYTES else None

    @property
    def is_live_observation(self) -> bool:
        """Whether it looks like a live observation, which is quick to handle."""
        return self.size <= _LIVE_BYTES and self.message.topic.endswith("/observation")

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.message.topic.encode() + b"\0" + self.message.payload).hexdigest()[:24]

    def decoded(self) -> Decoded:
        """Return the decoded message. The caller may change it, because another call decodes anew."""
        decoding, self._decoding = self._decoding, None
        return decoding.result() if decoding else self._decode()

    def decoded_at_any_time(self) -> Decoded:
        """Return the message as it would be decoded if no time were too far from our clock."""
        # Setting `past` would also admit the times of a sender's clock that is not set.
        keys = {"future", "forecast_future", *({"past"} & self._limits.model_fields_set)}
        limits = self._limits.model_copy(update=dict.fromkeys(keys, _ANY_TIME))
        return decode(self.message.topic, self.message.payload, limits, self.judged_at, self._columns)

    def _decode(self) -> Decoded:
        self.judged_at = time.time() - (steady_s() - self.arrived)
        return decode(self.message.topic, self.message.payload, self._limits, self.judged_at, self._columns)
