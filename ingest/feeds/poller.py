"""Polling FMI for as long as the process runs. FMI has no MQTT feed, so the poller is the publisher."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence

from ....analytics.arrays import HOUR_S
from ....config.names import duration_s
from ....config.problems import TuuliError
from ....config.settings import Settings
from ...mqtt.publisher import Publisher
from .client import Client, groups
from .forecasts import ForecastPoller
from .observations import ObservationPoller
from .pace import Backoff
from .stations import Stations, watched

log = logging.getLogger(__name__)

CREDIT = "Data: Finnish Meteorological Institute, CC BY 4.0"


async def poll_forever(settings: Settings, fmisids: Sequence[int], publisher: Publisher) -> None:
    """Poll the given stations and those of the settings' sites, whatever fails, until cancelled."""
    fmi, fmisids = settings.fmi, watched(settings, fmisids)
    if not fmisids:
        await asyncio.Event().wait()
    async with Client(fmi) as client, asyncio.TaskGroup() as tasks:
        log.info("polling %d station(s) at %s every %s. %s", len(fmisids), client.host, fmi.interval, CREDIT)
        stations = Stations(settings, fmisids, client)
        observations = ObservationPoller(fmi, stations, client, publisher)
        tasks.create_task(_repeat(observations.poll, duration_s(fmi.interval)))
        # Forecasts are asked for by coordinates. They run beside a long catch-up, since they cannot wait.
        await stations.any_known.wait()
        for model in fmi.forecasts:
            forecasts = ForecastPoller(settings, model, stations, client, publisher)
            tasks.create_task(_repeat(forecasts.poll, duration_s(fmi.forecast_interval)))


async def check_fmi(settings: Settings, fmisids: Sequence[int]) -> str:
    """Ask once for the stations' last hour, and say in one line who answered."""
    asked = next(groups(watched(settings, fmisids)), None)
    if asked is None:
        return "no station is set, so nothing was asked"
    now = int(time.time())
    async with Client(settings.fmi, attempts=1) as client:
        places = await Stations(settings, asked, client).places(asked, now - HOUR_S, now)
    if silent := [str(fmisid) for fmisid in asked if fmisid not in places]:
        raise TuuliError(
            f"{client.host} answers, but has nothing from the last hour for station {', '.join(silent)}; "
            "check the id"
        )
    names = [places[fmisid].name or str(fmisid) for fmisid in asked]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"{client.host} answers for {', '.join(names[:3])}{more}"


async def _repeat(poll: Callable[[int], Awaitable[None]], interval_s: int) -> None:
    backoff = Backoff("FMI poller", interval_s)
    while True:
        if backoff.due():
            with backoff.attempt():
                await poll(int(time.time()))
        await asyncio.sleep(interval_s)
