"""`tuuli poll`"""

from typing import Annotated

from typer import Option

from ...config.problems import UsageError
from ..options import ConfigOption, settings_from, words


def poll(
    fmi: Annotated[
        list[str] | None, Option("--fmi", metavar="IDS", help="FMI stations to watch: 100996,101004.")
    ] = None,
    config: ConfigOption = None,
    broker: Annotated[
        str | None, Option("--broker", metavar="URL", help="mqtt://host:port of the service's broker.")
    ] = None,
) -> None:
    """Poll the feeds and publish to a broker, for a service that runs elsewhere."""
    from ...config.fmi import station_ids
    from ...ingest.feeds.poller import feeds_of, poll_forever
    from ...ingest.mqtt.publisher import Publisher
    from ..running import run_until_stopped

    fmisids = station_ids(words(fmi), "--fmi")
    settings = settings_from(config, broker)
    if not (feeds := feeds_of(settings, fmisids)):
        raise UsageError("no station to poll: give --fmi 100996, or set a site's fmisid or feeds")
    if not settings.mqtt.url:
        raise UsageError("no broker to publish to: give --broker mqtt://host:1883, or use tuuli serve --fmi")

    async def work() -> None:
        async with Publisher(settings.mqtt, limits=settings.limits, share=settings.share_name) as publisher:
            await poll_forever(feeds, publisher)

    run_until_stopped(work())
