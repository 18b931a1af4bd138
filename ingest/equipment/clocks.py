"""Comparing a device's time stamps with the arrival of its messages."""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

TOLERATED_S = 300
"""A smaller offset is put down to the network, or to a device that sends in batches."""
_ZONE_STEP_S, _ZONE_SLACK_S = 900, 120
_ZONE_ERRORS_S = range(1800, 26 * 3600 + 1)
_STEADY_MESSAGES, _APART_S = 3, 0.9


class Age(Enum):
    """What the way of its arrival tells of a message's age."""

    FRESH = auto()
    UNKNOWN = auto()
    """The broker may have queued the message."""
    RETAINED = auto()


@dataclass
class ClockState:
    """What is known of a device's clock. The store keeps it over a restart."""

    setting: str = ""
    """How the stamps were read. Under another setting, the rest is void."""
    offset_s: int | None = None
    """The stamps minus their arrival: 0 if that is tolerated, and None until it is known."""
    zone_error_s: int = 0
    """The part of the offset that comes from a wrong time zone, and is taken off each stamp."""
    previous: int | None = None
    """The last stamp, if it was a local time in autumn's repeated hour. The next stamp is not before it."""


class DeviceClock:
    """Finds a steady offset. A backlog has none, since its stamps advance faster than its arrivals."""

    def __init__(self, state: ClockState, is_prompt: bool) -> None:
        """A device that `is_prompt` never sends a backlog, so that one fresh message is proof enough."""
        self.state, self._is_prompt = state, is_prompt
        self._recent: deque[tuple[float, float]] = deque(maxlen=_STEADY_MESSAGES)

    def compare(self, stamp: int, arrived: float, age: Age, is_zone_assumed: bool) -> None:
        """Learn from the newest stamp of one message."""
        if age is Age.RETAINED:
            return
        offset_s = stamp - arrived
        zone_error_s = zone_error_of(offset_s) if is_zone_assumed else 0
        is_right = abs(offset_s) <= TOLERATED_S
        # A known error of zone changes by an hour when summer time begins or ends.
        is_expected = is_right or bool(zone_error_s and self.state.zone_error_s)
        if self._is_steady(arrived, offset_s) or (age is Age.FRESH and (self._is_prompt or is_expected)):
            self.state.offset_s = 0 if is_right else zone_error_s or round(offset_s / 60) * 60
            self.state.zone_error_s = zone_error_s

    def can_date(self, age: Age, is_zone_assumed: bool) -> bool:
        """Return False for a retained stamp from a prompt device whose zone no message has confirmed yet."""
        return not (
            age is Age.RETAINED and is_zone_assumed and self._is_prompt and self.state.offset_s is None
        )

    def _is_steady(self, arrived: float, offset_s: float) -> bool:
        if self._recent and 0 <= arrived - self._recent[-1][0] < _APART_S:
            return False
        self._recent.append((arrived, offset_s))
        offsets = [offset for _, offset in self._recent]
        allowed_s = min(1 + (arrived - self._recent[0][0]) / 5, _ZONE_SLACK_S)
        return len(offsets) == _STEADY_MESSAGES and max(offsets) - min(offsets) <= allowed_s


def zone_error_of(offset_s: float) -> int:
    """Return the difference between two time zones that explains the offset, or else 0."""
    whole = round(offset_s / _ZONE_STEP_S) * _ZONE_STEP_S
    return whole if abs(whole) in _ZONE_ERRORS_S and abs(offset_s - whole) <= _ZONE_SLACK_S else 0
