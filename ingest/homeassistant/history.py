"""The past states of entities, as the samples that a live link would have given."""

import math
from collections.abc import Collection
from datetime import UTC, datetime
from itertools import pairwise
from typing import Self

from ...analytics.arrays import HOUR_S
from ...config.inputs import Input
from ..batches import Sample
from ..equipment.tracker import REPEAT_S
from .link import CommandError, HomeAssistantLink
from .states import UNAVAILABLE, EntityState, PresentStates, read_state

STEP_S = 600
PIECE_S = 6 * HOUR_S
"""The longest period of one request. A sensor that changes each second gives about 5 MB in that time."""
_STARTING_S = 300
_JUST_BEFORE_S = 0.001


class StateHistory:
    """Reads Home Assistant's recorder. Make one with `since`."""

    def __init__(self, link: HomeAssistantLink, present: PresentStates) -> None:
        self.refusal: str | None = None
        """Why there is no history, if Home Assistant has refused to give any."""
        self._link, self._present = link, present
        self._downtime: tuple[float, float] | None = None

    @classmethod
    async def since(
        cls, link: HomeAssistantLink, present: PresentStates, entities: Collection[str], start: int
    ) -> Self:
        """Return the history of these entities, for periods from `start` on."""
        history = cls(link, present)
        if entities and present.started_at > start:
            history._downtime = await history._find_downtime(entities, start)
        return history

    async def states(self, entity: str, first: int, end: int) -> list[EntityState]:
        """Return the state that stood at `first`, if that is known, and the changes before `end`."""
        present = self._present.by_entity.get(entity)
        if present and present.time < first:
            return [present]
        states = await self._recorded(entity, first, end)
        # The recorder writes only every few seconds.
        if present and present.time < end and not (states and states[-1].time >= present.time):
            states.append(present)
        if self._downtime and self._downtime[0] < end and first <= self._downtime[1]:
            stopped_at = max(self._downtime[0], first - _JUST_BEFORE_S)
            states = sorted([*states, EntityState(entity, UNAVAILABLE, {}, stopped_at)], key=_time)
        return states

    async def _find_downtime(self, entities: Collection[str], start: int) -> tuple[float, float]:
        """Return the period before its last start in which Home Assistant may have been down.

        Its history does not show a stop, so the last states would seem to stand throughout. The period
        is taken to be the longest silence of all the entities that ends near the start.
        """
        started_at = self._present.started_at
        changes: list[float] = []
        end, starting_at = started_at, started_at - _STARTING_S
        while end > start and min(changes, default=end) >= starting_at:
            first, is_recorded = max(start, end - (PIECE_S if end < started_at else HOUR_S)), False
            for entity in entities:
                states = await self._recorded(entity, first, end)
                changes += [state.time for state in states if state.time >= first]
                is_recorded |= bool(states)
            end = first if is_recorded else start
        before = max((time for time in changes if time < starting_at), default=start - 1)
        times = sorted([before, *(time for time in changes if time >= starting_at), started_at])
        last_change, next_change = max(pairwise(times), key=lambda pair: pair[1] - pair[0])
        return min(last_change + 1, next_change), next_change

    async def _recorded(self, entity: str, first: float, end: float) -> list[EntityState]:
        """Return the recorder's states. The one that stood at `first` is dated just before that time."""
        if self.refusal:
            return []
        offset_s = self._link.clock_offset_s
        try:
            found = await self._link.call(
                "history/history_during_period",
                entity_ids=[entity],
                start_time=as_text(first + offset_s - 2 * _JUST_BEFORE_S),
                end_time=as_text(end + offset_s),
                # Otherwise a change of only the unit would be left out.
                significant_changes_only=False,
            )
        except CommandError as error:
            self.refusal = f"{error}. Is `history` in its configuration?"
            return []
        rows = found.get(entity, ())
        return [EntityState(entity, row["s"] or "", row.get("a", {}), row["lu"] - offset_s) for row in rows]


def as_samples(input: Input, states: list[EntityState], first: int, end: int) -> list[Sample]:
    """Return the samples of the seconds from `first` until before `end`, in order.

    A value that stands is repeated as held, at the same round times as on a live link. NaN ends a value.
    """
    by_second: dict[int, Sample] = {}
    said = None
    for state in states:
        if said != (said := (state.state, state.unit)):
            sample, _ = read_state(input, state)
            time = max(sample.time, first)
            by_second[time] = sample._replace(time=time, held=sample.time < first)
    repeat_s, samples = max(min(REPEAT_S, input.hold_s // 2), 1), list[Sample]()
    for sample, until in zip(by_second.values(), [*by_second, end][1:], strict=True):
        samples.append(sample)
        if not math.isnan(sample.value):
            repeats = range(math.ceil(sample.time / repeat_s + 0.5) * repeat_s, until, repeat_s)
            samples += [sample._replace(time=time, held=True) for time in repeats]
    return samples


def as_text(time: float) -> str:
    """Return a time as Home Assistant takes it."""
    return datetime.fromtimestamp(time, UTC).isoformat()


def _time(state: EntityState) -> float:
    return state.time
