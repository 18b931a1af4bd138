"""Archiving forecast runs. A service has only the newest, so what is missed is gone."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S
from ..batches import Forecasts
from ..mqtt.publisher import Publisher
from .feed import Feed, Newest, Subject, groups
from .notices import Notices
from .pace import Backoff
from .problems import Refusal
from .published import Published

_KEEP_S = 17 * DAY_S  # longer than any forecast


class RunPoller:
    """Polls one of a feed's `newest` queries, and publishes the values that are new."""

    def __init__(self, feed: Feed, query: Newest, publisher: Publisher) -> None:
        self._feed, self._query, self._publisher = feed, query, publisher
        self._backoff = Backoff(f"{feed.title} {query.name}", query.interval_s, feed.troubles)
        self._outside: dict[Subject, Backoff] = {}
        self._runs: dict[tuple[str, str], tuple[int | None, Published]] = {}
        self._introduced: set[Subject] = set()
        self._notices = Notices()

    async def poll(self, now: int) -> None:
        if not self._backoff.due():
            return
        self._clock_offset_s = now - time.monotonic()
        with self._backoff.attempt():
            inside = [one for one in self._feed.subjects if one not in self._outside]
            for group in groups(inside, self._query.group):
                await self._read_splitting(group)
        for subject, backoff in list(self._outside.items()):
            if backoff.due():
                with backoff.attempt():
                    await self._read([subject])
                    del self._outside[subject]

    def _now(self) -> float:
        return self._clock_offset_s + time.monotonic()

    async def _read_splitting(self, group: Sequence[Subject]) -> None:
        """One point outside the model fails a whole request, so such points are found and set aside."""
        try:
            await self._read(group)
        except Refusal as refusal:
            if "no data" not in str(refusal).lower():
                raise
            if len(group) == 1:
                job = f"{group[0]}, {self._query.name}"
                self._outside[group[0]] = Backoff(job, self._query.interval_s, longest_s=12 * HOUR_S)
                return
            await self._read_splitting(group[: len(group) // 2])
            await self._read_splitting(group[len(group) // 2 :])

    async def _read(self, group: Sequence[Subject]) -> None:
        found = await self._query.read(group, int(self._now()))
        # `now` came rounded down, and a forecast must not be dated before it was here.
        seen_at = math.ceil(self._now()) + 1
        for subject in group:
            answer = found.get(subject)
            empty = {"empty": f"the reply has no {self._query.name}"}
            self._notices.give(subject, answer.faults | answer.lacks if answer else empty, f"{subject}: ")
            if not self._feed.past and subject not in self._introduced:
                for info in subject.infos:
                    await self._publisher.send(info)
                self._introduced.add(subject)
            for batch in answer.batches if answer else ():
                for own in (replace(batch, site=site) for site in subject.sites):
                    await (
                        self._archive(own, seen_at)
                        if isinstance(own, Forecasts)
                        else self._publisher.send(own)
                    )

    async def _archive(self, batch: Forecasts, seen_at: int) -> None:
        if batch.issued is None:
            batch = batch.rows(np.flatnonzero(batch.time > seen_at))
        if not len(batch.time):
            return
        published = await self._published(batch, seen_at)
        if len(rows := published.news(None, batch.time, batch.columns)):
            news = batch.rows(rows)
            await self._publisher.send(
                replace(news, issued=np.full(len(rows), seen_at)) if news.issued is None else news
            )
            published.note(None, batch.time, batch.columns)

    async def _published(self, batch: Forecasts, now: int) -> Published:
        """What has been sent of this run; where runs have no time of their own, of any run."""
        key, run = (batch.site, batch.model), None if batch.issued is None else int(batch.issued[0])
        if key not in self._runs or self._runs[key][0] != run:
            published = Published(_KEEP_S)
            if run is None:
                stored = dict((await self._publisher.ask(batch.site, now, None, "runs", batch.model)).values)
                if stored:
                    published.note(None, stored.pop("time").astype(np.int64), stored)
            self._runs[key] = run, published
        return self._runs[key][1]
