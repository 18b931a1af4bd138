"""What a feed says about itself: whom it serves, and which queries turn its replies into batches."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ...analytics.arrays import DAY_S, HOUR_S
from ...config.feeds import FeedSettings
from ...config.settings import Settings
from ..batches import Batch, Held, Prices, SiteInfo
from .http import Http
from .pace import Backoff
from .problems import Refusal


@dataclass(frozen=True)
class Subject:
    """What a service is asked about, such as a station, a place or an area."""

    label: str
    key: Any
    """What the feed asks by."""
    infos: tuple[SiteInfo, ...]
    """One for each site that gets its data."""
    option: str
    """What names it to `tuuli fetch`."""
    market: str | None = None
    """The market that gets its prices, in place of any site."""

    def __str__(self) -> str:
        return self.label

    @property
    def sites(self) -> list[str]:
        """The ids under which its batches are sent."""
        return [self.market] if self.market else [info.site for info in self.infos]


@dataclass
class Answer:
    """What a reply says of one subject. The poller puts each of the subject's sites into the batches."""

    batches: list[Batch | Prices] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    """Warnings by topic."""
    lacks: dict[str, str] = field(default_factory=dict)
    """The same, for what is worth a word only about the present."""


Answers = dict[Subject, Answer]
"""A subject of which the reply says nothing is left out."""


@dataclass(frozen=True, eq=False)
class Past:
    """A query that serves history. `read` gets subjects, a period (start, end] and the time now."""

    name: str
    read: Callable[[Sequence[Subject], int, int, int], Awaitable[Answers]]
    held: Held
    """What of the store's holdings it fills."""
    longest_s: int
    model: str | None = None
    group: int = 1
    """How many subjects one request may name."""
    rare: bool = False
    """Whether most subjects have none of it. Those are then asked only now and then."""


@dataclass(frozen=True, eq=False)
class Newest:
    """A query that serves only the present, so that what is missed is gone. `read` gets the time now.

    A forecast that it gives with no issue time is dated when it is first seen.
    """

    name: str
    read: Callable[[Sequence[Subject], int], Awaitable[Answers]]
    interval_s: int
    group: int = 1
    describes: bool = False
    """Whether it gives facts of the site, which `fetch` also needs."""


class Feed:
    """A service that is polled; `async with` closes its client."""

    name: str
    """As in a site's `feeds`."""
    title: str
    noun = "place"
    step_s = HOUR_S
    """History is read in whole steps."""
    piece: tuple[int, str] = 7 * DAY_S, "week"
    """How much `fetch` brings at a time."""
    revised_for_s = 0
    """How long its values keep changing, if that is longer than its section's `daily_reread`."""

    def __init__(self, settings: FeedSettings, http: Http, subjects: Sequence[Subject] = ()) -> None:
        self.settings, self.http = settings, http
        self.subjects = list(subjects)
        self.unknown: list[Any] = []
        """The keys that `identify` has yet to make into subjects."""
        self.any_known = asyncio.Event()
        self.past: list[Past] = []
        self.newest: list[Newest] = []
        self.troubles: dict[Backoff, str] = {}
        self._shortened_s: dict[Past, int] = {}
        if subjects:
            self.any_known.set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.http.close()

    async def identify(self, start: int, end: int) -> None:
        """Find the `unknown` subjects with data in (start, end], for a feed that must ask who they are."""

    def longest_s(self, query: Past) -> int:
        """Return the longest period to ask for: the query's own, unless the service has refused that."""
        return self._shortened_s.get(query, query.longest_s)

    async def read(
        self,
        query: Past,
        group: Sequence[Subject],
        start: int,
        end: int,
        now: int,
        on_refusal: Callable[[Refusal, tuple[int, int]], None] | None = None,
    ) -> Answers:
        """Return the answers for (start, end], from as many requests as the service needs.

        A period that is refused as too long is halved, and later requests keep to the shorter length.
        Any other refusal is raised, unless `on_refusal` takes it. Only the refused request is then left out.
        """
        answers: Answers = {}
        while start < end:
            until = min(start + self.longest_s(query), end)
            try:
                found = await query.read(group, start, until, now)
            except Refusal as refusal:
                if refusal.too_long and until - start > HOUR_S:
                    self._shortened_s[query] = math.ceil((until - start) / 2 / HOUR_S) * HOUR_S
                    continue
                if on_refusal is None:
                    raise
                if refusal.served_from and refusal.served_from > start:
                    until = min(refusal.served_from, end)
                on_refusal(refusal, (start, until))
                found = {}
            for subject, answer in found.items():
                before = answers.get(subject, Answer())
                answers[subject] = Answer(
                    before.batches + answer.batches, before.faults | answer.faults, answer.lacks
                )
            start = until
        return answers


def groups(subjects: Sequence[Any], size: int) -> Iterator[Sequence[Any]]:
    """As many at a time as one request may name."""
    for start in range(0, len(subjects), size):
        yield subjects[start : start + size]


def pieces(start: int, end: int, length_s: int) -> list[tuple[int, int]]:
    """The period (start, end] in parts of at most that length."""
    return [(first, min(first + length_s, end)) for first in range(start, end, length_s)]


def subjects_of(settings: Settings, feed: str, title: str, key: Callable[[Any], Any]) -> list[Subject]:
    """The sites that name the feed and that this service takes. Those with one `key` are asked as one."""
    infos: dict[Any, list[SiteInfo]] = {}
    for site, own in settings.sites.items():
        if feed in own.feeds and settings.takes(site):
            source = None if own.fmisid else own.feeds[0]
            infos.setdefault(key(own), []).append(
                SiteInfo(site, own.name, own.latitude, own.longitude, source=source)
            )
    return [
        Subject(f"{title} for {own[0].site}", asked, tuple(own), f"--site {own[0].site}")
        for asked, own in infos.items()
    ]
