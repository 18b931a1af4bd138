"""The service's side of `[[inputs]]`: sources feed the live inputs, whose samples wait in a buffer."""

import asyncio
import logging
import math
import time
from collections.abc import Container
from dataclasses import asdict
from typing import Any

from ...config.connections import Mqtt
from ...config.inputs import Input
from ...config.remarks import Remark
from ...config.settings import Settings
from ...ingest.equipment.findings import Finding, state_of
from ...ingest.equipment.live import LiveInputs
from ...ingest.equipment.status import as_note
from .clock.input_events import InputEvents
from .clock.own_clock import OwnClock
from .sample_buffer import SampleBatch, SampleBuffer
from .sources import SampleSource
from .sources.homeassistant import HomeAssistantSource
from .sources.mqtt import MqttSource

log = logging.getLogger(__name__)

_TICK_S = 0.5
_NOTE_EVERY_S = 60
_LOGGED_ELSEWHERE = ("link", "failing")


class SampleCollector:
    """Runs on the event loop. `take` the samples, commit them, and then call `buffer.done`."""

    def __init__(
        self, settings: Settings, main: Mqtt, session: str, note: str | None, clock: OwnClock
    ) -> None:
        self.buffer, self._events, self._clock = SampleBuffer(), InputEvents(clock), clock
        self._live = live = LiveInputs(
            _own_inputs(settings), note, settings.zone, self.buffer, self._events.now
        )
        self._sources: list[SampleSource] = [
            MqttSource(live, self._events, clock, settings, main, session),
            HomeAssistantSource(live, self._events, settings),
        ]
        self._noted_at = -math.inf
        self._warned: set[tuple[int, str]] = set()

    @property
    def is_starting(self) -> bool:
        return any(source.is_starting for source in self._sources)

    @property
    def is_idle(self) -> bool:
        """Whether all that has arrived, and that can be dated, is committed."""
        return self.buffer.is_idle and (self._events.is_idle or bool(self._clock.doubt))

    async def take_settings(self, settings: Settings) -> None:
        """Change the inputs after the events that have come so far, which may wait for our clock."""
        has_changed = asyncio.Event()

        def change() -> None:
            self._live.replace_inputs(_own_inputs(settings), settings.zone)
            for source in self._sources:
                source.take_settings(settings)
            self._warned, self._noted_at = set(), -math.inf
            has_changed.set()

        self._events.submit(change)
        while not self._clock.doubt and (not has_changed.is_set() or self.is_starting):
            await asyncio.sleep(0.02)

    def remarks(self) -> list[Remark]:
        """Return what is wrong with the inputs and their links now."""
        remarks = (
            self._remark(number, finding)
            for number in self._live.inputs
            for finding in self._live.findings(number)
            if finding.warns
        )
        return list(dict.fromkeys(remarks))

    def records(self) -> list[dict[str, Any]]:
        """Return each input's status, state and findings, for the page."""
        records = []
        for number, status in self._live.statuses.items():
            found = self._live.findings(number)
            verdict = {"state": state_of(status, found), "findings": [finding.text for finding in found]}
            records.append(asdict(status) | verdict)
        return records

    async def run(self) -> None:
        """Keep the sources connected, until cancelled."""
        await asyncio.gather(self._events.run(), self._tick(), *(source.run() for source in self._sources))

    def take(self) -> SampleBatch | None:
        """Return the batch that is due. The same batch is returned again until it is done."""
        wants_note = bool(self._live.inputs) and time.monotonic() - self._noted_at >= _NOTE_EVERY_S
        if self.buffer.taken is None and (self.buffer.is_due or wants_note):
            self.buffer.take(as_note([*self._live.statuses.values()]))
            self._noted_at = time.monotonic()
        return self.buffer.taken

    def take_unless(self, busy: Container[str | None]) -> SampleBatch | None:
        """Return the batch that is due, or None if one is being committed or an input's site is busy."""
        is_blocked = self.buffer.taken or any(one.site in busy for one in self._live.inputs.values())
        return None if is_blocked else self.take()

    async def _tick(self) -> None:
        while True:
            if self._events.is_idle and not self._clock.doubt:
                self._events.submit(self._live.tick)
            self._log_new_warnings()
            await asyncio.sleep(_TICK_S)

    def _log_new_warnings(self) -> None:
        warnings = {
            (number, finding.kind): finding
            for number in self._live.inputs
            for finding in self._live.findings(number)
            if finding.warns and finding.kind not in _LOGGED_ELSEWHERE
        }
        for (number, kind), finding in warnings.items():
            if (number, kind) not in self._warned:
                log.warning("%s", self._remark(number, finding))
                self._noted_at = -math.inf  # `check` reads the note.
        self._warned = set(warnings)

    def _remark(self, number: int, finding: Finding) -> Remark:
        one = self._live.inputs[number]
        if finding.kind == "link":
            return Remark(finding.text[0].upper() + finding.text[1:], one.site, finding.kind, warns=True)
        return Remark(f"Input {number} ({one.topic}): {finding.text}", one.site, finding.kind, warns=True)


def _own_inputs(settings: Settings) -> dict[int, Input]:
    """Return the inputs of this service's sites, by their place in the settings."""
    return {number: one for number, one in enumerate(settings.inputs, 1) if settings.takes(one.site)}
