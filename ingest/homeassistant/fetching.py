"""The history of inputs by entity, for `fetch`: recent states as steps, and before them hourly statistics."""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ...analytics.arrays import HOUR_S, Flags, Times
from ...analytics.readings.counters import counter_power
from ...analytics.readings.holding import shares
from ...analytics.readings.quantities import QUANTITIES, is_possible
from ...config.homeassistant import HomeAssistant
from ...config.inputs import Input
from ..batches import Observations, ObservedQuantity, Sample
from ..mqtt.publisher import Publisher
from ..mqtt.rows import RefusedError
from .history import PIECE_S, STEP_S, StateHistory, as_samples
from .link import HomeAssistantLink, connect
from .states import PresentStates, present_states, quantity_of, read_state
from .statistics import NO_MEANS, Means, hourly_means


@dataclass
class EntityTally:
    """What a fetch did for one input, or for the inputs of one sum."""

    inputs: list[Input]
    steps: int = 0
    hours: int = 0
    held: int = 0
    """How many steps and hours were left out, because the store has readings of their time."""
    problems: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        first, entities = self.inputs[0], " + ".join(one.topic for one in self.inputs)
        text = f"{first.site}: {quantity_of(first)} from {entities}: "
        text += f"{self.steps:,} steps of 10 minutes, and {self.hours:,} hourly means before them"
        return text + f"; {self.held:,} more were in the store already" * bool(self.held)


async def fetch_entities(
    settings: HomeAssistant,
    inputs: Sequence[Input],
    period: tuple[int, int],
    publisher: Publisher,
    force: bool,
) -> AsyncIterator[EntityTally]:
    """Publish the history of the inputs by entity among `inputs`, and yield what came of each.

    What the store holds is left out. With `force` the steps are sent anyway, but never the hourly means,
    since those would displace finer readings.
    """
    groups = [group for group in _sums_and_single_inputs(inputs) if any(one.entity for one in group)]
    if not groups:
        return
    async with connect(settings) as link:
        present = await present_states(link)
        entities = {one.entity for one in inputs if one.entity}
        history = await StateHistory.since(link, present, entities, period[0])
        for group in groups:
            tally, site, quantity = EntityTally(group), group[0].site, quantity_of(group[0])
            hours, steps = await _means(link, history, present, tally, period)
            # With hours to spare, so that the readings around the period show what the store holds.
            around = period[0] - 3 * HOUR_S, period[1] + 3 * HOUR_S
            spans = (await publisher.ask(site, *around, of=ObservedQuantity(quantity))).spans
            new_hours = _only(hours, ~_overlaps(hours.time, HOUR_S, spans))
            new_steps = steps if force else _only(steps, ~_overlaps(steps.time, STEP_S, spans))
            tally.hours, tally.steps = len(new_hours.time), len(new_steps.time)
            tally.held = len(hours.time) + len(steps.time) - tally.hours - tally.steps
            if tally.hours:
                await publisher.send(_hourly_batch(site, quantity, new_hours))
            if tally.steps:
                await publisher.send(Observations(site, new_steps.time, {quantity: new_steps.value}))
            await publisher.settle()
            if not (tally.steps or tally.hours or tally.held or tally.problems):
                reason = history.refusal or "The entity may be newer, or be left out of its recorder."
                tally.problems.append(f"Home Assistant has no history of {group[0].topic} then. {reason}")
            yield tally


def _sums_and_single_inputs(inputs: Sequence[Input]) -> list[list[Input]]:
    groups: dict[object, list[Input]] = defaultdict(list)
    for number, one in enumerate(inputs):
        for quantity in one.fields:
            groups[(one.site, quantity) if one.add else (number, quantity)].append(one)
    return [sorted(group, key=lambda one: not one.entity) for group in groups.values()]


async def _means(
    link: HomeAssistantLink,
    history: StateHistory,
    present: PresentStates,
    tally: EntityTally,
    period: tuple[int, int],
) -> tuple[Means, Means]:
    """Return the hours, and the steps that follow them. A sum is known only where every part is."""
    if other := next((one for one in tally.inputs if not one.entity), None):
        tally.problems.append(f"{tally.inputs[0].topic} is added to {other.topic}, which has no history")
        return NO_MEANS, NO_MEANS
    steps = reduce(_added, [await _step_means(history, one, period, tally) for one in tally.inputs])
    # The hour in which the states begin is whole only in the statistics.
    until = min(int(steps.time[0]) - STEP_S + HOUR_S - 1, period[1]) if len(steps.time) else period[1]
    parts = []
    for one in tally.inputs:
        try:
            parts.append(await hourly_means(link, one, period[0], until))
        except RefusedError as error:
            tally.problems.append(f"the statistics of {one.topic} were left out: {error}")
            parts.append(NO_MEANS)
    hours = reduce(_added, parts)
    if not (len(hours.time) or len(steps.time)):
        absent = (one.topic for one in tally.inputs if one.topic not in present.by_entity)
        tally.problems += map(present.absence, absent)
    return hours, _only(steps, steps.time - STEP_S >= hours.time.max(initial=period[0]))


async def _step_means(
    history: StateHistory, input: Input, period: tuple[int, int], tally: EntityTally
) -> Means:
    """Read the states back from the end of the period, until the recorder has no earlier one."""
    pieces: list[list[Sample]] = []
    problems: dict[str | None, None] = {}
    for end in range(period[1], period[0], -PIECE_S):
        first = max(end - PIECE_S, period[0])
        states = await history.states(input.topic, first, end)
        pieces.append(as_samples(input, states, first, end))
        unread = {sample.time for sample in pieces[-1] if sample.value != sample.value}
        problems |= {read_state(input, one)[1]: None for one in states if max(int(one.time), first) in unread}
        if not states or states[0].time >= first:
            break
    tally.problems += [f"some states of {input.topic} were left out: {one}" for one in problems if one]
    return step_means([sample for piece in reversed(pieces) for sample in piece], input.hold_s, period[1])


def step_means(samples: list[Sample], hold_s: int, end: int) -> Means:
    """Return the value of each step up to `end` for which the samples stood at least half of the time."""
    if not samples:
        return NO_MEANS
    quantity = QUANTITIES[samples[0].quantity]
    time, value = np.array([one.time for one in samples]), np.array([one.value for one in samples])
    first, last = time.copy(), np.append(time[1:], end)
    if (counted := np.array([one.is_counter for one in samples])).any():
        value[counted], span_s = counter_power(time[counted], value[counted], max(hold_s, STEP_S))
        first[counted], last[counted] = time[counted] - span_s, time[counted]
    if not (known := is_possible(quantity.name, value) & (first < last)).any():
        return NO_MEANS
    weights = shares(last[known], first[known], last[known], STEP_S)
    average = {"vector": weights.mean_direction_deg, "last": weights.last}.get(quantity.mean, weights.mean)
    means = Means(weights.ends, average(value[known]).round(6))
    return _only(means, 2 * np.bincount(weights.step, weights.weight) >= STEP_S)


def _hourly_batch(site: str, quantity: str, hours: Means) -> Observations:
    """A battery's level is stored as of a moment, and an hour's mean is nearest to that of mid-hour."""
    if QUANTITIES[quantity].mean == "last":
        return Observations(site, hours.time - HOUR_S // 2, {quantity: hours.value})
    return Observations(site, hours.time, {quantity: hours.value}, step_minutes=60)


def _overlaps(ends: Times, length_s: int, spans: list[tuple[int, int]]) -> Flags:
    found = np.zeros(len(ends), np.bool_)
    for first, last in spans:
        found |= (ends >= first) & (ends - length_s < last)
    return found


def _added(one: Means, other: Means) -> Means:
    time, in_one, in_other = np.intersect1d(one.time, other.time, return_indices=True)
    return Means(time, one.value[in_one] + other.value[in_other])


def _only(means: Means, wanted: Flags) -> Means:
    return Means(means.time[wanted], means.value[wanted])
