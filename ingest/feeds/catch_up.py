"""Keeping a feed's history current: backfill, catch-up and re-reading."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...analytics.arrays import DAY_S
from ...config.feeds import HistorySettings
from ...config.names import duration_s, iso_time
from ..batches import Holdings, SiteInfo
from ..mqtt.publisher import Publisher
from .feed import Answer, Answers, Feed, Past, Subject, groups
from .notices import Notices
from .pace import Backoff
from .problems import Refusal
from .published import Published

log = logging.getLogger(__name__)

_SILENCE_S = 20
_WEEK_S = 7 * DAY_S


@dataclass
class _Mark:
    """How far one query has been read for one subject. Only a reply moves it on."""

    start: int
    seen_at: int | None
    """The time of the newest data that is known of."""
    probed_at: int | None = None
    owed_from: int | None = None
    """Where the replies turned empty. That is read once more when they have data again."""


class CatchUp:
    """Polls a feed's `past` queries, each at its own pace, so that one's failure costs no other's data.

    The store is the only memory across restarts, and it can tell just how far a site has got. So a backlog
    is read oldest first: wherever that is cut off, going back `daily_reread` finds all that was left out.
    """

    def __init__(self, feed: Feed, publisher: Publisher) -> None:
        settings = feed.settings
        assert isinstance(settings, HistorySettings)
        self._feed, self._settings, self._publisher = feed, settings, publisher
        self._backfill_s = duration_s(settings.backfill)
        self._daily_s = max(duration_s(settings.daily_reread), feed.revised_for_s)
        self._reread_s = duration_s(settings.reread)
        self._marks: dict[Past, dict[Subject, _Mark]] = {query: {} for query in feed.past}
        self._reread_at: int | None = None
        self._published = Published(keep_s=max(self._daily_s + DAY_S, min(self._backfill_s, _WEEK_S)))
        self._notices = Notices()

        def backoff(job: str) -> Backoff:
            return Backoff(f"{feed.title} {job}", duration_s(settings.interval), feed.troubles)

        self._naming = backoff(f"{feed.noun}s")
        self._live = {query: backoff(query.name) for query in feed.past}
        self._backlog = {query: backoff(f"{query.name}, catching up") for query in feed.past}

    async def poll(self, now: int) -> None:
        feed = self._feed
        # Whole steps only: half a step of irradiance would put the site ahead of its wind.
        end = now // feed.step_s * feed.step_s
        await self._identify(end)
        for subject in feed.subjects:
            if subject not in self._marks[feed.past[-1]]:
                await self._admit(subject, end)
        self._rewind_daily(end)
        # Subjects that are up to date go first, so that another's long backlog does not hold them up.
        recent = end - max(self._backfill_s, 2 * self._daily_s) - DAY_S
        for backoffs, is_behind in ((self._live, False), (self._backlog, True)):
            for query, marks in self._marks.items():
                own = [one for one, mark in marks.items() if (mark.start < recent) == is_behind]
                if own and backoffs[query].due():
                    with backoffs[query].attempt():
                        await self._read_up_to(query, await self._having(query, own, end, now), end, now)

    async def _identify(self, end: int) -> None:
        feed = self._feed
        if feed.unknown and self._naming.due():
            with self._naming.attempt():
                await feed.identify(end - _WEEK_S, end)
                text = "has no observations in the last week; check the id"
                remarks = {str(key): f"{feed.title} {feed.noun} {key} {text}" for key in feed.unknown}
                self._notices.give(feed, remarks)

    async def _admit(self, subject: Subject, end: int) -> None:
        since, step_s = end - self._backfill_s, self._feed.step_s
        limit = min(since, end - self._daily_s, end - duration_s(self._settings.max_catch_up))
        marks = {}
        for query in self._feed.past:
            holdings = [await self._ask(site, query, since, end) for site in subject.sites]
            start = min(self._resume_from(held, end) for held in holdings)
            marks[query] = _Mark(start, max((held.newest for held in holdings if held.newest), default=None))
        if (start := marks[self._feed.past[0]].start) < limit:
            rest = f"tuuli fetch {subject.option} --from {iso_time(start)} --to {iso_time(limit)}"
            log.warning("%s: the store is behind by more than max_catch_up; run: %s", subject, rest)
        for info in subject.infos:
            await self._publisher.send(info)
        for query, mark in marks.items():
            self._marks[query][subject] = replace(mark, start=max(mark.start, limit) // step_s * step_s)
        log.info(
            "%s: reading from %s into %s", subject, iso_time(max(start, limit)), ", ".join(subject.sites)
        )

    def _resume_from(self, held: Holdings, end: int) -> int:
        """Where reading begins for a site, given what the store holds of the backfill's period."""
        start = end - self._backfill_s
        if held.newest is None:
            return min(start, end - self._reread_s)
        whole = held.spans and held.spans[0][0] <= start + self._feed.step_s
        return min(held.spans[0][1] if whole else start, min(held.newest, end) - self._daily_s)

    async def _ask(self, site: str, query: Past, start: int, end: int) -> Holdings:
        text = "waiting for the service to say what it holds of %s; is `tuuli serve` running on this broker?"
        reminder = asyncio.get_running_loop().call_later(_SILENCE_S, log.warning, text, site)
        try:
            return await self._publisher.ask(site, start, end, query.held, query.model)
        finally:
            reminder.cancel()

    def _rewind_daily(self, end: int) -> None:
        if self._reread_at is None:
            self._reread_at = end
        elif end - self._reread_at >= DAY_S:
            self._reread_at = end
            for mark in (mark for marks in self._marks.values() for mark in marks.values()):
                mark.start = min(mark.start, end - self._daily_s)

    async def _having(self, query: Past, subjects: list[Subject], end: int, now: int) -> list[Subject]:
        """Those worth reading. One that has lately had none of a rare query is tried once a day."""
        if not query.rare:
            return subjects
        marks = self._marks[query]
        idle = [one for one in subjects if (marks[one].seen_at or 0) < end - DAY_S]
        for group in groups([one for one in idle if (marks[one].probed_at or 0) <= end - DAY_S], query.group):
            found = await self._feed.read(query, group, end - self._reread_s, end, now)
            for one in group:
                marks[one].probed_at = end
                if one in found:
                    marks[one].seen_at = end
                elif marks[one].seen_at is None:
                    marks[one].start = max(marks[one].start, end - max(self._backfill_s, self._reread_s))
        return [one for one in subjects if (marks[one].seen_at or 0) >= end - DAY_S]

    async def _read_up_to(self, query: Past, subjects: list[Subject], end: int, now: int) -> None:
        marks, reread_from, until = self._marks[query], end - self._reread_s, None
        silent_from = {one: marks[one].start for one in subjects}
        while subjects and until != end:
            start = min(reread_from, *(marks[one].start for one in subjects))
            # A subject that is well ahead joins in where its own mark is.
            later = (marks[one].start for one in subjects if start + DAY_S < marks[one].start < reread_from)
            until = min(start + self._feed.longest_s(query), end, *later)
            for group in groups(
                [one for one in subjects if until == end or marks[one].start < until], query.group
            ):
                found = await self._read_or_skip(query, group, (start, until), end, now)
                await self._take(query, group, found, start, until == end)
                for one in found:
                    marks[one].seen_at = max(until, marks[one].seen_at or until)
                    silent_from.pop(one, None)
                for one in group:
                    marks[one].start = min(until, reread_from)
            for refusal in await self._publisher.drain():
                log.warning("the service refused %s's data: %s", self._feed.title, refusal)
        for one in subjects:
            mark = marks[one]
            if one in silent_from:
                mark.owed_from = mark.owed_from or silent_from[one]
            elif mark.owed_from:
                mark.start, mark.owed_from = min(mark.start, mark.owed_from), None

    async def _read_or_skip(
        self, query: Past, group: Sequence[Subject], piece: tuple[int, int], end: int, now: int
    ) -> Answers:
        """Return the answers for a piece of history, less any old part that the service refuses.

        A refusal of the present too, as for a wrong key, is raised, so that nothing is skipped for it.
        """
        (start, until), present, read = piece, end - self._reread_s, partial(self._feed.read, query, group)
        try:
            return await read(start, until, now)
        except Refusal:
            if start >= present:
                raise
        await read(present, end, now)
        try:
            # The first refusal may have come from an outage that has just ended.
            return await read(start, until, now)
        except Refusal as refusal:
            resume = min(refusal.served_from or present, until)
            for subject in group:
                text = f"{subject}: some {query.name} after {iso_time(start)} is left out: {refusal}"
                if not refusal.served_from:
                    rest = f"--from {iso_time(start)} --to {iso_time(resume)}"
                    text += f"; to try again, run: tuuli fetch {subject.option} {rest}"
                topic = refusal.cause if refusal.served_from else str(start)
                self._notices.give((subject, query, "refused"), {topic: text})
        return await read(resume, until, now)

    async def _take(
        self, query: Past, group: Sequence[Subject], found: Answers, start: int, newest: bool
    ) -> None:
        """Publish what is new in the answers, and warn of what they lack."""
        for subject in group:
            answer = found.get(subject)
            if newest and query is self._feed.past[0]:
                text = f"{subject} has no {query.name} after {iso_time(start)}; polling goes on"
                self._notices.give(subject, {} if answer else {"empty": text})
            if answer:
                self._notices.give((subject, query), answer.faults, f"{subject}: ")
                if newest:
                    self._notices.give((subject, query, "lacks"), answer.lacks, f"{subject}: ")
                await self._publish(subject, query, answer)

    async def _publish(self, subject: Subject, query: Past, answer: Answer) -> None:
        for batch in answer.batches:
            assert not isinstance(batch, SiteInfo)
            series = subject, query, batch.step_minutes
            if len(rows := self._published.news(series, batch.time, batch.columns)):
                for site in subject.sites:
                    await self._publisher.send(replace(batch.rows(rows), site=site))
                self._published.note(series, batch.time, batch.columns)
