"""Bringing any period of a feed's history, a piece at a time, leaving out what the store holds."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from http import HTTPStatus
from typing import Any

import numpy as np

from ...analytics.arrays import DAY_S
from ..batches import Forecasts, SiteInfo
from ..mqtt.publisher import Publisher
from .feed import Answers, Feed, Past, Subject, groups, pieces
from .notices import Notices
from .problems import FeedError, Refusal

Piece = tuple[int, int]

_PROBE_EVERY_S = 90 * DAY_S


@dataclass
class Tally:
    """What a fetch did for one subject."""

    values: Counter[str] = field(default_factory=Counter)
    """How many were read, by quantity or forecast model."""
    held_pieces: int = 0


@dataclass
class Fetched:
    """What a fetch did."""

    tallies: dict[Subject, Tally] = field(default_factory=dict)
    absent: list[Any] = field(default_factory=list)
    """The keys of which the feed has nothing in the period."""
    denied: dict[str, list[Piece]] = field(default_factory=dict)
    """The periods that the feed refused, by its reason."""
    refusals: list[str] = field(default_factory=list)
    """What our own service refused."""


async def fetch_history(
    feed: Feed,
    start: int,
    end: int,
    publisher: Publisher,
    *,
    force: bool = False,
    on_piece: Callable[[], object] = lambda: None,
) -> Fetched:
    """Publish the history of (start, end], oldest first; `on_piece` is called as each piece is committed."""
    job = _Job(feed, pieces(start, end, feed.piece[0]), publisher, force)
    for piece in job.period:
        try:
            await feed.identify(*piece)
        except Refusal as refusal:
            job.note(refusal, piece)
        await job.admit([one for one in feed.subjects if one not in job.fetched.tallies])
        await job.bring(piece)
        job.fetched.refusals += await publisher.drain()
        on_piece()
    job.fetched.absent = feed.unknown
    return job.fetched


class _Job:
    def __init__(self, feed: Feed, period: list[Piece], publisher: Publisher, force: bool) -> None:
        self.period, self.fetched = period, Fetched()
        self._feed, self._publisher, self._force = feed, publisher, force
        self._wanted: dict[tuple[Past, Subject], set[Piece]] = {}
        self._notices, self._now = Notices(), int(time.time())

    def note(self, refusal: Refusal, part: Piece) -> None:
        """Record that a part was refused. A wrong key is raised, since it would fail every other part too."""
        if refusal.status == HTTPStatus.UNAUTHORIZED:
            raise refusal
        merged: list[Piece] = []
        for start, end in sorted([*self.fetched.denied.get(str(refusal), ()), part]):
            if merged and start <= merged[-1][1]:
                start, end = merged[-1][0], max(end, merged.pop()[1])
            merged.append((start, end))
        self.fetched.denied[str(refusal)] = merged

    async def admit(self, new: list[Subject]) -> None:
        for subject in new:
            self.fetched.tallies[subject] = Tally()
            for info in subject.infos:
                await self._publisher.send(info)
            for query in self._feed.past:
                held = set() if self._force else await self._held(query, subject)
                self._wanted[query, subject] = set(self.period) - held
        for query in (query for query in self._feed.past if query.rare):
            for group in groups(new, query.group):
                # If the fault lasts, the piece that it belongs to reports it, after those before it are in.
                with contextlib.suppress(FeedError):
                    await self._probe(query, group)
        for describing in (query for query in self._feed.newest if query.describes):
            for group in groups(new, describing.group):
                try:
                    await self._publish(describing, await describing.read(group, self._now))
                except Refusal as refusal:
                    self._notices.give(describing, {"refused": str(refusal)})

    async def bring(self, piece: Piece) -> None:
        for subject, tally in self.fetched.tallies.items():
            tally.held_pieces += piece not in self._wanted[self._feed.past[0], subject]
        for query in self._feed.past:
            wanting = [one for one in self._feed.subjects if piece in self._wanted[query, one]]
            for group in groups(wanting, query.group):
                for part in pieces(*piece, query.longest_s):
                    await self._publish(
                        query, await self._feed.read(query, group, *part, self._now, self.note)
                    )

    async def _held(self, query: Past, subject: Subject) -> set[Piece]:
        """The pieces that need not be read again.

        A piece is several messages, and an earlier run may have ended between them. It is surely whole
        only if the store holds the next one too, so the last of each run of held pieces is not among these.
        """
        period, step_s, finished = self.period, self._feed.step_s, set(self.period)
        for site in subject.sites:
            spans = (
                await self._publisher.ask(site, period[0][0], period[-1][1], query.held, query.model)
            ).spans
            held = [
                any(first <= start + step_s and end <= last for first, last in spans) for start, end in period
            ]
            finished &= {piece for piece, *both in zip(period, held, held[1:], strict=False) if all(both)}
        return finished

    async def _probe(self, query: Past, group: Sequence[Subject]) -> None:
        """Sample the period, and want only what lies around the samples that have data."""
        start, end = self.period[0][0], self.period[-1][1]
        hits: dict[Subject, list[int]] = {subject: [] for subject in group}
        samples = dict.fromkeys([*range(start, end, _PROBE_EVERY_S), max(start, end - query.longest_s)])
        refusals: list[Refusal] = []
        for first in samples:
            try:
                last = min(first + query.longest_s, end)
                found = await self._feed.read(query, group, first, last, self._now)
            except Refusal as refusal:
                # The time around a refused sample may have data.
                refusals.append(refusal)
                found = group
            for subject in found:
                hits[subject].append(first)
        if len(refusals) == len(samples) > 1:
            # The query itself is refused, so each of its many pieces need not be tried.
            self.note(refusals[0], (start, end))
            hits = {subject: [] for subject in group}
        for subject, times in hits.items():
            self._wanted[query, subject] &= {
                (first, last)
                for first, last in self.period
                if any(first - _PROBE_EVERY_S < at < last + _PROBE_EVERY_S for at in times)
            }

    async def _publish(self, query: object, answers: Answers) -> None:
        for subject, answer in answers.items():
            self._notices.give((subject, query), answer.faults, f"{subject}: ")
            for batch in answer.batches:
                for name, column in () if isinstance(batch, SiteInfo) else batch.columns.items():
                    label = batch.model if isinstance(batch, Forecasts) else name
                    self.fetched.tallies[subject].values[label] += int(np.count_nonzero(~np.isnan(column)))
                for site in subject.sites:
                    await self._publisher.send(replace(batch, site=site))
