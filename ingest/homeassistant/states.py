"""The states of entities, and their values in our units."""

import difflib
import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from ...analytics.readings.quantities import Unit
from ...config.inputs import Input
from ...config.kinds import ENERGY_UNITS, input_unit, unit_names
from ..batches import Sample
from ..mqtt.rows import RefusedError, as_number
from .link import HomeAssistantLink

UNAVAILABLE = "unavailable"
_MISSING = {UNAVAILABLE, "unknown", "", "none", "nan"}


class EntityState(NamedTuple):
    """What one entity said from `time` on, which is in Unix seconds by this machine's clock."""

    entity: str
    state: str
    attributes: dict[str, Any]
    time: float

    @property
    def unit(self) -> str | None:
        return str(unit) if (unit := self.attributes.get("unit_of_measurement")) else None

    @property
    def name(self) -> str:
        return str(self.attributes.get("friendly_name") or self.entity)


class PresentStates(NamedTuple):
    """All that Home Assistant's entities say now."""

    by_entity: dict[str, EntityState]
    started_at: float
    """When Home Assistant last started, or a little later. A start makes every state anew."""

    def absence(self, entity: str) -> str:
        """Return the message for an entity that is not among these."""
        nearest = difflib.get_close_matches(entity, self.by_entity, n=1, cutoff=0.8)
        return f"Home Assistant has no entity {entity}" + "".join(
            f"; the nearest is {one}" for one in nearest
        )


async def present_states(link: HomeAssistantLink) -> PresentStates:
    def seconds(text: str) -> float:
        return datetime.fromisoformat(text).timestamp() - link.clock_offset_s

    found = await link.call("get_states")
    states = (
        EntityState(one["entity_id"], one["state"], one["attributes"], seconds(one["last_updated"]))
        for one in found
    )
    started_at = min((seconds(one["last_changed"]) for one in found), default=0)
    return PresentStates({state.entity: state for state in states}, started_at)


def changed_states(event: dict[str, Any], known: dict[str, EntityState]) -> Iterator[EntityState]:
    """Yield the states that an event of `subscribe_entities` brings, and keep `known` up to date.

    The event has the entities that were added ("a"), changed ("c") and removed ("r"). The states have
    the time 0, since the caller dates them by their arrival.
    """
    for entity, added in event.get("a", {}).items():
        known[entity] = EntityState(entity, added["s"], added.get("a", {}), 0)
        yield known[entity]
    for entity, change in event.get("c", {}).items():
        before = known.get(entity) or EntityState(entity, "unknown", {}, 0)
        new, dropped = change.get("+", {}), change.get("-", {}).get("a", ())
        attributes = {key: value for key, value in before.attributes.items() if key not in dropped}
        after = EntityState(entity, new.get("s", before.state), attributes | new.get("a", {}), 0)
        known[entity] = after
        # A change of some other attribute is no new reading.
        if (after.state, after.unit) != (before.state, before.unit):
            yield after
    for entity in event.get("r", ()):
        known.pop(entity, None)
        yield EntityState(entity, UNAVAILABLE, {}, 0)


def quantity_of(input: Input) -> str:
    """Return the one quantity that an input by entity reads."""
    return next(iter(input.fields))


def unit_for(input: Input, stated: str | None) -> Unit:
    """Return the unit that Home Assistant states, or else that of the settings. Raises RefusedError."""
    quantity = quantity_of(input)
    if (name := stated or input.fields[quantity][0].unit) is None:
        raise RefusedError(f'the entity has no unit, and none is guessed: add {quantity} = {{ unit = "…" }}')
    if (unit := input_unit(quantity, name[:40])) is None:
        raise RefusedError(f"the entity's unit {name[:20]!r} is none of {quantity}'s: {unit_names(quantity)}")
    return unit


def read_state(input: Input, state: EntityState) -> tuple[Sample, str | None]:
    """Return the state as a sample, and why it cannot be read, if so. A missing value is NaN."""
    quantity = quantity_of(input)
    missing = Sample(input.site, quantity, int(state.time), math.nan)
    if state.state.strip().lower() in _MISSING:
        return missing, None
    if (number := as_number(state.state)) is None:
        return missing, "the entity's state is not a number"
    try:
        unit = unit_for(input, state.unit)
    except RefusedError as error:
        return missing, str(error)
    value = (number * unit.factor + unit.offset) * input.fields[quantity][0].scale + 0.0
    if not math.isfinite(value):
        return missing, "the entity's state is too large"
    return missing._replace(value=value, is_counter=unit.name in ENERGY_UNITS), None
