"""Finding sensors in Home Assistant's discovery messages and statestream, which give topics and units."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...config.kinds import ENERGY_UNITS, input_unit
from ...config.limits import Limits
from .names import DEVICE_CLASSES, is_beside_the_point, is_gadget, is_outdoors, quantity_named
from .paths import path_of
from .payloads import last_document
from .suggestions import Suggestion, is_it, whose_power
from .watching import Overheard

_SHORT = {
    "stat_t": "state_topic",
    "unit_of_meas": "unit_of_measurement",
    "dev_cla": "device_class",
    "val_tpl": "value_template",
    "dev": "device",
    "ids": "identifiers",
    "mf": "manufacturer",
    "cmps": "components",
    "p": "platform",
    "ent_cat": "entity_category",
    "avty_t": "availability_topic",
    "avty": "availability",
    "t": "topic",
}
# Only the filters that leave the value as it is.
_TEMPLATE = re.compile(
    r"\{\{\s*value(?:_json(?P<keys>(?:\.\w+|\[\d+\]|\['[^']*'\]|\[\"[^\"]*\"\])+))?"
    r"(?:\s*\|\s*(?:float|round|default|is_defined)(?:\([^()]*\))?)*\s*\}\}"
)
_KEY = re.compile(r"\.(\w+)|\[(\d+)\]|\['([^']*)'\]|\[\"([^\"]*)\"\]")


class _Sensor(NamedTuple):
    device: str
    name: str
    topic: str
    quantity: str
    reading: dict[str, Any]
    availability: list[str]
    has_device: bool


def discovered(heard: dict[str, list[Overheard]], prefix: str, limits: Limits) -> list[Suggestion]:
    """One for each topic on which an announced sensor of use to us publishes."""
    devices: dict[str, list[_Sensor]] = defaultdict(list)
    for topic, messages in sorted(heard.items()):
        if re.fullmatch(rf"{re.escape(prefix)}/(sensor|device)/.+/config", topic):
            configs = _configs(topic, last_document(messages[-1].payload, limits))
        else:
            configs = _statestream_configs(topic, heard)
        for sensor in filter(None, map(_sensor, configs)):
            devices[sensor.device].append(sensor)
    found: dict[str, Suggestion] = {}
    for sensor in (sensor for sensors in devices.values() for sensor in _of_use(sensors)):
        new = Suggestion({"topic": sensor.topic}, heard.get(sensor.topic, []), title=sensor.device)
        new.availability = sensor.availability
        _add(found.setdefault(sensor.topic, new), sensor)
    return list(found.values())


def _configs(topic: str, document: Any) -> Iterator[dict[str, Any]]:
    config = _spelt_out(document)
    if topic.split("/")[1] == "sensor":
        yield {"name": topic.split("/")[-2]} | {key: said for key, said in config.items() if said is not None}
        return
    for name, component in _spelt_out(config.get("components")).items():
        if (own := _spelt_out(component)).get("platform") == "sensor":
            yield {"name": name} | config | own


def _statestream_configs(topic: str, heard: dict[str, list[Overheard]]) -> Iterator[dict[str, Any]]:
    """With `publish_attributes`, statestream keeps each attribute as JSON on a topic beside the state."""

    def attribute(name: str) -> Any:
        try:
            return json.loads(heard[f"{base}/{name}"][-1].payload[:1000])
        except (KeyError, ValueError, RecursionError):
            return None

    base, _, last = topic.rpartition("/")
    # Only tuuli's own entities have an origin.
    if last == "state" and base.split("/")[-2:-1] == ["sensor"] and f"{base}/origin" not in heard:
        name = attribute("friendly_name") or base.rpartition("/")[2]
        described = {key: attribute(key) for key in ("unit_of_measurement", "device_class")}
        yield described | {"name": name, "state_topic": topic}


def _spelt_out(config: Any) -> dict[str, Any]:
    return {_SHORT.get(key) or key: said for key, said in config.items()} if isinstance(config, dict) else {}


def _sensor(config: dict[str, Any]) -> _Sensor | None:
    def text(key: str) -> str:
        return said if isinstance(said := config.get(key), str) else ""

    def whole_topic(given: Any) -> str:
        return re.sub(r"^~|~$", lambda _: text("~"), given) if isinstance(given, str) else ""

    device, name, unit = _spelt_out(config.get("device")), text("name"), text("unit_of_measurement")
    quantity = DEVICE_CLASSES.get(text("device_class")) or quantity_named(name)
    template = _TEMPLATE.fullmatch(text("value_template").strip() or "{{ value }}")
    topic = whole_topic(config.get("state_topic"))
    if not (quantity and template and topic and input_unit(quantity, unit)) or is_beside_the_point(name):
        return None
    if topic.startswith("tuuli/") or text("entity_category") == "diagnostic":
        return None
    keys = [
        int(key[1]) if key[1] else key[0] or key[2] or key[3] for key in _KEY.findall(template["keys"] or "")
    ]
    reading = ({"from": path_of(keys)} if keys else {}) | {"unit": unit}
    listed = config["availability"] if isinstance(config.get("availability"), list) else []
    watched = [config.get("availability_topic"), *(_spelt_out(one).get("topic") for one in listed)]
    title = str(device.get("name") or device.get("identifiers") or topic)
    availability = list(filter(None, map(whole_topic, watched)))
    return _Sensor(title, name, topic, quantity, reading, availability, has_device=bool(device))


def _of_use(sensors: list[_Sensor]) -> list[_Sensor]:
    """A room's thermometer, a remote's battery and the counter of a meter that gives its power are not."""
    quantities = {sensor.quantity for sensor in sensors if not _is_counter(sensor)}
    chosen: dict[tuple[str, str], _Sensor] = {}
    # A mean is better than an instant.
    for sensor in sorted(sensors, key=lambda one: not re.search("avg|average|mean", one.name.lower())):
        is_wanted = {
            "temperature_c": "wind_speed_ms" in quantities or is_outdoors(sensor.name),
            "battery_pct": "power_w" in quantities
            or quantity_named(sensor.name) == "battery_pct"
            or not (sensor.has_device or is_gadget(sensor.name)),
            "power_w": not (_is_counter(sensor) and "power_w" in quantities),
        }
        if is_wanted.get(sensor.quantity, True):
            chosen.setdefault((sensor.quantity, sensor.name if sensor.quantity == "power_w" else ""), sensor)
    return list(chosen.values())


def _is_counter(sensor: _Sensor) -> bool:
    unit = input_unit(sensor.quantity, sensor.reading["unit"])
    return unit is not None and unit.name in ENERGY_UNITS


def _add(suggestion: Suggestion, sensor: _Sensor) -> None:
    what, seen = f"{sensor.name!r} of {sensor.device}", suggestion.value_at(sensor.reading.get("from"))
    if sensor.quantity == "power_w":
        suggestion.questions.append(whose_power(what, sensor.reading, seen))
    elif sensor.quantity == "battery_pct":
        keys = {"battery_pct": sensor.reading}
        suggestion.questions.append(is_it(what, "the level of the site's battery", keys, seen))
    else:
        suggestion.keys[sensor.quantity] = sensor.reading
