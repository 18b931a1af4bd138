"""The work of `tuuli replay`."""

import asyncio
import contextlib
import itertools
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from ...analytics.readings.quantities import POWER, is_within_rating
from ...config.kept_ids import KeptIds
from ...config.names import site_id
from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.batches import Batch, Observations, SiteInfo
from ...ingest.files import FileOptions, FileReading, read_file
from ...ingest.files.batching.overlaps import FileBatches
from ...ingest.files.checking import with_answer
from ...ingest.files.faults import printable
from ...ingest.files.questions import FileQuestion, UnclearFile, command_line
from ...ingest.files.reading import first_site
from ...ingest.mqtt.pacing import paced
from ...store.older_sites import kept_ids_in
from .delivery import delivery

Asker = Callable[[Path, FileQuestion, Callable[[str], FileOptions]], FileOptions | None]
"""Asks someone a question about a file. Returns the options made of the answer, or None for no answer."""


class _File(NamedTuple):
    """A file that has been read, and the options that it was read with."""

    path: Path
    options: FileOptions
    sites: frozenset[str]
    rows: int


class Replay:
    """Reads files and says what it made of each. Publishes them once they are known to agree.

    Files wait in a group for as long as an unread file begins with one of their sites. So where files are
    of different sites, each is read while the one before it is being stored.
    """

    def __init__(
        self, paths: list[Path], options: FileOptions, settings: Settings, ask: Asker | None = None
    ) -> None:
        self.paths, self._ask = paths, ask
        self._options, self._settings = replace(options, shared=len(paths) > 1), settings
        self._started = time.monotonic()
        self._unread = deque(paths)
        self._first_sites: dict[Path, str | None] = {}
        """None where the site does not show, so that it could be any."""
        self._ahead = Counter[str | None]()
        """How many of the unread files begin with each site."""
        self._group, self._waiting = FileBatches(), list[_File]()
        self._has_asked = False
        self._left_out = set[str]()
        """The files in the group that are not to be sent: refused ones, and those only there to compare."""
        self._stored: list[_File] = []
        self._sites = set[str]()

    @property
    def failed(self) -> int:
        return len(self.paths) - len(self._stored) - len(self._waiting)

    @property
    def has_rows(self) -> bool:
        """Whether something that has been read is yet to be published."""
        return bool(self._waiting)

    def read(self, everything: bool) -> None:
        """Read until there is something to publish. After a question, read all: more are likely to follow."""
        if not everything and len(self._unread) > 1:
            limits = self._settings.limits
            self._first_sites = {path: first_site(path, self._options, limits) for path in self._unread}
            self._ahead.update(self._first_sites.values())
        while self._unread:
            self._read_next(may_ask=True)
            if not (everything or self._has_asked) and self._waiting and self._is_complete():
                self._settle()
                if self._waiting:
                    return
                self._begin_group()
        self._settle()

    def _read_group(self) -> bool:
        """Read on without asking. Returns False at the end, or at a file that needs an answer."""
        while self._unread and self._read_next(may_ask=False):
            if self._is_complete():
                self._settle()
                return True
        return False

    def _is_complete(self) -> bool:
        return not any(self._ahead[site] > 0 for site in (None, *self._group.sites))

    def _read_next(self, may_ask: bool) -> bool:
        """Add a file to the group, unless it is bad. Returns False if it has to wait for a question."""
        path = self._unread[0]
        try:
            self._add(*self._answered(path, self._ask if may_ask else None))
        except TuuliError as error:
            has_question = isinstance(error, UnclearFile) and any(one.option for one in error.questions)
            if has_question and self._ask and not may_ask:
                return False
            print(f"tuuli: {error}", file=sys.stderr)
        self._ahead[self._first_sites.get(self._unread.popleft())] -= 1
        return True

    def _add(self, reading: FileReading, batches: Iterator[Batch]) -> None:
        path, summary, rating = reading.path, reading.summary, _Rating(self._settings)
        # A file of several stations may go on with one that has been sent.
        for file in self._stored if self._sites.intersection(summary.sites) else ():
            if not file.sites.isdisjoint(summary.sites) and str(file.path) not in self._left_out:
                self._group.add(str(file.path), read_file(file.path, file.options, self._settings.limits))
                self._left_out.add(str(file.path))
        self._group.add(str(path), map(rating.check, batches))
        self._waiting.append(_File(path, reading.options, frozenset(summary.sites), summary.stored))
        print(summary.describe(), flush=True)
        for warning in (*summary.warnings, *rating.warnings()):
            print(printable(f"warning: {path.name}: {warning}"), file=sys.stderr)

    def _settle(self) -> None:
        """Say where the group's files differ, and refuse those that conflict."""
        sent = set(self._left_out)
        for overlap in self._group.overlaps(sent):
            print(f"{'tuuli' if overlap.is_conflict else 'warning'}: {overlap.text}", file=sys.stderr)
            self._left_out.update(overlap.files if overlap.is_conflict else ())
        self._waiting = [file for file in self._waiting if str(file.path) not in self._left_out]

    def _begin_group(self) -> None:
        self._group, self._waiting, self._left_out = FileBatches(), [], set()

    def _answered(self, path: Path, ask: Asker | None) -> tuple[FileReading, Iterator[Batch]]:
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
            if question and ask:
                self._has_asked = True
                asked.add(question.option)
                answered = ask(path, question, partial(with_answer, options, question))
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
        """Store what has been read, and then the files that can be read without a question."""
        coming = self.batches(store)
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
                    batches = await asyncio.to_thread(list, coming)
                    async for batch, share in paced([batch for batch, _ in batches], speed):
                        await publisher.send(batch)
                        bar.update(task, completed=share, rows=publisher.committed_rows)
                while found := await asyncio.to_thread(next, coming, None):
                    await publisher.send(found[0])
                    bar.update(task, completed=found[1], rows=publisher.committed_rows)
                await publisher.settle()
                bar.update(task, completed=1, rows=publisher.committed_rows)

    def batches(self, store: Path) -> Iterator[tuple[Batch, float]]:
        """Each batch to send, with the share of the files that is done by then."""
        kept = _StoredIds(store)
        while True:
            done = len(self.paths) - len(self._unread) - len(self._waiting)
            for count, batch in enumerate(self._group.without(self._left_out), 1):
                share = (done + len(self._waiting) * count / len(self._group)) / len(self.paths)
                yield kept.applied(batch), share
            self._stored += self._waiting
            self._sites.update(*(file.sites for file in self._waiting))
            self._begin_group()
            if not self._read_group():
                return

    def describe(self) -> str | None:
        """What has been stored, if anything."""
        rows, sites = sum(file.rows for file in self._stored), len(self._sites)
        took_s = time.monotonic() - self._started
        return (
            f"Stored {rows:,} rows for {sites} site{'s' * (sites != 1)} in {took_s:.1f} s." if sites else None
        )


class _StoredIds:
    """Sends a site's batches to the id that it has kept in an older store."""

    def __init__(self, store: Path) -> None:
        self._store, self._ids = store, dict[str, str]()

    @cached_property
    def _kept(self) -> KeptIds:
        return kept_ids_in(self._store)

    def applied(self, batch: Batch) -> Batch:
        if isinstance(batch, SiteInfo) and batch.name and not batch.name.isascii():
            with contextlib.suppress(ValueError):
                name, kept = batch.name, self._kept.of(batch.name)
                if kept != batch.site == site_id(name) and batch.site not in self._ids:
                    self._ids[batch.site] = kept
                    print(printable(f"{name} keeps the id {kept}, which it has in this store."), flush=True)
        return replace(batch, site=self._ids[batch.site]) if batch.site in self._ids else batch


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
