"""Filling the time in which an input was not listening, from Home Assistant's history."""

import logging
from collections.abc import AsyncIterator
from itertools import pairwise
from typing import NamedTuple, Self

from ...analytics.arrays import DAY_S, HOUR_S
from ...config.inputs import Input
from ..batches import Sample
from .history import PIECE_S, STEP_S, StateHistory, as_samples
from .link import NOTICED_WITHIN_S, HomeAssistantLink
from .states import PresentStates

log = logging.getLogger(__name__)

_FIRST_HISTORY_S = HOUR_S
"""A new input starts with this much history, so that the first advice need not wait for a step to end."""
_LONGEST_GAP_S = 10 * DAY_S


class Gap(NamedTuple):
    """The time of which one input may have missed changes."""

    input: Input
    start: int
    ended_at: int
    """When the input's value was ended, because listening ended. That may be after `start`."""

    @classmethod
    def of(cls, input: Input, listened_at: int | None, heard_at: float | None, now: float) -> Self:
        """`heard_at` is when the last link brought its last event, if there was one since the start."""
        if listened_at is None:
            # One second into a step, so that no sample replaces the fetched mean of the step before.
            start = int(now - _FIRST_HISTORY_S) // STEP_S * STEP_S + 1
            return cls(input, start, start)
        # A link can die unnoticed, some time before it is given up.
        sure_until = max(min(int(heard_at or listened_at), listened_at), listened_at - NOTICED_WITHIN_S)
        return cls(input, max(sure_until + 1, int(now) - _LONGEST_GAP_S), listened_at + 1)


async def missed_samples(
    link: HomeAssistantLink, present: PresentStates, gaps: list[Gap], end: int
) -> AsyncIterator[list[tuple[Input, Sample]]]:
    """Yield the samples of the gaps until before `end`, a few hours at a time, in order of time."""
    gaps = [gap for gap in gaps if gap.input.entity in present.by_entity and gap.start < end]
    if not gaps:
        return
    start = min(gap.start for gap in gaps)
    history = await StateHistory.since(link, present, {gap.input.topic for gap in gaps}, start)
    # A piece begins with the value that stood. So a piece that begins where a value was ended revives it.
    edges = {*range(start, end, PIECE_S), end, *(edge for gap in gaps for edge in (gap.start, gap.ended_at))}
    for first, until in pairwise(sorted(edge for edge in edges if start <= edge <= end)):
        samples = []
        for input in (gap.input for gap in gaps if gap.start <= first):
            states = await history.states(input.topic, first, until)
            samples += [(input, sample) for sample in as_samples(input, states, first, until)]
        yield sorted(samples, key=lambda pair: pair[1].time)
    if history.refusal:
        log.warning("The time in which tuuli was not listening stays unknown. %s", history.refusal)
