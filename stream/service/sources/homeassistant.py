"""The inputs that are Home Assistant's entities: staying connected, and passing each state on."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable
from functools import partial

from ....analytics.arrays import HOUR_S
from ....config.inputs import Input
from ....config.settings import Settings
from ....ingest.batches import Sample
from ....ingest.equipment.live import LiveInputs
from ....ingest.equipment.reading import Read
from ....ingest.equipment.tracker import Delivery
from ....ingest.homeassistant.gaps import Gap, missed_samples
from ....ingest.homeassistant.link import HomeAssistantError, HomeAssistantLink, TokenError, connect
from ....ingest.homeassistant.states import (
    UNAVAILABLE,
    EntityState,
    PresentStates,
    changed_states,
    present_states,
    read_state,
)
from ..clock.input_events import InputEvents

log = logging.getLogger(__name__)

_LONGEST_PAUSE_S, _LASTING_LINK_S = 5, 60
_PAUSE_AFTER_WRONG_TOKEN_S = HOUR_S
"""Home Assistant notifies its owner of each failed login, and may ban the address after a few."""


class HomeAssistantSource:
    """Holds one connection for all the inputs by entity."""

    is_starting = False
    """Home Assistant may be down for long, and holds up no other input."""

    def __init__(self, live: LiveInputs, events: InputEvents, settings: Settings) -> None:
        self._live, self._events, self._settings = live, events, settings.homeassistant
        self._inputs = self._own_inputs()
        self._has_changed, self._changes = asyncio.Event(), 0
        self._heard_at: float | None = None
        """When the last state arrived."""
        self._ended_at: dict[str, int] = {}
        """By entity, when its value was last ended."""
        self._problem: str | None = None

    def take_settings(self, settings: Settings) -> None:
        """Connect anew if anything of ours has changed. The history covers the moment between the links."""
        before = [*self._inputs.values()], self._settings
        self._inputs, self._settings = self._own_inputs(), settings.homeassistant
        if before != ([*self._inputs.values()], self._settings):
            self._on_disconnected("connecting to Home Assistant with the new settings")
            self._changes += 1
            self._has_changed.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                self._has_changed.clear()
                staying_connected = group.create_task(self._stay_connected())
                await self._has_changed.wait()
                staying_connected.cancel()

    async def run_once(self) -> None:
        """As `run`, but no history is read, a failed connection is not made again, and nothing is logged."""
        with contextlib.suppress(HomeAssistantError):
            if self._inputs:
                await self._use_link(fills_gaps=False)

    def _own_inputs(self) -> dict[int, Input]:
        return {number: one for number, one in self._live.inputs.items() if one.entity}

    async def _stay_connected(self) -> None:
        failures = 0
        while self._inputs:
            began = time.monotonic()
            try:
                await self._use_link(fills_gaps=True)
            except HomeAssistantError as error:
                is_token_wrong = isinstance(error, TokenError)
                if str(error) != self._problem:
                    log.warning("%s; trying again%s", error, " in an hour" * is_token_wrong)
                self._problem = str(error)
                failures = failures + 1 if time.monotonic() - began < _LASTING_LINK_S else 0
                pause_s = min(0.1 * 2 ** min(failures, 10), _LONGEST_PAUSE_S)
                await asyncio.sleep(_PAUSE_AFTER_WRONG_TOKEN_S if is_token_wrong else pause_s)

    async def _use_link(self, fills_gaps: bool) -> None:
        """Read the entities until the link fails, and raise that failure."""
        await self._wait_for_room()
        try:
            async with connect(self._settings) as link:
                await self._read(link, fills_gaps)
        except HomeAssistantError as error:
            self._submit(partial(self._on_disconnected, str(error)))
            raise

    async def _read(self, link: HomeAssistantLink, fills_gaps: bool) -> None:
        # While Home Assistant starts, entities and its history are still missing.
        if (await link.call("get_config")).get("state", "RUNNING") != "RUNNING":
            raise HomeAssistantError(f"Home Assistant at {link.url} is starting or stopping")
        await link.call("subscribe_entities", entity_ids=sorted({one.topic for one in self._inputs.values()}))
        age_s, event = await link.next_event()
        subscribed_at, known = time.time() - age_s, dict[str, EntityState]()
        standing = {state.entity: state for state in changed_states(event, known)}
        present = await present_states(link)
        # The events that come meanwhile wait in the link, so all samples are passed on in order of time.
        if fills_gaps:
            gaps = [
                Gap.of(one, self._live.statuses[number].listening_at, self._heard_at, subscribed_at)
                for number, one in self._inputs.items()
            ]
            async for samples in missed_samples(link, present, gaps, int(subscribed_at) + 1):
                self._submit(partial(self._on_history, samples))
                await self._wait_for_room()
        if self._problem:
            log.info("Reading Home Assistant at %s.", link.url)
        self._problem = None
        self._submit(partial(self._on_connected, standing, present, subscribed_at))
        while max(self._live.sink.fullness, self._events.fullness) <= 1:
            age_s, event = await link.next_event()
            for state in changed_states(event, known):
                self._submit(partial(self._on_state, state, age_s))
        raise HomeAssistantError("left Home Assistant until the samples already taken are committed")

    def _submit(self, event: Callable[[], None]) -> None:
        """An event of a link that new settings have ended is dropped. The next link's history has it."""
        changes = self._changes
        self._events.submit(lambda: event() if changes == self._changes else None)

    async def _wait_for_room(self) -> None:
        """Wait until our earlier events are carried out, and few samples wait for their commit."""
        carried_out = asyncio.Event()
        self._events.submit(carried_out.set)
        await carried_out.wait()
        while self._live.sink.fullness > 0.1:
            await asyncio.sleep(0.1)

    def _on_history(self, samples: list[tuple[Input, Sample]]) -> None:
        numbers = {(one.site, one.topic, *one.fields): number for number, one in self._inputs.items()}
        for input, sample in samples:
            self._live.take_history(numbers[input.site, input.topic, sample.quantity], sample)

    def _on_connected(self, standing: dict[str, EntityState], present: PresentStates, at: float) -> None:
        self._heard_at = at
        for number, one in self._inputs.items():
            self._live.connect(number)
            if state := standing.get(one.topic):
                self._take(number, state._replace(time=at), is_fresh=False)
            else:
                self._live.report(number, present.absence(one.topic))

    def _on_state(self, state: EntityState, age_s: float) -> None:
        self._heard_at = self._events.now() - age_s
        for number in (number for number, one in self._inputs.items() if one.entity == state.entity):
            self._take(number, state._replace(time=self._heard_at), is_fresh=True)

    def _on_disconnected(self, problem: str) -> None:
        for number in self._inputs:
            self._live.disconnect(number, problem)

    def _take(self, number: int, state: EntityState, is_fresh: bool) -> None:
        """Pass on a state. One that is not fresh has stood since before the link came up."""
        status = self._live.statuses[number]
        sample, problem = read_state(self._inputs[number], state)
        is_missing = math.isnan(sample.value)
        # An end counts only for the samples of earlier seconds, and the next value must not lie before it.
        earliest = max(
            status.in_force.get(sample.quantity, 0) + is_missing, self._ended_at.get(state.entity, 0)
        )
        sample = sample._replace(time=max(sample.time, earliest))
        if is_missing:
            self._ended_at[state.entity] = sample.time
        if not problem:
            status.problem = None
        read = Read(untimed=[sample], problems=[problem] if problem else [])
        # Only a fresh delivery ends a value that came from the history.
        self._live.take(
            number, Delivery(state.entity, read, state.time, retained=not (is_fresh or is_missing))
        )
        self._live.set_availability(number, "Home Assistant", state.state != UNAVAILABLE)
