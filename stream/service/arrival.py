"""A message between the broker and its commit."""

import time
from concurrent.futures import ThreadPoolExecutor

from ...config.limits import Limits
from ...ingest.mqtt.decoding import Decoded, decode
from ...ingest.mqtt.link import Received

_LIGHT_BYTES, _LARGE_BYTES = 2500, 100_000
_OVERHEAD_BYTES = 500
_DECODER = ThreadPoolExecutor(1, "decoder")


class Arrival:
    """A large one is decoded at once, while the worker is waiting for the commit of earlier ones."""

    def __init__(self, message: Received, limits: Limits) -> None:
        self.message, self._limits = message, limits
        self.handled = False
        """Whether it was committed ahead of its turn, and only waits to be acknowledged in order."""
        self.size = len(message.payload) + _OVERHEAD_BYTES
        self._early = _DECODER.submit(self._decode) if self.size > _LARGE_BYTES else None

    @property
    def is_light(self) -> bool:
        """Whether it looks like a live observation, which is quick to handle."""
        return self.size <= _LIGHT_BYTES and self.message.topic.endswith("/observation")

    def decoded(self) -> Decoded:
        """The caller's own to change: another call decodes anew."""
        early, self._early = self._early, None
        return early.result() if early else self._decode()

    def _decode(self) -> Decoded:
        return decode(self.message.topic, self.message.payload, self._limits, time.time())
