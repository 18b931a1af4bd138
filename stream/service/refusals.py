"""Logging refused messages, without letting a broken sender flood the log."""

import logging
import time

log = logging.getLogger(__name__)

_A_MINUTE = 10


class RefusalLog:
    def __init__(self) -> None:
        self._since, self._count = 0.0, 0

    def log(self, refusals: list[tuple[str, str]]) -> None:
        """Log the first of these topics and reasons, and once a minute how many were left out."""
        if time.monotonic() - self._since > 60:
            if self._count > _A_MINUTE:
                log.warning("Refused %d more messages; see tuuli/rejected.", self._count - _A_MINUTE)
            self._since, self._count = time.monotonic(), 0
        for topic, reason in refusals[: max(_A_MINUTE - self._count, 0)]:
            log.warning("Refused %r: %s", topic, reason if reason.isprintable() else repr(reason))
        self._count += len(refusals)
