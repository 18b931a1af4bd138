"""The work of `tuuli replay`."""

import asyncio
import itertools
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from ...analytics.readings.quantities import POWER, is_within_rating
from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.batches import Batch, Observations, SiteInfo
from ...ingest.files import FileOptions, read_file
from ...ingest.files.faults import printable
from ...ingest.mqtt.pacing import paced
from .delivery import delivery


class Replay:
    """Reads files one after another, says what it made of each, and publishes them."""

    def __init__(self, paths: list[Path], options: FileOptions, settings: Settings) -> None:
        self.paths, self.failed = paths, 0
        self._options, self._settings = replace(options, shared=len(paths) > 1), settings
        self._files_read = self._rows = 0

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
            f"Stored {self._rows:,} rows for {sites} site{'s' * (sites != 1)} "
            f"in {time.monotonic() - started:.1f} s."
        )

    def _batches(self) -> Iterator[Batch]:
        """One bad file does not stop the others."""
        for path in self.paths:
            try:
                reading = read_file(path, self._options, self._settings.limits)
                rating = _Rating(self._settings)
                yield from map(rating.check, reading)
                self._rows += reading.summary.stored
                print(reading.summary.describe(), flush=True)
                for warning in (*reading.summary.warnings, *rating.warnings()):
                    print(printable(f"warning: {path.name}: {warning}"), file=sys.stderr)
            except TuuliError as error:
                self.failed += 1
                print(f"tuuli: {error}", file=sys.stderr)
            self._files_read += 1


class _Rating:
    """Counts a file's power readings that its sites' ratings rule out."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._given_w = settings, dict[str, float]()
        self._readings, self._beyond = Counter[str](), Counter[str]()

    def check(self, batch: Batch) -> Batch:
        if isinstance(batch, SiteInfo) and batch.rated_w:
            self._given_w[batch.site] = batch.rated_w
        elif isinstance(batch, Observations) and POWER in batch.values:
            rated_kw, power_w = self._settings.site(batch.site).rated_kw, batch.values[POWER]
            rated_w = rated_kw * 1000 if rated_kw else self._given_w.get(batch.site, np.nan)
            self._readings[batch.site] += int(np.count_nonzero(~np.isnan(power_w)))
            self._beyond[batch.site] += int(np.count_nonzero(~is_within_rating(power_w, rated_w)))
        return batch

    def warnings(self) -> list[str]:
        return [
            f"{count / self._readings[site]:.0%} of {site}'s power is impossible at its rating, "
            "and is not used: "
            "the rating (rated_kw or --rated-mw) or the unit may be wrong"
            for site, count in self._beyond.items()
            if 100 * count > self._readings[site]
        ]
