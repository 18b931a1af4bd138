"""What the senders' time stamps say about this machine's clock."""

from dataclasses import dataclass
from typing import NamedTuple

from ....ingest.equipment.findings import length_in_words

_AGREES_S = 120
_NEAR_S = 1800
"""Readings may be this late with every clock right."""
_ALIKE_S = 900
_APART_S, _BURST_S = 2, 10
_STEADY_MESSAGES = 3
_FORGOTTEN_S = 6 * 3600


class Stamp(NamedTuple):
    """The newest time in one message, set against the message's arrival."""

    offset_s: float
    """The time minus the arrival."""
    is_early: bool
    """Whether the time is so far ahead that the reading would be refused."""
    is_queued: bool
    """Whether the broker may have kept the message while the service was away."""
    was_right: bool = False
    """Whether nothing was wrong with the sender's clock before the service went away."""


@dataclass
class _Sender:
    stamp: Stamp
    heard_at: float
    was_right: bool
    accuses: bool = False
    """Whether its stamps have run into our future in a way that its own clock's error would not explain."""
    steady_at: float = 0
    steady_messages: int = 1
    """How many messages in a row, some seconds apart, have had the same offset."""


class Senders:
    """Most often it is the sender whose clock is wrong, so one that disagrees with ours proves nothing.

    The senders contradict our clock if none has a fresh stamp near it, and either two of them are off by the
    same amount, or one that was right has a backlog that runs into our future.
    """

    def __init__(self) -> None:
        self.confirm = False
        """Whether a sender's fresh stamps have steadily agreed with our clock."""
        self._senders: dict[str, _Sender] = {}
        self._near: set[str] = set()
        self._off: set[str] = set()

    def hear(self, name: str, stamp: Stamp, now: float) -> None:
        """Take a sender's newest message. `now` is by the steady clock."""
        if (sender := self._senders.get(name)) is None:
            sender = _Sender(stamp, now, stamp.was_right or not stamp.is_early, steady_at=now)
            self._senders[name] = sender
        before, drift_s = sender.stamp, stamp.offset_s - sender.stamp.offset_s
        # A backlog passes through the minutes just ahead of us, faster than time does.
        is_passing = before.offset_s > _AGREES_S and not before.is_early and now - sender.heard_at < _BURST_S
        is_backlog = (stamp.is_queued and sender.was_right) or (is_passing and drift_s > _BURST_S)
        sender.accuses = stamp.is_early and (sender.accuses or is_backlog)
        if stamp.is_queued or abs(drift_s) > 1 + min((now - sender.heard_at) / 5, _AGREES_S):
            sender.steady_at, sender.steady_messages = now, 1
        elif now - sender.steady_at >= _APART_S:
            sender.steady_at, sender.steady_messages = now, sender.steady_messages + 1
        sender.stamp, sender.heard_at = stamp, now

        self.confirm |= abs(stamp.offset_s) <= _AGREES_S and sender.steady_messages > 1
        is_near = abs(stamp.offset_s) <= _NEAR_S and not (stamp.is_early or stamp.is_queued)
        is_off = stamp.is_early or (not is_near and sender.steady_messages >= _STEADY_MESSAGES)
        (self._near.add if is_near else self._near.discard)(name)
        (self._off.add if is_off else self._off.discard)(name)

    def contradiction(self, now: float) -> str | None:
        """Return how our clock disagrees with every sender, or None if it does not."""
        if not self._off or any(now - self._senders[name].heard_at < _FORGOTTEN_S for name in self._near):
            return None
        off = sorted((self._senders[name] for name in self._off), key=lambda one: one.stamp.offset_s)
        offsets = [one.stamp.offset_s for one in off]
        are_alike = len(off) > 1 and offsets[-1] - offsets[0] <= _ALIKE_S
        if not (are_alike or any(one.accuses for one in off)):
            return None
        offset_s = offsets[-1] if are_alike else max(one.stamp.offset_s for one in off if one.accuses)
        side, names = "behind" if offset_s > 0 else "ahead of", ", ".join(sorted(self._off)[:3])
        return (
            f"it is {length_in_words(round(abs(offset_s)))} {side} the time stamps of every sender ({names})"
        )
