"""Getting history to a service: the one that is running, or one started for the purpose."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncGenerator
from pathlib import Path

from ...config.connections import Mqtt
from ...config.names import duration_s
from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.batches import Held
from ...ingest.mqtt.publisher import HandOver, Publisher, service_is_online
from ...store.sharing import running_service

log = logging.getLogger(__name__)

_SERVICE_PATIENCE_S = 120


@contextlib.asynccontextmanager
async def delivery(settings: Settings, store: Path) -> AsyncGenerator[Publisher]:
    """Yield a publisher. Leaving waits until all is committed and in InfluxDB, and raises if it is not."""
    async with (
        _service(settings, store) as (broker, hand_over),
        Publisher(
            broker,
            _SERVICE_PATIENCE_S,
            settings.limits,
            replayed=True,
            share=settings.share_name,
            hand_over=hand_over,
        ) as publisher,
    ):
        try:
            yield publisher
        except TuuliError:
            with contextlib.suppress(TuuliError):
                await publisher.drain()
            raise
        refusals = await publisher.drain()
        for refusal in refusals:
            log.error("Refused %s", refusal)
        await _wait_for_influxdb(
            publisher, duration_s(settings.influxdb.timeout) if settings.influxdb else 30
        )
        if refusals:
            raise TuuliError(f"the service refused rows; first {refusals[0]}")


@contextlib.asynccontextmanager
async def _service(settings: Settings, store: Path) -> AsyncGenerator[tuple[Mqtt, HandOver | None]]:
    """Yield the service's broker, and a way past it if both are only there for this command."""
    if running := running_service(store):
        yield settings.mqtt.model_copy(update={"url": settings.mqtt.url or running.address.broker}), None
        return
    if settings.mqtt.url and await service_is_online(settings.mqtt):
        log.info("Sending to the service that is running on %s, into its store.", settings.mqtt.url)
        yield settings.mqtt, None
        return

    from ..service.service import Service

    # A broker of its own, which nobody else is meant to find.
    private = settings.mqtt if settings.mqtt.url else Mqtt.model_validate({"port": 0})
    own = settings.model_copy(update={"mqtt": private, "share": None})
    async with Service(own, store, temporary=True) as service:
        await service.subscribed()
        try:
            yield service.mqtt, None if settings.mqtt.url else service.take_over
        except TuuliError as error:
            raise TuuliError("; ".join([str(error), *service.problems()])) from None
        await service.ready()


async def _wait_for_influxdb(publisher: Publisher, patience_s: float) -> None:
    told, started = False, time.monotonic()
    asked: list[tuple[str, Held]] = [(site, "weather") for site in sorted(publisher.sites)]
    asked.extend((market, "day_ahead") for market in sorted(publisher.markets))
    for site, kind in asked:
        working_at = time.monotonic()
        while (holdings := await publisher.ask(site, of=kind)).influxdb_pending:
            if not holdings.influxdb_problem:
                working_at = time.monotonic()
            elif time.monotonic() - working_at > patience_s:
                raise TuuliError(
                    f"{holdings.influxdb_problem}. Every row is in the store, and InfluxDB gets them "
                    "from the service, or the next replay, once it works."
                )
            if not told and time.monotonic() - started > 2:
                told = True
                log.info("Every row is in the store; waiting for InfluxDB.")
            await asyncio.sleep(0.1)
        if holdings.influxdb_problem:
            raise TuuliError(f"{holdings.influxdb_problem}. Every row is in the store.")
