"""What `exclude`, `remove` and `rename` share."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..config.names import site_id
from ..config.problems import TuuliError, UsageError
from .reporting import warn

if TYPE_CHECKING:
    from ..config.settings import Settings
    from ..stream.service.admin.requests import Request


def id_of(name: str, place: str, store: Path | None = None) -> str:
    """Return the id of a site that was named on the command line: in `store`, or else as a new site."""
    from ..store.older_sites import kept_ids_in

    try:
        return kept_ids_in(store).of(name) if store and not name.isascii() else site_id(name)
    except ValueError as error:
        raise UsageError(f"{place}: {error}") from None


def carry_out(settings: "Settings", store: Path, request: "Request") -> None:
    """Carry out the request, and warn if InfluxDB or the broker could not be updated."""
    from ..store.older_sites import kept_ids_in
    from ..stream.service.admin import client
    from .running import run_until_stopped

    settings = settings.with_ids(kept_ids_in(store))

    async def work() -> None:
        for problem in await client.carry_out(settings, store, request):
            warn(f"{problem}. `tuuli serve` brings it up to date when it next can.")

    if not run_until_stopped(work(), stopped_status=1):
        raise TuuliError("stopped; the change was made whole or not at all")


def warn_if_still_fed(settings: "Settings", site: str) -> None:
    """Warn if the settings would bring a removed or renamed site back with its next data."""
    own = settings.sites.get(site)
    if (own and (own.feeds or own.fmisid)) or any(one.site == site for one in settings.inputs):
        warn(f"The settings still give {site} a feed or an input. Change that, or new data brings it back.")
