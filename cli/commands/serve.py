"""`tuuli serve`"""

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
    from ..serving import Hangups, serve_until_cancelled

    fmisids = station_ids(common.words(fmi), "--fmi")
    if site and at is None:
        raise UsageError("--site names the place of --at; give that too")
    path = config

    def read_settings() -> "Settings":
        # Once a file has been read, a reload must fail if the file is gone, and not go on with none.
        nonlocal path
        path = path or (common.DEFAULT_CONFIG if common.DEFAULT_CONFIG.exists() else None)
        if at is not None:
            return common.settings_at(at, site, path, broker, port, store)[0]
        return common.settings_from(path, broker, port, store)

    def make_feeds(settings: "Settings") -> "list[Feed]":
        if no_poll or not (fmisids or settings.has_feeds):
            return []
        from ...ingest.feeds.poller import feeds_of

        return feeds_of(settings, fmisids)

    def read_and_check() -> "Settings":
        make_feeds(settings := read_settings())
        return settings

    hangups = Hangups()
    run_until_stopped(serve_until_cancelled(read_and_check, make_feeds, hangups, store, resend))
