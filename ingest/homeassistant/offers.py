"""The entities that could be inputs, chosen by their device class and unit, for `listen` and `init`."""

import contextlib
import re
import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, NamedTuple

from ...analytics.readings.quantities import LEVEL, POWER, WIND
from ...config.kinds import ENERGY_UNITS, input_unit
from ...config.limits import Limits
from ..equipment.names import DEVICE_CLASSES, is_beside_the_point, is_gadget, is_outdoors, quantity_named
from ..equipment.status import Status
from ..equipment.suggestions import Keys, Question, Suggestion, is_it, mark_parts, whose_power
from ..mqtt.rows import as_number
from .link import CommandError, HomeAssistantLink
from .states import EntityState, present_states, read_state
from .statistics import largest_powers_w

_MEANINGS = {
    WIND: "the wind at the site",
    "wind_direction_deg": "the wind's direction at the site",
    "temperature_c": "the outdoor temperature at the site",
    "irradiance_wm2": "the sunshine at the site",
    "pressure_hpa": "the air pressure at the site, and not at sea level",
    LEVEL: "the level of the site's battery",
}
_NOT_A_METER = re.compile(r"\b(peak|maximum|minimum|forecast|estimated|limit|setpoint|rated)\b")
_POWER_OR_ENERGY = re.compile(r"(^|[._])(active|current|total|today|daily|lifetime|power|energy)(?=_|$)")
_STANDBY_W = 50


@dataclass(kw_only=True)
class EntitySuggestion(Suggestion):
    """An input by entity that `listen` proposes."""

    state: EntityState
    quantity: str
    """`POWER` stands for any power here."""

    @property
    def is_meter(self) -> bool:
        return self.quantity == POWER

    @property
    def description(self) -> str:
        return _described(self.state)

    def reads(self, site: str, zone: tzinfo, limits: Limits) -> Status | None:
        if self.obstacle or (one := self.as_input(site)) is None:
            return None
        status = Status.of(one)
        sample, status.problem = read_state(one, self.state)
        status.take([sample])
        return status


class _Candidate(NamedTuple):
    """An entity whose device class and unit fit a quantity. `POWER` stands for any power."""

    state: EntityState
    quantity: str
    device: str | None
    is_counter: bool


async def entity_suggestions(link: HomeAssistantLink) -> list[EntitySuggestion]:
    """Return a suggestion for each entity that fits: the meters first, and then the other sensors."""
    present, registry = await present_states(link), {}
    with contextlib.suppress(CommandError):
        registry = {one["entity_id"]: one for one in await link.call("config/entity_registry/list")}
    found = (_candidate(state, registry.get(id, {})) for id, state in sorted(present.by_entity.items()))
    by_quantity: dict[str, list[_Candidate]] = defaultdict(list)
    for candidate in filter(None, found):
        by_quantity[candidate.quantity].append(candidate)

    meters = _meters(by_quantity[POWER])
    past_w = await largest_powers_w(link, [one.state.entity for one in meters], time.time()) if meters else {}
    suggestions = [_meter_suggestion(one, past_w.get(one.state.entity, 0)) for one in meters]
    mark_parts(suggestions)
    stations = {one.device for one in by_quantity[WIND] if one.device}
    for quantity in _MEANINGS:
        fitting = [one for one in by_quantity[quantity] if _is_of_the_site(one, stations)]
        suggestions += [_sensor_suggestion(one, is_alone=len(fitting) == 1) for one in fitting]
    return suggestions


def _candidate(state: EntityState, entry: dict[str, Any]) -> _Candidate | None:
    """`entry` is what Home Assistant's registry has of the entity."""
    is_ours = str(entry.get("unique_id")).startswith("tuuli-") or "origin" in state.attributes
    # The batteries of phones and sensors count as diagnostics, but so do a few makers' house batteries.
    is_diagnostic = entry.get("entity_category") and quantity_named(_words(state)) != LEVEL
    if is_ours or is_diagnostic or not state.entity.startswith("sensor."):
        return None
    device_class = state.attributes.get("device_class")
    quantity = DEVICE_CLASSES.get(device_class) if isinstance(device_class, str) else None
    quantity = quantity or quantity_named(state.name) or quantity_named(state.entity.removeprefix("sensor."))
    if not (quantity and (unit := input_unit(quantity, state.unit or ""))):
        return None
    return _Candidate(state, quantity, entry.get("device_id"), unit.name in ENERGY_UNITS)


def _meters(candidates: list[_Candidate]) -> list[_Candidate]:
    """Return the powers, and the energy counters of those meters that give no power."""

    def owner(one: _Candidate) -> str:
        return one.device or _POWER_OR_ENERGY.sub("", one.state.entity)

    candidates = [one for one in candidates if not _NOT_A_METER.search(_words(one.state))]
    with_power = {owner(one) for one in candidates if not one.is_counter}
    return [
        one
        for one in candidates
        if not one.is_counter
        or (owner(one) not in with_power and str(one.state.attributes.get("state_class")).startswith("total"))
    ]


def _is_of_the_site(candidate: _Candidate, stations: set[str]) -> bool:
    """Return False for a gust, a room's thermometer, a phone's battery and their like."""
    words = _words(candidate.state)
    if candidate.quantity == LEVEL:
        return not is_gadget(words)
    if is_beside_the_point(words):
        return False
    return candidate.quantity != "temperature_c" or candidate.device in stations or is_outdoors(words)


def _meter_suggestion(meter: _Candidate, largest_past_w: float) -> EntitySuggestion:
    """A turbine at rest draws a few watts, so a small negative power does not show an inverted meter."""
    state, unit = meter.state, input_unit(POWER, meter.state.unit or "")
    watts = (as_number(state.state) or 0) * (unit.factor if unit else 1)
    is_inverted = max(watts, largest_past_w, key=abs) < -_STANDBY_W
    question = whose_power(_described(state), {}, is_inverted=is_inverted and not meter.is_counter)
    return _suggestion(meter, {}, [question])


def _sensor_suggestion(sensor: _Candidate, is_alone: bool) -> EntitySuggestion:
    """The only sensor of its kind needs no question, unless its values may be a weather service's."""
    state, keys = sensor.state, {sensor.quantity: {}}
    if is_alone and "attribution" not in state.attributes:
        return _suggestion(sensor, keys, [])
    question = is_it(_described(state), f"a sensor of {_MEANINGS[sensor.quantity]}", keys)
    return _suggestion(sensor, {}, [question])


def _suggestion(candidate: _Candidate, keys: Keys, questions: list[Question]) -> EntitySuggestion:
    state = candidate.state
    return EntitySuggestion(
        {"entity": state.entity} | keys, [], questions, state.name, state=state, quantity=candidate.quantity
    )


def _described(state: EntityState) -> str:
    number = as_number(state.state)
    now = "no value now" if number is None else f"now {number:g} {state.unit}"
    return f"{state.name[:60]!r} ({state.entity}, {now})"


def _words(state: EntityState) -> str:
    return f"{state.name} {state.entity}".lower().replace("_", " ")
