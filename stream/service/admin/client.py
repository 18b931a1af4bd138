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
from ...engine.engine import Engine, Transaction
from ...engine.settings.saved import say_what_is_outdated
from ...engine.stage import finished
from ...outputs.state import site_messages
from . import cleanup, write_proof
from .handler import AdminHandler
from .requests import ANSWERS, Request, answers, to_json

_INFLUXDB_PATIENCE_S = 600
_BUSY_PATIENCE_S = 30


async def carry_out(settings: Settings, folder: Path, request: Request) -> list[str]:
    """Carry out a request. Return why InfluxDB or the broker could not be updated, if so."""
    with open_store(folder):
        pass  # A request must not create a store where there is none.
    id, deadline = secrets.token_hex(8), time.monotonic() + _BUSY_PATIENCE_S
    while True:
        if (service := running_service(folder)) and await _ask_service(service, folder, id, request):
            return []
        # If the service died on the way, the same id finds out whether it had committed the work.
        try:
            return await _carry_out_here(settings, folder, id, request)
        except StoreBusyError:
            if time.monotonic() > deadline:
                raise


async def _ask_service(service: ServiceReader, folder: Path, id: str, request: Request) -> bool:
    """Return True once the service has committed the request, or False if it stopped before answering."""
    text = to_json(id, request)
    with write_proof.given(folder, text), contextlib.suppress(TuuliError):
        await asyncio.to_thread(service.submit_admin_request, text)
    while service.is_running():
        try:
            note = service.note(ANSWERS)
        except TuuliError:
            await asyncio.sleep(0.1)  # After a failure the service opens its store again.
        else:
            _check_answer(note, id)
            return True
    return False


async def _carry_out_here(settings: Settings, folder: Path, id: str, request: Request) -> list[str]:
    with Database(folder) as store:
        engine = Engine(settings, store)
        say_what_is_outdated(engine.outdated)
        engine.recompute_outdated()
        sites = finished(AdminHandler(engine).carry_out(Transaction(engine), id, request))
        _check_answer(store.notes[ANSWERS], id)
        messages = cleanup.clearing_messages(engine)
        messages += [message for site in sites for message in site_messages(engine.settings, site)]
        problems = [_update_influxdb(settings, store), await _update_broker(settings, messages)]
    return [problem for problem in problems if problem]


def _check_answer(note: str | None, id: str) -> None:
    """Raise unless the note says that the request was carried out."""
    if id not in answers(note):
        raise TuuliError("the service could not do it, and changed nothing; its log says why")
    if refusal := answers(note)[id]:
        raise UsageError(refusal)


def _update_influxdb(settings: Settings, store: Database) -> str | None:
    if not settings.influxdb:
        return "InfluxDB is not in these settings" if "influxdb" in store.notes else None
    from ....store.mirror import Mirror

    problem = Mirror(store, settings.influxdb).flush(_INFLUXDB_PATIENCE_S)
    store.commit([], save_backlog=True)
    return problem


async def _update_broker(settings: Settings, messages: list[Outgoing]) -> str | None:
    # The embedded broker has kept nothing.
    if settings.mqtt.url and messages:
        try:
            async with connect(settings.mqtt) as link:
                await link.publish(*messages)
        except BrokerError as error:
            return str(error)
    return None
