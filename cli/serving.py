"""What `tuuli serve` runs: the service with its page, its feeds, and a reload on SIGHUP."""

import asyncio
import contextlib
import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.problems import TuuliError
from .running import alongside

if TYPE_CHECKING:
    from ..config.settings import Settings
    from ..ingest.feeds.feed import Feed
    from ..stream.service.service import Service

MakeFeeds = Callable[["Settings"], "list[Feed]"]

_POLL_S = 0.25
_SECTIONS_WITHOUT_FEEDS = {"influxdb", "homeassistant", "backup", "inputs", "alerts"}


class Hangups:
    """Notes SIGHUP from the moment that it is made, so that one during the start does not end the process."""

    def __init__(self) -> None:
        self.is_pending = False
        if hangup := getattr(signal, "SIGHUP", None):
            signal.signal(hangup, lambda *_: setattr(self, "is_pending", True))


async def serve_until_cancelled(
    read_settings: "Callable[[], Settings]",
    make_feeds: MakeFeeds,
    hangups: Hangups,
    store: Path,
    resend: bool,
) -> None:
    settings = read_settings()
    from ..web.hosting import hosted

    async with hosted(settings, store, resend) as (service, _):
        service.read_settings = read_settings
        await alongside(service.run(), _poll_feeds(service, make_feeds), _reload_on_hangup(service, hangups))


async def _reload_on_hangup(service: "Service", hangups: Hangups) -> None:
    while True:
        await asyncio.sleep(_POLL_S)
        if hangups.is_pending and service.has_started:
            hangups.is_pending = False
            with contextlib.suppress(TuuliError):  # The service has logged it.
                await service.reload()


async def _poll_feeds(service: "Service", make_feeds: MakeFeeds) -> None:
    """Poll the feeds, anew after a reload. They date forecasts by our clock, so a doubt stops them."""
    while True:
        await service.ready()
        settings = service.settings
        if feeds := await asyncio.to_thread(make_feeds, settings):
            await alongside(_until_outdated(service, settings), _poll(service, settings, feeds))
        else:
            await _until_outdated(service, settings)
        service.feed_remarks = list


async def _poll(service: "Service", settings: "Settings", feeds: "list[Feed]") -> None:
    from ..ingest.feeds.poller import feed_remarks, poll_forever
    from ..ingest.mqtt.publisher import Publisher

    service.feed_remarks = lambda: feed_remarks(feeds, settings.zone)
    async with Publisher(service.mqtt, limits=settings.limits, share=settings.share_name) as publisher:
        await poll_forever(feeds, publisher)


async def _until_outdated(service: "Service", settings: "Settings") -> None:
    """Wait until a reload changes something that the feeds may depend on, or the clock is doubted."""
    from ..stream.service.reloading import changed

    while not service.clock.doubt:
        if service.settings is not settings:
            if not _SECTIONS_WITHOUT_FEEDS.issuperset(changed(service.settings, settings)):
                return
            settings = service.settings
        await asyncio.sleep(_POLL_S)
