"""Getting a request carried out: by the service that holds the store, or else in this process."""

import asyncio
import contextlib
import secrets
import time
from pathlib import Path

from ....config.problems import TuuliError, UsageError
from ....config.settings import Settings
from ....ingest.mqtt.link import BrokerError, Outgoing, connect
from ....store.access import open_store
from ....store.database import Database, StoreBusyError
from ....store.sharing import ServiceReader, running_service
from ...engine.engine import Engine
from ...engine.settings.saved import say_what_is_outdated
from ...outputs.state import site_messages
from . import request_files
from .handler import AdminHandler
from .requests import Request

_INFLUXDB_PATIENCE_S = 600
_BUSY_PATIENCE_S = 30


async def mend(settings: Settings, folder: Path, request: Request) -> list[str]:
    """Carry out a request. Returns what has to wait for the service's next start, in words."""
    with open_store(folder):
        pass  # Mending must not make a store where there is none.
    id, deadline = secrets.token_hex(8), time.monotonic() + _BUSY_PATIENCE_S
    while True:
        if (service := running_service(folder)) and await _through(service, folder, id, request):
            return []
        # If the service died on the way, the same id finds out whether it had committed the work.
        try:
            return await _here(settings, folder, id, request)
        except StoreBusyError:
            if time.monotonic() > deadline:
                raise


async def _through(service: ServiceReader, folder: Path, id: str, request: Request) -> bool:
    """False if the service stopped before it answered."""
    path = request_files.put(folder, service.card, id, request)
    try:
        while service.answers():
            taken, answers = not path.exists(), None
            with contextlib.suppress(TuuliError):
                answers = request_files.answers(service.note(request_files.ANSWERS))
            if answers and id in answers:
                _raise_if_refused(answers[id])
                return True
            if taken and answers is not None:
                raise TuuliError("the service could not do it, and changed nothing; its log says why")
            await asyncio.sleep(0.1)
    finally:
        path.unlink(missing_ok=True)
    return False


async def _here(settings: Settings, folder: Path, id: str, request: Request) -> list[str]:
    with Database(folder) as store:
        engine = Engine(settings, store)
        say_what_is_outdated(engine.outdated)
        while engine.outdated:
            engine.touch(engine.outdated[0])
            engine.apply()
        desk = AdminHandler(engine)
        mended = desk.carry_out(id, request)
        _raise_if_refused(request_files.answers(store.notes[request_files.ANSWERS])[id])
        messages = [one for site in mended.sites for one in site_messages(engine.settings, site)]
        waiting = [_tell_influxdb(settings, store), await _tell_broker(settings, desk.cleared() + messages)]
    return [words for words in waiting if words]


def _raise_if_refused(refusal: str | None) -> None:
    if refusal:
        raise UsageError(refusal)


def _tell_influxdb(settings: Settings, store: Database) -> str | None:
    if not settings.influxdb:
        return "InfluxDB is not in these settings" if "influxdb" in store.notes else None
    from ....store.mirror import Mirror

    problem = Mirror(store, settings.influxdb).flush(_INFLUXDB_PATIENCE_S)
    store.commit([], save_backlog=True)
    return problem


async def _tell_broker(settings: Settings, messages: list[Outgoing]) -> str | None:
    # The embedded broker has kept nothing.
    if settings.mqtt.url and messages:
        try:
            async with connect(settings.mqtt) as link:
                await link.publish(*messages)
        except BrokerError as error:
            return str(error)
    return None
