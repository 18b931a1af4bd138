"""The work of `tuuli replay`."""

import asyncio
import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.batches import Batch
from ...ingest.files import FileOptions, read_file
from ...ingest.mqtt.pacing import paced
from .delivery import delivery


class Replay:
    def __init__(self, paths: list[Path], options: FileOptions, settings: Settings) -> None:
        self.paths, self.failed = paths, 0
        self._options, self._settings = options, settings
        self._files_read = 0

    def describe(self) -> None:
        for _ in self._batches():
            pass

    async def publish(self, store: Path, speed: float | None) -> None:
        started, batches = time.monotonic(), self._batches()
        # No store is made for files of which none can be read.
        if (first := await asyncio.to_thread(next, batches, None)) is None:
            return
        batches = itertools.chain([first], batches)
        console = Console(stderr=True)
        columns = (
            "Replaying",
            BarColumn(),
            TaskProgressColumn(),
            "{task.fields[rows]:,} rows",
            TimeElapsedColumn(),
        )
        async with delivery(self._settings, store) as publisher:
            with Progress(
                *columns, console=console, refresh_per_second=4, redirect_stdout=sys.stdout.isatty()
            ) as bar:
                task = bar.add_task("", total=1, rows=0)
                if speed:
                    async for batch, share in paced(await asyncio.to_thread(list, batches), speed):
                        await publisher.send(batch)
                        bar.update(task, completed=share, rows=publisher.committed_rows)
                while batch := await asyncio.to_thread(next, batches, None):
                    await publisher.send(batch)
                    bar.update(
                        task, completed=self._files_read / len(self.paths), rows=publisher.committed_rows
                    )
                await publisher.settle()
                bar.update(task, completed=1, rows=publisher.committed_rows)
        sites = len(publisher.sites)
        print(
            f"Stored {publisher.committed_rows:,} rows for {sites} site{'s' * (sites != 1)} "
            f"in {time.monotonic() - started:.1f} s."
        )

    def _batches(self) -> Iterator[Batch]:
        """One bad file does not stop the others."""
        for path in self.paths:
            try:
                reading = read_file(path, self._options, self._settings.limits)
                yield from reading
                print(reading.summary.describe())
            except TuuliError as error:
                self.failed += 1
                print(f"tuuli: {error}", file=sys.stderr)
            self._files_read += 1
