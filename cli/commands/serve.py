"""`tuuli serve`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..options import DEFAULT_STORE, BrokerOption, ConfigOption, PortOption, StoreOption, settings_from, words

if TYPE_CHECKING:
    from ...config.settings import Settings


def serve(
    fmi: Annotated[
        list[str] | None, Option("--fmi", metavar="IDS", help="FMI stations to watch: 100996,101004.")
    ] = None,
    no_poll: Annotated[bool, Option("--no-poll", help="Leave polling FMI to `tuuli poll`.")] = False,
    resend: Annotated[bool, Option("--resend", help="Write the whole store to InfluxDB again.")] = False,
    port: PortOption = None,
    config: ConfigOption = None,
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
) -> None:
    """Run the service and its page until stopped."""
    from ...config.fmi import station_ids
    from ..running import run_until_stopped

    fmisids = station_ids(words(fmi), "--fmi")
    settings = settings_from(config, broker, port)
    polls = not no_poll and bool(fmisids or any(site.fmisid for site in settings.sites.values()))
    run_until_stopped(_serve(settings, store, fmisids if polls else None, resend))


async def _serve(settings: "Settings", store: Path, fmisids: list[int] | None, resend: bool) -> None:
    from ..hosting import hosted
    from ..running import alongside

    async with hosted(settings, store, resend) as (service, _):

        async def poll() -> None:
            if fmisids is not None:
                from ...ingest.feeds.fmi.poller import poll_forever
                from ...ingest.mqtt.publisher import Publisher

                await service.ready()
                async with Publisher(service.mqtt, limits=settings.limits) as publisher:
                    await poll_forever(settings, fmisids, publisher)

        await alongside(service.run(), poll())
