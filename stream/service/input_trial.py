"""Trying the inputs for `check`, with the code that the service runs, but with no session and no store."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace

from ...config.connections import Mqtt
from ...config.inputs import Input
from ...config.settings import Settings
from ...ingest.batches import Sample
from ...ingest.equipment.live import LiveInputs
from ...ingest.equipment.status import Status, from_note
from .clock.input_events import InputEvents
from .sources.homeassistant import HomeAssistantSource
from .sources.mqtt import MqttSource

_CONNECT_PATIENCE_S = 25


class _Discard:
    """A sink that keeps nothing."""

    fullness = 0.0

    def add(self, samples: list[Sample], retained: bool = False, messages: int = 0) -> None:
        pass

    def add_problem(self, number: int, input: Input, problem: str) -> None:
        pass

    def after_commit(self, acknowledge: Callable[[], None]) -> None:
        acknowledge()


async def try_inputs(settings: Settings, main: Mqtt, note: str | None, seconds: float) -> dict[int, Status]:
    """Return each input's status after listening for `seconds`, completed from the service's `note`."""
    inputs = dict(enumerate(settings.inputs, 1))
    live, stored = LiveInputs(inputs, None, settings.zone, _Discard()), from_note(inputs, note)
    for number, status in live.statuses.items():
        status.clock = stored[number].clock
    events = InputEvents(None)
    sources = (
        MqttSource(live, events, None, settings, main, None),
        HomeAssistantSource(live, events, settings),
    )
    listening = asyncio.gather(*(source.run_once() for source in sources))
    carrying_out = asyncio.create_task(events.run())
    try:
        deadline = time.monotonic() + _CONNECT_PATIENCE_S
        while not listening.done() and time.monotonic() < deadline:
            if all(one.link_problem or one.listening_since for one in live.statuses.values()):
                deadline = min(deadline, time.monotonic() + seconds)
            live.tick()
            await asyncio.sleep(0.1)
        while not (events.is_idle or carrying_out.done()):
            await asyncio.sleep(0.01)
        for task in (task for task in (listening, carrying_out) if task.done()):
            task.result()
    finally:
        listening.cancel()
        carrying_out.cancel()
        await asyncio.gather(listening, carrying_out, return_exceptions=True)
    return {number: _completed(inputs[number], live.statuses[number], stored[number]) for number in inputs}


def _completed(input: Input, tried: Status, stored: Status) -> Status:
    """Return the trial's status, or the service's if no fresh value came: a source may be slow."""
    tried = replace(tried, conflicts={} if input.add else tried.conflicts or stored.conflicts)
    if tried.last_value or tried.is_held or tried.problem or tried.offline_topic or not stored.listening_at:
        return tried
    is_about_a_message = stored.problem_at == stored.last_message
    return replace(
        stored,
        values=stored.values or tried.values,
        impossible=tried.impossible or stored.impossible,
        problem=stored.problem if is_about_a_message else None,
        link_problem=None,
        offline_topic=None,
        retained_unused=tried.retained_unused and not stored.last_value,
        conflicts=tried.conflicts,
    )
