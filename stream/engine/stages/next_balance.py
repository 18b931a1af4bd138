"""The balance stage's shortcut: one more step at many weather stations, computed together as arrays."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.readings.quantities import WIND
from ....analytics.readings.steps import average
from ....store.schema import Row, Rows, as_list
from ....store.tables import BALANCE, MODEL_WEATHER, QUALITY
from ..inputs.next_observation import next_observation
from ..power.battery import battery_flows
from ..site import STEP_S, Site
from ..stage import Changed

_DIRECTION = "wind_direction_deg"


def append_steps(due: Mapping[Site, Changed]) -> list[Site]:
    """Append a step at each site whose new observation decides that step alone. Return those sites."""
    alike: dict[tuple[int, int], dict[Site, Row]] = defaultdict(dict)
    for site, changed in due.items():
        if (new := next_observation(site, changed)) and _needs_no_earlier_reading(site, new.before, new.row):
            alike[id(site.config), id(site.turbine)][site] = new.row
    for observations in alike.values():
        for site, step in zip(observations, as_list(_steps(observations)), strict=True):
            site.series(BALANCE).put(step)
            site.changes.note(BALANCE, step["time"] - STEP_S + 1)
    return [site for observations in alike.values() for site in observations]


def _needs_no_earlier_reading(site: Site, before: Row, row: Row) -> bool:
    """Whether the step follows from the observation and the battery's level, and fills no gap."""
    config, model, time = site.config, site.find(MODEL_WEATHER), before["time"]
    if site.metered or config.earlier or config.measured_curve or config.air_density:
        return False
    if config.pv_kw or not config.demand or (model and (model.newest or 0) > time):
        return False
    # A vane's earlier sample may still stand, and its first reading after a gap may fill the gap.
    is_held = site.facts.finest_minutes.get(_DIRECTION) == 0
    if is_held or (math.isnan(before[_DIRECTION]) and not math.isnan(row[_DIRECTION])):
        return False
    is_doubted = any((doubts.newest or 0) >= time for doubts in site.all_series(QUALITY))
    return not is_doubted and site.series(BALANCE).newest == time == site.newest_step


def _steps(observations: Mapping[Site, Row]) -> Rows:
    """Return a row of `balance` for each of the sites, which have the same settings and turbine."""
    site, rows = next(iter(observations)), observations.values()
    config, time = site.config, np.array([row["time"] for row in rows])
    assert config.demand
    hub_wind_ms = config.hub_wind_ms(_step_values(WIND, [row[WIND] for row in rows]))
    wind_w, load_w = site.turbine.power_w(hub_wind_ms), config.demand.daily_w(time, STEP_S, config.zone)
    levels_wh = [(one.series(BALANCE).newest_row or {})["battery_wh"] for one in observations]
    # The battery runs through the sites in turn. Before each, an unknown step sets that site's level.
    unknown = np.full(len(time), np.nan)
    flows = battery_flows(
        config,
        STEP_S,
        _in_turn(unknown, wind_w),
        _in_turn(unknown, load_w),
        measured_wh=_in_turn(np.minimum(levels_wh, config.battery_wh), unknown),
    )
    steps = {"time": time, "hub_wind_ms": hub_wind_ms, "wind_w": wind_w, "load_w": load_w}
    steps |= {name: column[1::2] for name, column in flows.items()} | {"pv_w": np.zeros(len(time))}
    if not np.isnan(direction := _step_values(_DIRECTION, [row[_DIRECTION] for row in rows])).all():
        steps[_DIRECTION] = direction
    return steps


def _step_values(quantity: str, readings: list[float]) -> Floats:
    """Return the value of a step that has each reading alone; NaN for a missing one."""
    places, values = np.arange(len(readings)), np.full(len(readings), np.nan)
    steps = average(quantity, places * STEP_S, np.full(len(places), STEP_S), np.array(readings), STEP_S)
    values[steps.time // STEP_S] = steps.value
    return values


def _in_turn(first: Floats, second: Floats) -> Floats:
    return np.column_stack((first, second)).ravel()
