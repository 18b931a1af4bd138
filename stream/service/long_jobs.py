"""Noticing a job that ends the process each time that it is tried, as by running out of memory."""

import asyncio
import contextlib
import json
from collections.abc import Callable, Generator
from pathlib import Path

FILE = "long-job.json"
TRIES = 5
"""A job is given up once the process has died in it this many times in a row."""
_LONG_S = 3.0


class LongJobs:
    """While a job runs long, a file in the store's folder names the job. Only a death leaves the file."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        try:
            self._deaths: dict[str, int] = dict(json.loads(self._path.read_text()))
        except (OSError, ValueError, TypeError):
            self._deaths = {}

    def deaths(self, name: Callable[[], str]) -> int:
        """Return how often in a row the process has died in this job. The name may be costly to make."""
        return self._deaths.get(name(), 0) if self._deaths else 0

    @contextlib.contextmanager
    def watch(self, name: Callable[[], str]) -> Generator[None]:
        """Wrap a job in this, on the event loop."""
        is_noted = False

        def note() -> None:
            nonlocal is_noted
            is_noted = True
            self._save(self._deaths | {name(): self.deaths(name) + 1})

        timer = asyncio.get_running_loop().call_later(_LONG_S, note)
        try:
            yield
        finally:
            timer.cancel()
            if is_noted or self.deaths(name):
                self._deaths.pop(name(), None)
                self._save(self._deaths)

    def _save(self, deaths: dict[str, int]) -> None:
        with contextlib.suppress(OSError):
            if deaths:
                self._path.write_text(json.dumps(deaths))
            else:
                self._path.unlink(missing_ok=True)
