"""Staying connected to a broker, whatever it does."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager

from .link import BrokerError, DroppedError, Link

log = logging.getLogger(__name__)

_BRIEF_S = 10
_DROPS_TO_TELL = 3
_LONGEST_PAUSE_S, _LONGEST_PAUSE_IF_AWAY_S = 60, 2
_CAUSES = {
    0x87: "its access list forbids one of our topics",
    0x8E: "another client has the same id (mqtt.client_id, or a copy of this store)",
    0x93: "we have more messages in flight than it allows",
    0x95: "a message is larger than it allows",
    0x96: "it limits the message rate",
    0x97: "a quota of its has run out",
    0x9A: "it does not allow retained messages",
}
_UNSAID = "likely another client has the same id, its access list forbids a topic, or a message is too large"


class Reconnector:
    """Opens a link, uses it, and opens it again: at growing pauses while the broker keeps dropping it."""

    def __init__(self, open: Callable[[], AbstractAsyncContextManager[Link]]) -> None:
        self.problem: BrokerError | None = None
        """Why the last link ended or could not be made. Its user clears this once the link works."""
        self.drops = 0
        """How many links in a row the broker has ended soon after they began."""
        self._open = open

    async def run(self, use: Callable[[Link], Awaitable[None]]) -> None:
        """Returns only by raising."""
        failures = 0
        while True:
            opened_at = None
            try:
                async with self._open() as link:
                    opened_at, failures = time.monotonic(), 0
                    await use(link)
            except BrokerError as error:
                is_brief = opened_at is not None and time.monotonic() - opened_at < _BRIEF_S
                self.drops = self.drops + 1 if is_brief and isinstance(error, DroppedError) else 0
                if isinstance(error, DroppedError) and self.drops == _DROPS_TO_TELL:
                    cause = _CAUSES.get(error.code or 0, _UNSAID)
                    log.warning("The broker keeps dropping us: %s. Trying again at growing pauses.", cause)
                elif self.drops <= 1 and str(error) != str(self.problem):
                    log.warning("%s; trying again", error)
                self.problem = error
            longest_s = _LONGEST_PAUSE_S if self.drops else _LONGEST_PAUSE_IF_AWAY_S
            await asyncio.sleep(min(0.1 * 2 ** min(max(self.drops - 1, failures), 10), longest_s))
            failures += 1
