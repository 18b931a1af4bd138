"""From the messages heard on a broker to suggested inputs: by discovery, by known shapes, and by names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...config.kinds import POWERS, Kind, KnownField, kinds, topic_matches
from ...config.limits import Limits
from ..mqtt.rows import as_number
from .discovery import discovered
from .habits import note_changes_only
from .names import quantity_named
from .paths import ABSENT, look_up, path_of
from .payloads import last_document
from .suggestions import Keys, Suggestion, is_it, mark_parts, which_unit, whose_power
from .watching import Overheard

_WIND = "wind_speed_ms"


def suggestions(heard: dict[str, list[Overheard]], discovery_prefix: str, limits: Limits) -> list[Suggestion]:
    """At most one for each topic and device."""
    announced = {one.keys["topic"]: one for one in discovered(heard, discovery_prefix, limits)}
    found = []
    for topic, messages in sorted(heard.items()):
        if topic.endswith("/config") and topic.startswith(f"{discovery_prefix}/"):
            continue
        name = _kind_of(topic, last_document(messages[-1].payload, limits))
        if (one := announced.pop(topic, None)) is not None:
            # Discovery says nothing of a message's time.
            kind = kinds()[name] if name else Kind()
            has_time = (
                kind.time and look_up(kind.time, last_document(messages[-1].payload, limits)) is not ABSENT
            )
            one.keys |= (
                {"time": kind.time, **({"timezone": kind.timezone} if kind.timezone else {})}
                if has_time
                else {}
            )
            found.append(one)
        else:
            found += _by_shape(topic, name, messages, limits)
    found = _on_best_topics(_without_doubles([*found, *announced.values()]))
    mark_parts(found)
    for one in found:
        note_changes_only(one, heard, discovery_prefix, limits)
    return found


def _kind_of(topic: str, document: Any) -> str | None:
    signed = (name for name, kind in kinds().items() if kind.sign and _is_true(look_up(kind.sign, document)))
    placed = (name for name, kind in kinds().items() if any(topic_matches(one, topic) for one in kind.topics))
    return next(signed, None) or next(placed, None)


def _is_true(found: Any) -> bool:
    return found is not ABSENT and bool(found)


def _by_shape(
    topic: str, name: str | None, messages: list[Overheard], limits: Limits
) -> Iterator[Suggestion]:
    kind = kinds()[name] if name else Kind()
    devices: dict[tuple[tuple[str, Any], ...], list[tuple[Overheard, Any]]] = defaultdict(list)
    for message in messages:
        document = last_document(message.payload, limits)
        said = ((path, look_up(path, document)) for path in kind.device)
        devices[tuple(pair for pair in said if type(pair[1]) in (str, int))].append((message, document))
    for device, own in devices.items():
        keys: Keys = (
            {"topic": topic} | ({"kind": name} if name else {}) | ({"where": dict(device)} if device else {})
        )
        suggestion, documents = Suggestion(keys, [pair[0] for pair in own]), [pair[1] for pair in own]
        if _with_known_fields(suggestion, kind, documents) or _with_telling_names(
            suggestion, kind, documents[-1]
        ):
            yield suggestion


def _with_known_fields(suggestion: Suggestion, kind: Kind, documents: list[Any]) -> bool:
    topic = suggestion.keys["topic"]

    def first_of(fields: tuple[KnownField, ...]) -> tuple[KnownField, float] | None:
        for known in (known for known in fields if known.path and topic_matches(known.topic, topic)):
            is_bare = known.path == path_of([topic.rpartition("/")[2]]) and not isinstance(
                documents[-1], dict
            )
            if (seen := suggestion.value_at(None if is_bare else known.path)) is not None:
                return known, seen
        return None

    found = {quantity: first for quantity, fields in kind.fields.items() if (first := first_of(fields))}
    # On a topic that all devices in range share, a thermometer alone is somebody's room or freezer.
    if kind.device and _WIND not in found and isinstance(documents[-1], dict):
        found = {}
    for quantity, (known, seen) in found.items():
        if not (known.unit or (known.unit_from and look_up(known.unit_from, documents[-1]) is not ABSENT)):
            suggestion.keys[quantity] = False
            suggestion.questions.append(which_unit(f"{known.path} on {topic}", quantity, {}, seen))
    if (power := first_of(kind.power)) and power[0].whose:
        suggestion.keys[power[0].whose] = {}
        return True
    if power:
        suggestion.questions.append(whose_power(f"that on {topic}", {}, power[1]))
    elif counter := first_of(kind.counters):
        suggestion.questions.append(whose_power(f"that on {topic}", {"from": counter[0].path}))
    return bool(found or suggestion.questions)


def _with_telling_names(suggestion: Suggestion, kind: Kind, document: Any) -> bool:
    """For what no kind describes. A name gives no unit, so each is a question."""
    if kind.fields or kind.power:
        return False
    topic, within = suggestion.keys["topic"], look_up(kind.within, document) if kind.within else document
    named: dict[str, tuple[str, Keys, float | None]] = {}
    if isinstance(within, dict):
        for keys, seen in _numbers(within, []):
            if quantity := quantity_named(keys[-1]) or quantity_named("_".join(keys[-2:])):
                named.setdefault(quantity, (f"{keys[-1]} on {topic}", {"from": path_of([*keys])}, seen))
    elif quantity := quantity_named(re.sub(r"/(state|value)$", "", topic).rpartition("/")[2]):
        named[quantity] = topic, {}, suggestion.value_at(None)
    for quantity, (what, reading, seen) in named.items():
        if quantity in POWERS:
            suggestion.questions.append(
                whose_power(f"{what}, if that is in W", reading | {"unit": "W"}, seen)
            )
        elif quantity == "battery_pct":
            suggestion.questions.append(is_it(what, "the site's battery in %", {quantity: reading}, seen))
        elif quantity != "temperature_c" or _WIND in named:
            suggestion.questions.append(which_unit(what, quantity, reading, seen))
    return bool(suggestion.questions)


def _numbers(document: dict[str, Any], above: list[str]) -> Iterator[tuple[list[str], float]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _numbers(value, [*above, key])
        elif (number := as_number(value)) is not None:
            yield [*above, key], number


def _without_doubles(found: list[Suggestion]) -> list[Suggestion]:
    """WeeWX and rtl_433 also send each field on its own topic, with no time. The whole message is better."""

    def root(one: Suggestion) -> tuple[Any, str]:
        return one.keys.get("kind"), one.keys["topic"].partition("/")[0]

    def is_whole(one: Suggestion) -> bool:
        return bool(one.messages) and one.messages[-1].payload.lstrip().startswith(b"{")

    whole = {root(one) for one in found if is_whole(one) and "kind" in one.keys}
    return [one for one in found if is_whole(one) or root(one) not in whole]


def _on_best_topics(found: list[Suggestion]) -> list[Suggestion]:
    """Victron gives the level of each battery monitor, and that of the monitor which the system goes by."""
    for name, kind in kinds().items():
        for fields in kind.fields.values():
            own = [one for one in found if one.keys.get("kind") == name]
            by_rank = [
                [one for one in own if topic_matches(known.topic, one.keys["topic"])] for known in fields
            ]
            best = next(filter(None, by_rank), [])
            worse = [one for rank in by_rank for one in rank if one not in best]
            found = [one for one in found if one not in worse]
    return found
