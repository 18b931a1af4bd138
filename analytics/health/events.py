"""Joining a turbine's steps into events: stopped, reduced, icing, maintenance or curtailed."""

from typing import NamedTuple

from ..arrays import HOUR_S, Floats, Ints, Times
from ..compiled import compiled
from .states import ICING, MAINTENANCE, REDUCED, RUNNING, STOPPED, Verdicts

HINDSIGHT_S = 6 * HOUR_S
"""How far back the start or the end of reduced running is dated, once it is certain."""

_LONGEST_GAP_S = 6 * HOUR_S  # in the data, within one event
FREEZING_C = 1.0  # after IEA Wind Task 19


class Events(NamedTuple):
    """For each step, its final `State`, and the event that is under way. One goes on through a calm."""

    state: Ints
    fault: Ints
    """STOPPED, REDUCED or the kind of a mark, and 0 outside an event."""
    kind: Ints
    """The same, but ICING for a fault that began in frost."""
    began: Times


@compiled
def find_events(time: Times, step_s: int, temperature_c: Floats, verdicts: Verdicts, events: Events) -> None:
    """Fill in `events` from the second row on, going on from the first."""
    state, fault, kind, began = events
    state[1:] = verdicts.seen[1:]
    for i in range(1, len(time)):
        is_turn = verdicts.weak[i] != verdicts.weak[i - 1] and state[i] in (RUNNING, REDUCED)
        for earlier in range(max(i - verdicts.against[i - 1], 1), i if is_turn else 0):
            if time[earlier] >= time[i] - HINDSIGHT_S:
                state[earlier] = state[i]

    for i in range(1, len(time)):
        fault[i], kind[i], began[i] = fault[i - 1], kind[i - 1], began[i - 1]
        has_run = state[i] == RUNNING or (fault[i] == STOPPED and not verdicts.stood[i])
        is_unmarked = fault[i] >= MAINTENANCE > state[i]
        if has_run or is_unmarked or time[i] - step_s - time[i - 1] > _LONGEST_GAP_S:
            fault[i] = kind[i] = began[i] = 0
        if state[i] >= STOPPED:
            if state[i] != fault[i]:
                new_kind = ICING if temperature_c[i] < FREEZING_C and state[i] < MAINTENANCE else state[i]
                # Ice that first slows a turbine and then stops it is one event.
                began[i] = began[i] if new_kind == kind[i] else time[i] - step_s
                fault[i], kind[i] = state[i], new_kind
            state[i] = kind[i]
