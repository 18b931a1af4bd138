"""How soon FMI may be asked again: its limits on requests, and patience after errors."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from ....config.problems import TuuliError

log = logging.getLogger(__name__)

# FMI allows 600 requests in 5 minutes and 20,000 a day. Each pair is a burst and a lasting rate per second,
# which give at most 550 and 16,960: the rest is room for a poller that runs beside a fetch. Unlike a count
# over the last day, a rate never uses up the day's allowance and then falls silent for hours.
_ALLOWANCES = ((250, 1.0), (4000, 0.15))


class Pace:
    """Token buckets that keep one process within FMI's limits. Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._full_at = [-float("inf")] * len(_ALLOWANCES)
        self._not_before = -float("inf")

    def reserve(self, now: float) -> float:
        """Book one request, and return how long it has to wait."""
        buckets = list(zip(self._full_at, _ALLOWANCES, strict=True))
        turn = max(now, self._not_before, *(full - (burst - 1) / rate for full, (burst, rate) in buckets))
        self._full_at = [max(full, turn) + 1 / rate for full, (_, rate) in buckets]
        return turn - now

    def hold(self, until: float) -> None:
        self._not_before = max(self._not_before, until)


class Backoff:
    """One recurring job's failures: after each in a row, it sits out twice as many turns."""

    def __init__(self, job: str, interval_s: int, longest_s: int = 1800) -> None:
        self._job = job
        self._most_turns = max(1, longest_s // interval_s)
        self._turns = 0
        self._turns_left = 0
        self._said: str | None = None

    def due(self) -> bool:
        """Whether to try in this turn. Ask once a turn."""
        self._turns_left = max(0, self._turns_left - 1)
        return self._turns_left == 0

    @property
    def failing(self) -> bool:
        return self._turns > 0

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Swallow a failure of the block, and log it unless it is the same as the last."""
        try:
            yield
        except Exception as error:
            self._turns = self._turns_left = min(max(1, 2 * self._turns), self._most_turns)
            if str(error) != self._said:
                bug = not isinstance(error, TuuliError)
                log.warning("%s: %s; will keep trying", self._job, error, exc_info=bug)
            self._said = str(error)
        else:
            if self.failing:
                log.info("%s: working again", self._job)
            self._turns, self._said = 0, None
