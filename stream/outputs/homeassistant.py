"""Home Assistant's MQTT discovery.

The entities are retained, but their values never are: a retained yes would outlive its truth.
Values are sent only while they are fresh, and Home Assistant drops them when no more come.
"""

import json
import re
import time
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import orjson

from ...analytics.arrays import HOUR_S, MINUTE_S
from ...analytics.energy.covered import QUESTIONS
from ...analytics.forecasting.outlook import fresh_for_s
from ...config.names import LEARNED, PERSISTENCE
from ...config.settings import Settings
from ...ingest.mqtt.link import Outgoing
from ...ingest.mqtt.topics import status_topic
from ...store.database import Database
from ...store.tables import OUTLOOK
from ..engine.site import Site
from . import ahead, energy_totals

_MEASURED = {"state_class": "measurement", "suggested_display_precision": 0}
_PERCENT = _MEASURED | {"unit_of_measurement": "%"}
_WATTS = _MEASURED | {"device_class": "power", "unit_of_measurement": "W"}
_LEVEL = _PERCENT | {"device_class": "battery"}
_ENERGY = {"device_class": "energy", "unit_of_measurement": "kWh", "suggested_display_precision": 1}
_TOTAL = _ENERGY | {"state_class": "total_increasing"}
_PROBLEM = "problem"
_TOPICS_NOTE = "entities/"
"""By site, every topic on which one of its entities has been announced."""
_HOURS = 48  # Home Assistant records no attributes of over 16 kB
_LONGEST_INTERVAL_S = 3 * HOUR_S

_announced: WeakKeyDictionary[Site, list[Outgoing]] = WeakKeyDictionary()


class _Entity(NamedTuple):
    key: str
    name: str
    value: Any
    options: dict[str, Any]
    component: str = "sensor"
    attributes: dict[str, Any] | None = None


def announcement(
    settings: Settings, store: Database, site: Site, state: dict[str, Any], again: bool
) -> list[Outgoing]:
    """Return `messages` with the energy totals, and the removal of each entity that is no longer wanted.

    The store's next commit saves the totals, and which entities there are.
    """
    noted = set(json.loads(store.notes.get(_TOPICS_NOTE + site.id, "[]")))
    if not settings.homeassistant.discovery:
        if noted and again:
            energy_totals.forget(store, site)
        return _removals(noted) if again else []
    if not _has_device(settings, site, state):
        return []
    found = messages(settings, site, state, again, energy_totals.totals_kwh(store, site, recount=again))
    if not (announced := {message.topic for message in found if message.retain}):
        return found
    store.set_note(_TOPICS_NOTE + site.id, json.dumps(sorted(noted | announced)))
    return _removals(noted - announced) + found


def messages(
    settings: Settings,
    site: Site,
    state: dict[str, Any],
    again: bool,
    totals_kwh: dict[str, float] | None = None,
) -> list[Outgoing]:
    """What to publish with a site's state.

    `again` is true after a connection to the broker and when Home Assistant says `online`.
    """
    if not _has_device(settings, site, state):
        return []
    is_fresh = _is_fresh(site, state)
    totals = [
        _total_entity(total, (totals_kwh or {}).get(total.key), origin)
        for total in energy_totals.TOTALS
        if (origin := total.origin(site))
    ]
    entities = _entities(site, state) + totals
    discovery = _discovery(settings, site, entities)
    is_news = again or _announced.get(site) != discovery
    _announced[site] = discovery
    # A failing sensor is what makes the other values stale, so the problem itself is still told.
    told = {
        entity.key for entity in entities if is_fresh or (entity.key == _PROBLEM and entity.value == "ON")
    }
    told |= {entity.key for entity in totals}
    values = {entity.key: entity.value if entity.key in told else None for entity in entities}
    values |= {
        f"{one.key}_attributes": one.attributes if one.key in told else {}
        for one in entities
        if one.attributes
    }
    return [*(discovery if is_news else ()), Outgoing(_values_topic(site), orjson.dumps(values))]


def topics(settings: Settings, site: Site) -> list[str]:
    """Where the entities of a site may be retained."""
    blank = {"wind_w": None, "battery_pct": None, "errors": [], "outlook": {}, "turbine": {}}
    totals = [_total_entity(total, None, None) for total in energy_totals.TOTALS]
    return [message.topic for message in _discovery(settings, site, _entities(site, blank) + totals)]


def _is_fresh(site: Site, state: dict[str, Any]) -> bool:
    return -site.step_s <= time.time() - _seconds(state["time"]) <= fresh_for_s(site.step_s)


def _has_device(settings: Settings, site: Site, state: dict[str, Any]) -> bool:
    """Replaying an archive must not fill a home with devices."""
    return _is_fresh(site, state) or site in _announced or site.id in settings.sites


def _removals(topics: set[str]) -> list[Outgoing]:
    return [Outgoing(topic, b"", retain=True) for topic in sorted(topics)]


def _total_entity(total: energy_totals.EnergyTotal, kwh: float | None, origin: str | None) -> _Entity:
    return _Entity(f"total_{total.key}", total.name, kwh, _TOTAL, attributes={"origin": origin})


def _entities(site: Site, state: dict[str, Any]) -> list[_Entity]:
    entities = [
        _Entity("power", "Wind power", state["wind_w"], _WATTS, attributes=_origin(state, "wind_w")),
        _Entity("battery", "Battery", state["battery_pct"], _LEVEL, attributes=_origin(state, "battery_wh")),
        _Entity("forecast_error", "Forecast error", _percent(_rmse_pu(site, state)), _PERCENT),
        _Entity(
            _PROBLEM,
            "Problem",
            "ON" if state.get("warnings") else "OFF",
            {"device_class": "problem"},
            "binary_sensor",
            {key: state.get(key, []) for key in ("warnings", "remarks")},
        ),
    ]
    if "turbine" in state:
        entities.append(_Entity("turbine", "Turbine", state["turbine"].get("status"), {}))
    if site.config.learn:
        entities += _ahead_entities(ahead.current(site) or {})
        for load in site.config.loads:
            entities += _load_entities(
                load.name, state["outlook"].get(load.name, {}), QUESTIONS[site.config.advice]
            )
    return entities


def _origin(state: dict[str, Any], field: str) -> dict[str, Any]:
    origin = state.get("origins", {}).get(field)
    is_from_model = origin == "modelled" and state.get("weather_model")
    return {"origin": "modelled from a weather model" if is_from_model else origin}


def _ahead_entities(forecast: dict[str, Any]) -> list[_Entity]:
    def kwh(key: str) -> float | None:
        return None if (wh := forecast.get(f"{key}_wh")) is None else round(wh / 1000, 2)

    today, tomorrow = (
        {f"{side}_kwh": kwh(f"{day}_{side}") for side in ("p10", "p90")} for day in ("today", "tomorrow")
    )
    hourly = {"hours": forecast.get("hours", [])[:_HOURS]}
    return [
        _Entity(
            "energy_today", "Wind energy to come today", kwh("today"), _ENERGY, attributes=today | hourly
        ),
        _Entity("energy_tomorrow", "Wind energy tomorrow", kwh("tomorrow"), _ENERGY, attributes=tomorrow),
    ]


def _load_entities(load: str, outlook: dict[str, Any], question: str = "") -> list[_Entity]:
    # A load's name may hold characters that Home Assistant allows in no topic.
    key = re.sub(r"[^A-Za-z0-9_]", lambda match: f"-{ord(match[0]):x}-", load)
    go = {True: "ON", False: "OFF", None: None}[outlook.get("go")]
    about = {"question": question, "unknown_because": outlook.get("unknown_because")}
    return [
        _Entity(f"{key}_start_now", f"{load} start now", go, {}, "binary_sensor", about),
        _Entity(f"{key}_probability", f"{load} probability", _percent(outlook.get("probability")), _PERCENT),
        _Entity(
            f"{key}_next_start",
            f"{load} next good start",
            outlook.get("next_start"),
            {"device_class": "timestamp"},
        ),
        _Entity(
            f"{key}_best_start",
            f"{load} best start",
            outlook.get("best_start"),
            {"device_class": "timestamp"},
        ),
    ]


def _rmse_pu(site: Site, state: dict[str, Any]) -> float | None:
    """Of the site's own forecast, at its first horizon and window, if that was scored of late."""
    config = site.config
    wanted = (LEARNED if config.learn else PERSISTENCE, *config.horizons[:1], config.windows[0])
    for row in state["errors"]:
        is_recent = _seconds(state["time"]) - _seconds(row["time"]) <= _LONGEST_INTERVAL_S
        if (row["model"], row["horizon"], row["window"]) == wanted and is_recent:
            return row["rmse_pu"]
    return None


def _discovery(settings: Settings, site: Site, entities: list[_Entity]) -> list[Outgoing]:
    def topic(entity: _Entity) -> str:
        return f"{settings.homeassistant.prefix}/{entity.component}/tuuli_{site.id}/{entity.key}/config"

    device = {"identifiers": [f"tuuli_{site.id}"], "name": site.name, "manufacturer": "tuuli"}
    if credit := "Generated weather" if site.facts.source == "generated" else "; ".join(ahead.credits(site)):
        device["model"] = credit
    shared = {
        "device": device,
        "state_topic": _values_topic(site),
        "availability_topic": status_topic(settings.share and settings.share.name),
        "expire_after": site.step_s + 15 * MINUTE_S,
    }
    found = []
    for entity in entities:
        own = {
            "name": entity.name,
            "unique_id": f"tuuli-{site.id}-{entity.key}",
            "value_template": f"{{{{ value_json['{entity.key}'] }}}}",
        }
        if entity.attributes:
            own["json_attributes_topic"] = _values_topic(site)
            own["json_attributes_template"] = f"{{{{ value_json['{entity.key}_attributes'] | tojson }}}}"
        found.append(Outgoing(topic(entity), orjson.dumps(own | entity.options | shared), retain=True))

    # An empty message removes the entities of a load that the site no longer judges.
    present = {entity.key for entity in entities}
    former = (entity for series in site.all_series(OUTLOOK) for entity in _load_entities(series.tags[1], {}))
    return found + [
        Outgoing(topic(entity), b"", retain=True) for entity in former if entity.key not in present
    ]


def _values_topic(site: Site) -> str:
    return f"tuuli/out/{site.id}/homeassistant"


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def _seconds(iso_time: str) -> float:
    return datetime.fromisoformat(iso_time).timestamp()
