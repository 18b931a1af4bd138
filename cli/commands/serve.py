"""`tuuli serve`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.problems import UsageError
from .. import options as common

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...ingest.feeds.feed import Feed


def serve(
    at: common.AtOption = None,
    site: Annotated[str | None, Option("--site", metavar="ID", help="The name of the place of --at.")] = None,
    fmi: Annotated[
        list[str] | None, Option("--fmi", metavar="IDS", help="FMI stations to watch: 100996,101004.")
    ] = None,
    no_poll: Annotated[bool, Option("--no-poll", help="Leave polling the feeds to `tuuli poll`.")] = False,
    resend: Annotated[bool, Option("--resend", help="Write the whole store to InfluxDB again.")] = False,
    port: common.PortOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Run the service and its page until stopped."""
    from ...config.fmi import station_ids
    from ..running import run_until_stopped

    fmisids = station_ids(common.words(fmi), "--fmi")
    if at is not None:
        settings, _ = common.settings_at(at, site, config, broker, port, store)
    elif site:
        raise UsageError("--site names the place of --at; give that too")
    else:
        settings = common.settings_from(config, broker, port, store)
    feeds = []
    if not no_poll and (fmisids or settings.has_feeds):
        from ...ingest.feeds.poller import feeds_of

        feeds = feeds_of(settings, fmisids)
    run_until_stopped(_serve(settings, store, feeds, resend))


async def _serve(settings: "Settings", store: Path, feeds: "list[Feed]", resend: bool) -> None:
    from ...web.hosting import hosted
    from ..running import alongside

    async with hosted(settings, store, resend) as (service, _):

        async def poll() -> None:
            if feeds:
                from ...ingest.feeds.poller import feed_remarks, poll_forever
                from ...ingest.mqtt.publisher import Publisher

                service.feed_remarks = lambda: feed_remarks(feeds, settings.zone)
                await service.ready()
                async with Publisher(
                    service.mqtt, limits=settings.limits, share=settings.share_name
                ) as publisher:
                    await poll_forever(feeds, publisher)

        await alongside(service.run(), poll())
