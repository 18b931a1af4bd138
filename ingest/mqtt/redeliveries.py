"""Recognising a message that the broker sends again because its link ended before the acknowledgement."""

from .link import Link, Received


class Redeliveries:
    """Without this, messages that are enough to end a link would end every next link too."""

    def __init__(self, smallest_bytes: int = 0) -> None:
        """A smaller message is simply handled again, which changes nothing."""
        self._smallest_bytes = smallest_bytes
        self._unacknowledged: dict[int, int] = {}
        """The hash of each message, by the broker's number for it."""

    def connected(self, link: Link) -> None:
        if not link.resumed:
            self._unacknowledged.clear()

    def is_new(self, message: Received) -> bool:
        """Return False for a message that has been taken already, and now only has to be acknowledged."""
        if not message.qos or len(message.payload) < self._smallest_bytes:
            return True
        content = hash((message.topic, message.payload))
        is_new, self._unacknowledged[message.mid] = self._unacknowledged.get(message.mid) != content, content
        return is_new

    def acknowledge(self, link: Link, message: Received) -> None:
        link.acknowledge(message)
        if self._unacknowledged and link.is_open:
            self._unacknowledged.pop(message.mid, None)
