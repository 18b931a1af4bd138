"""Polling the feeds for as long as the process runs. None speaks MQTT, so the poller is the publisher."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime, tzinfo

from ...analytics.arrays import HOUR_S
from ...config.credits import CREDITS
from ...config.names import duration_s
from ...config.problems import TuuliError
from ...config.remarks import Remark, some
from ...config.settings import Settings
from ..mqtt.publisher import Publisher
from .catch_up import CatchUp
from .elexon import ElexonFeed
from .energinet import EnerginetFeed
from .entsoe import EntsoeFeed
from .entsoe_prices import EntsoePriceFeed
from .feed import Feed, Past
from .fingrid import FingridFeed
from .fmi.service import FmiFeed
from .met_norway import MetNorwayFeed
from .open_meteo import OpenMeteoFeed
from .pace import Backoff
from .problems import FeedError, Refusal
from .runs import RunPoller

log = logging.getLogger(__name__)

_NAMED_BY_SITES = (OpenMeteoFeed, MetNorwayFeed, EntsoeFeed, FingridFeed)
_NAMED_BY_MARKETS = (EntsoePriceFeed, ElexonFeed, EnerginetFeed)


def feeds_of(settings: Settings, fmisids: Sequence[int] = ()) -> list[Feed]:
    """The feeds that this service's sites and markets use, and FMI for the given stations."""
    sites = [own for site, own in settings.sites.items() if settings.takes(site)]
    fmisids = [*fmisids, *(own.fmisid for own in sites if own.fmisid)]
    named = [kind(settings) for kind in _NAMED_BY_SITES if any(kind.name in own.feeds for own in sites)]
    markets = [own for id, own in settings.markets.items() if settings.polls_market(id)]
    prices = [kind(settings) for kind in _NAMED_BY_MARKETS if any(kind.name in own.feeds for own in markets)]
    return [*([FmiFeed(settings, fmisids)] if fmisids else []), *named, *prices]


async def poll_forever(feeds: Sequence[Feed], publisher: Publisher) -> None:
    """Poll each feed beside the others, whatever fails, until cancelled."""
    async with asyncio.TaskGroup() as tasks:
        for feed in feeds:
            tasks.create_task(_poll(feed, publisher))


def feed_remarks(feeds: Sequence[Feed], zone: tzinfo = UTC) -> list[Remark]:
    """Return a warning for each site of each feed that is failing now. This only reads memory."""
    remarks = []
    for feed in feeds:
        failures = [backoff.failure for backoff in feed.troubles if backoff.failure]
        if failures := failures or list(feed.http.retrying.values()):
            first = min(failures)
            since = f"{datetime.fromtimestamp(first.since, zone):%Y-%m-%d %H:%M %Z}"
            text = f"Requests to {feed.title} have been failing since {since}: {first.cause.rstrip('.')}."
            sites = [site for subject in feed.subjects if not subject.market for site in subject.sites]
            remarks += [Remark(text, site, "feed", warns=True) for site in sites or [None]]
    return remarks


async def check_feed(feed: Feed) -> str:
    """Try each query once, at the length at which it is used, and say in one line who answered."""
    now, failures, feed.http.attempts = int(time.time()), {}, 1
    end = now // feed.step_s * feed.step_s
    limits: list[str] = []

    async def read_past(query: Past) -> None:
        try:
            await feed.read(query, feed.subjects[:1], end - query.longest_s, end, now)
        except Refusal as refusal:
            if not refusal.served_from:
                raise
            limits.append(f"; {refusal}")
            await feed.read(query, feed.subjects[:1], refusal.served_from, end, now)

    async with feed:
        await feed.identify(now - HOUR_S, now)
        if feed.unknown:
            raise TuuliError(
                f"{feed.http.host} answers, but has nothing from the last hour for {feed.noun} "
                f"{', '.join(map(str, feed.unknown))}; check the id"
            )
        first = feed.subjects[:1]
        trials = [read_past(query) for query in feed.past if first]
        for trial in (*trials, *(query.read(first, now) for query in feed.newest if first)):
            try:
                await trial
            except FeedError as error:
                failures.setdefault(error.cause, str(error))
    if failures:
        raise TuuliError("; ".join(failures.values()))
    names = [
        f"the market {one.market}" if one.market else one.infos[0].name or one.sites[0]
        for one in feed.subjects
    ]
    return f"{feed.http.host} answers for {some(names)}{''.join(limits)}"


async def _poll(feed: Feed, publisher: Publisher) -> None:
    count, interval = len(feed.subjects) + len(feed.unknown), feed.settings.interval
    log.info("polling %d %s(s) at %s. %s", count, feed.noun, feed.http.host, CREDITS[feed.name])
    async with feed, asyncio.TaskGroup() as tasks:
        if feed.past:
            tasks.create_task(_repeat(feed, CatchUp(feed, publisher).poll, duration_s(interval)))
        # Forecasts run beside a long catch-up, since they cannot wait.
        await feed.any_known.wait()
        for query in feed.newest:
            tasks.create_task(_repeat(feed, RunPoller(feed, query, publisher).poll, query.interval_s))


async def _repeat(feed: Feed, poll: Callable[[int], Awaitable[None]], interval_s: int) -> None:
    backoff = Backoff(f"{feed.title} poller", interval_s, feed.troubles)
    while True:
        if backoff.due():
            with backoff.attempt():
                await poll(int(time.time()))
        await asyncio.sleep(interval_s)
