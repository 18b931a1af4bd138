"""What happens at the `[[inputs]]`, in order, and only while there is a clock to date it by."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable

from . import system
from .own_clock import OwnClock

Event = Callable[[], Awaitable[None] | None]

_MOST_BYTES, _OVERHEAD_BYTES = 100_000_000, 500
_DOUBT_POLL_S, _TURN_S = 0.2, 0.05


class InputEvents:
    """Sources submit each message and each change of a link, and `run` carries the events out one by one.

    While the clock is doubted the events wait in memory, and their messages stay unacknowledged. Each is then
    dated by the steady clock: its time is the right time now, less how long ago it happened.
    """

    def __init__(self, clock: OwnClock | None) -> None:
        """With no clock, nothing ever waits."""
        self._clock = clock
        self._waiting: deque[tuple[float, int, Event]] = deque()
        self._bytes, self._submitted = 0, asyncio.Event()
        self._time: float | None = None

    @property
    def fullness(self) -> float:
        """From 0 up. Over 1, a source has to stop reading."""
        return self._bytes / _MOST_BYTES

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def now(self) -> float:
        """Return the Unix time of the event that is being carried out."""
        return time.time() if self._time is None else self._time

    def submit(self, event: Event, size: int = 0) -> None:
        self._waiting.append((system.steady_s(), size + _OVERHEAD_BYTES, event))
        self._bytes += size + _OVERHEAD_BYTES
        self._submitted.set()

    async def run(self) -> None:
        """Carry out the events, until cancelled."""
        while True:
            await self._submitted.wait()
            turn_ends = time.monotonic() + _TURN_S
            while self._waiting and time.monotonic() < turn_ends:
                happened, size, event = self._waiting[0]
                # The time is read first, so that a jump between the two lines raises the doubt.
                self._time = time.time() - (system.steady_s() - happened)
                if self._clock and self._clock.doubt:
                    await asyncio.sleep(_DOUBT_POLL_S)
                    continue
                if rest := event():
                    await rest
                self._waiting.popleft()
                self._bytes -= size
            self._time = None
            if not self._waiting:
                self._submitted.clear()
            await asyncio.sleep(0)
