"""How soon a service may be asked again: its limits on requests, and patience after errors."""

import logging
from asyncio import sleep
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import monotonic, time

from ...config.problems import TuuliError
from .problems import Failure, FeedError

log = logging.getLogger(__name__)

Allowance = tuple[float, float]
"""A burst of requests, and a lasting rate per second. Unlike a count over the last day, a rate never uses
up the day's allowance and then falls silent for hours."""


class Pace:
    """Token buckets that keep one process within a service's limits."""

    def __init__(self, allowances: Sequence[Allowance]) -> None:
        self._allowances = allowances
        self._full_at = [-float("inf")] * len(allowances)
        self._not_before = -float("inf")

    async def wait(self, cost: float = 1) -> None:
        await sleep(self.reserve(monotonic(), cost))

    def reserve(self, now: float, cost: float = 1) -> float:
        """Book a request that counts as `cost` of them, and return how many seconds it has to wait."""
        buckets = list(zip(self._full_at, self._allowances, strict=True))
        turn = max(now, self._not_before, *(full - (burst - cost) / rate for full, (burst, rate) in buckets))
        self._full_at = [max(full, turn) + cost / rate for full, (_, rate) in buckets]
        return turn - now

    def hold(self, seconds: float) -> None:
        self._not_before = max(self._not_before, monotonic() + seconds)


class Backoff:
    """One recurring job's failures: after each in a row, it sits out twice as many turns.

    Jobs that share `troubles` log a cause once between them.
    """

    def __init__(
        self, job: str, interval_s: int, troubles: dict["Backoff", str] | None = None, longest_s: int = 1800
    ) -> None:
        self.failure: Failure | None = None
        """Set from the start of the first failed attempt until an attempt succeeds."""
        self._job = job
        self._most_turns = max(1, longest_s // interval_s)
        self._turns = self._turns_left = 0
        self._troubles = {} if troubles is None else troubles

    def due(self) -> bool:
        """Whether to try in this turn. Ask once a turn."""
        self._turns_left = max(0, self._turns_left - 1)
        return self._turns_left == 0

    @property
    def failing(self) -> bool:
        return self._turns > 0

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Swallow a failure of the block, and log it unless its cause is known already."""
        since = self.failure.since if self.failure else time()
        try:
            yield
        except Exception as error:
            self._turns = self._turns_left = min(max(1, 2 * self._turns), self._most_turns)
            cause = error.cause if isinstance(error, FeedError) else str(error)
            bug = not isinstance(error, TuuliError)
            self.failure = Failure(since, "a fault in tuuli, which the log shows" if bug else cause)
            if cause not in self._troubles.values():
                log.warning("%s: %s; will keep trying", self._job, error, exc_info=bug)
            self._troubles[self] = cause
        else:
            self.failure = None
            self._turns, cause = 0, self._troubles.pop(self, None)
            if cause and cause not in self._troubles.values():
                log.info("%s: working again", self._job)
