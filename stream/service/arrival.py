"""A message between the broker and its commit."""

import time
from concurrent.futures import ThreadPoolExecutor

from ...config.limits import Limits
from ...ingest.mqtt.decoding import Decoded, decode
from ...ingest.mqtt.link import Received

_LIVE_BYTES, _LARGE_BYTES = 2500, 100_000
_OVERHEAD_BYTES = 500
_DECODER = ThreadPoolExecutor(1, "decoder")


class Arrival:
    """A queued message. A large one is decoded at once, on another thread, while earlier ones commit."""

    def __init__(self, message: Received, limits: Limits) -> None:
        self.message, self._limits = message, limits
        self.is_committed = False
        """Whether it was committed ahead of the queue, and only waits to be acknowledged in order."""
        self.size = len(message.payload) + _OVERHEAD_BYTES
        self._decoding = _DECODER.submit(self._decode) if self.size > _LARGE_BYTES else None

    @property
    def is_live_observation(self) -> bool:
        """Whether it looks like a live observation, which is quick to handle."""
        return self.size <= _LIVE_BYTES and self.message.topic.endswith("/observation")

    def decoded(self) -> Decoded:
        """Return the decoded message. The caller may change it, because another call decodes anew."""
        decoding, self._decoding = self._decoding, None
        return decoding.result() if decoding else self._decode()

    def _decode(self) -> Decoded:
        return decode(self.message.topic, self.message.payload, self._limits, time.time())
