"""The service's own backups. Another process makes each, so that a stalled disk holds up nothing here."""

import asyncio
import json
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ...config.backup import Backup
from ...config.names import duration_s
from ...store import rotation
from .clock.own_clock import OwnClock

log = logging.getLogger(__name__)

_POLL_S = 0.25
_RETRY_S = 900
_SLOW_S, _GIVEN_UP_S = 600, 3300


class Backups:
    def __init__(self, folder: Path, settings: Backup | None, clock: OwnClock) -> None:
        self.newest: float | None = None
        """The time of the newest verified backup, once that is known."""
        self._folder, self._settings, self._clock = folder, settings, clock
        self._failure: str | None = None
        self._began: float | None = None
        self._due_at = 0.0

    def take_settings(self, settings: Backup | None) -> None:
        if settings != self._settings:
            self._settings, self._failure, self._due_at, self.newest = settings, None, 0.0, None

    def warnings(self) -> list[str]:
        found = [f"No backup could be made: {self._failure}"] if self._failure else []
        if self._began and (running_s := time.monotonic() - self._began) > _SLOW_S:
            found.append(f"A backup has been running for {running_s // 60:.0f} minutes. Is its disk sound?")
        return found

    async def run(self) -> None:
        """Make each backup when it is due, until cancelled. None is named by a doubted clock."""
        while True:
            if (settings := self._settings) and time.monotonic() >= self._due_at and not self._clock.doubt:
                self._began = time.monotonic()
                outcome = await self._rotate(settings)
                self._began = None
                if settings is self._settings:
                    self._take_outcome(outcome, duration_s(settings.every))
            await asyncio.sleep(_POLL_S)

    def _take_outcome(self, outcome: rotation.Rotated, every_s: int) -> None:
        if outcome.failure and outcome.failure != self._failure:
            log.error("No backup could be made: %s", outcome.failure)
        if outcome.made:
            log.info("Backed up to %s, and verified the copy.", outcome.made)
        if outcome.dropped:
            log.info("Deleted the older backups %s.", ", ".join(outcome.dropped))
        self._failure, self.newest = outcome.failure, outcome.newest or self.newest
        wait_s = _RETRY_S if outcome.failure else (outcome.newest or 0) + every_s - time.time()
        self._due_at = time.monotonic() + min(wait_s, every_s)

    async def _rotate(self, settings: Backup) -> rotation.Rotated:
        arguments = self._folder, settings.folder, duration_s(settings.every), settings.keep
        deadline = time.monotonic() + _GIVEN_UP_S
        try:
            with tempfile.TemporaryFile() as output:
                # -P keeps the working folder's files from passing for Python's modules.
                command = [sys.executable, "-P", "-m", rotation.__name__, *map(str, arguments)]
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
                try:
                    while process.poll() is None and time.monotonic() < deadline:
                        await asyncio.sleep(_POLL_S)
                finally:
                    process.kill()
                if process.returncode is None:
                    return rotation.Rotated(failure=f"it was given up after {_GIVEN_UP_S // 60} minutes")
                output.seek(0)
                last_line = output.read().decode(errors="replace").strip().rpartition("\n")[2]
        except OSError as error:
            return rotation.Rotated(failure=f"its process could not be started: {error.strerror}")
        if process.returncode:
            return rotation.Rotated(
                failure=f"its process ended with status {process.returncode}. {last_line[:300]}"
            )
        return rotation.Rotated(*json.loads(last_line))
