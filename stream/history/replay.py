"""The work of `tuuli replay`."""

import asyncio
import itertools
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from ...analytics.readings.quantities import POWER, is_within_rating
from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.batches import Batch, Observations, SiteInfo
from ...ingest.files import FileOptions, FileReading, read_file
from ...ingest.files.batching.overlaps import FileBatches
from ...ingest.files.checking import with_answer
from ...ingest.files.faults import printable
from ...ingest.files.questions import FileQuestion, UnclearFile, command_line
from ...ingest.mqtt.pacing import paced
from .delivery import delivery

Asker = Callable[[Path, FileQuestion, Callable[[str], FileOptions]], FileOptions | None]
"""Asks someone a question about a file. Returns the options made of the answer, or None for no answer."""


class Replay:
    """Reads files and says what it made of each. Publishes them once they are known to agree."""

    def __init__(
        self, paths: list[Path], options: FileOptions, settings: Settings, ask: Asker | None = None
    ) -> None:
        self.paths, self._ask = paths, ask
        self._options, self._settings = replace(options, shared=len(paths) > 1), settings
        self._batches, self._refused = FileBatches(), set[str]()
        self._started = time.monotonic()
        self._rows: dict[str, int] = {}
        """For each file that is to be stored."""

    @property
    def failed(self) -> int:
        return len(self.paths) - len(self._rows)

    def read(self) -> None:
        """Read every file. One bad file does not stop the others."""
        for path in self.paths:
            try:
                reading, batches = self._answered(path)
            except TuuliError as error:
                print(f"tuuli: {error}", file=sys.stderr)
                continue
            rating = _Rating(self._settings)
            self._batches.add(str(path), map(rating.check, batches))
            self._rows[str(path)] = reading.summary.stored
            print(reading.summary.describe(), flush=True)
            for warning in (*reading.summary.warnings, *rating.warnings()):
                print(printable(f"warning: {path.name}: {warning}"), file=sys.stderr)
        for overlap in self._batches.overlaps():
            print(f"{'tuuli' if overlap.is_conflict else 'warning'}: {overlap.text}", file=sys.stderr)
            self._refused.update(overlap.files if overlap.is_conflict else ())
        self._rows = {file: rows for file, rows in self._rows.items() if file not in self._refused}

    def _answered(self, path: Path) -> tuple[FileReading, Iterator[Batch]]:
        """A file's reading and batches. It is read anew after each answer, which may settle others."""
        options, asked = self._options, set[str]()
        while True:
            reading, refusal = read_file(path, options, self._settings.limits), None
            batches = iter(reading)
            try:
                batches = itertools.chain(list(itertools.islice(batches, 1)), batches)
                questions = reading.summary.assumptions if asked else []
            except UnclearFile as error:
                refusal, questions = error, [one for one in error.questions if not one.is_optional]
            question = next((one for one in questions if one.option and one.option not in asked), None)
            if question and self._ask:
                asked.add(question.option)
                answered = self._ask(path, question, partial(with_answer, options, question))
                if answered or not refusal:
                    options = answered or options
                    continue
            if refusal:
                raise refusal
            if asked:
                print(
                    f"To read it so again, run:\n{printable(command_line(path, options, []))}",
                    file=sys.stderr,
                )
            return reading, batches

    async def publish(self, store: Path, speed: float | None) -> None:
        """Store what has been read. No store is made for files of which none can be read."""
        if not self._rows:
            return
        batches, sent = self._batches.without(self._refused), 0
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
                    sent += 1
                    bar.update(task, completed=sent / len(self._batches), rows=publisher.committed_rows)
                await publisher.settle()
                bar.update(task, completed=1, rows=publisher.committed_rows)
        sites = len(publisher.sites)
        print(
            f"Stored {sum(self._rows.values()):,} rows for {sites} site{'s' * (sites != 1)} "
            f"in {time.monotonic() - self._started:.1f} s."
        )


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
