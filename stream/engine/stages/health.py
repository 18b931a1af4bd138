"""A turbine's health, at a site that measures both wind and power."""

from typing import Any

import numpy as np

from ....analytics.arrays import DAY_S, Flags, Times, values_at
from ....analytics.energy.air import density_kg_m3, standard_wind_ms
from ....analytics.health.curve import USABLE_PU, measure, stated_power_w
from ....analytics.health.events import HINDSIGHT_S, Events, find_events
from ....analytics.health.states import (
    HELD,
    MAINTENANCE,
    RUNNING,
    STOPPED,
    STORM,
    State,
    TurbineSteps,
    Verdicts,
    judge,
)
from ....analytics.local_time import month_of_year
from ....analytics.readings.quantities import WIND
from ....config.names import iso_time
from ....store.schema import Rows, joined, select
from ....store.series import BEGINNING, Series
from ....store.tables import BALANCE
from ....store.tables.groups import GROUP_HEALTH
from ....store.tables.health import HEALTH, POWER_CURVES
from ..power import measured_curve
from ..site import Site
from ..stage import Stage, from_earliest_change
from . import balance
from .marks import marked_states

_FULL_PCT = 95  # a charge controller begins to hold back before the battery is quite full
_REMEMBERED_S = 365 * DAY_S
_LEAST_NEW_LESSONS, _MOST_NEW_LESSONS = 144, 2016
_CARRIED = (*Verdicts._fields, *Events._fields)


def update(site: Site, since: int) -> None:
    """Judge the steps from `since` on, and date anew the events that hindsight can reach from there."""
    series, steps = site.series(HEALTH), site.steps(since)
    first = max(since - HINDSIGHT_S, BEGINNING)
    series.read(since, back_s=HINDSIGHT_S)
    site.changes.note(POWER_CURVES, site.series(POWER_CURVES).replace(since, POWER_CURVES.no_rows()))
    before = series.read(first)
    parts = [_carried(site, first, BEGINNING), select(before, slice(before["time"].searchsorted(since)))]
    steps = select(steps, _is_measured(steps))
    for setup, part in measured_curve.setups(site, steps["time"]):
        parts.append(_judged(site, setup, select(steps, part), since))
    rows = joined(*parts)
    site.changes.note(HEALTH, series.replace(first, _with_events(site, rows)))


def is_impaired(site: Site, time: Times) -> Flags:
    """Which of the ascending steps were stopped, reduced, held back or marked, as known at their end."""
    if not len(time) or (series := judged_steps(site)) is None:
        return marked_states(site, time) > 0
    rows = series.read(int(time[0]))
    if site.is_group:
        return values_at(time, rows["time"], rows["impaired"]) > 0
    return (values_at(time, rows["time"], rows["seen"]) >= HELD) | (marked_states(site, time) > 0)


def judged_steps(site: Site) -> Series | None:
    """Return the series that has the site's `expected_w` and `stopped_minutes`, if there is one."""
    return site.find(GROUP_HEALTH if site.is_group else HEALTH)


def current(site: Site, at: int | None = None) -> dict[str, Any] | None:
    """The turbine's status at a step, by default its newest; None at a site where it is never judged.

    `since` is when the fault under way began, and a calm does not end one.
    """
    series = site.find(HEALTH)
    if series is None or (at := at or site.newest_step) is None:
        return None
    if not len((row := series.last_before(at + 1))["time"]):
        return None
    # The two sensors may report apart.
    if row["time"][0] < at - 2 * site.step_s:
        return {"status": "unknown", "since": None, "expected_w": None, "stopped_minutes": None}
    kind, expected_w = int(row["kind"][0]), float(row["expected_w"][0])
    return {
        "status": State(kind or int(row["state"][0])).name.lower(),
        "since": iso_time(row["began"][0]) if kind else None,
        "expected_w": None if np.isnan(expected_w) else expected_w,
        "stopped_minutes": float(row["stopped_minutes"][0]),
    }


def _is_measured(steps: Rows) -> Flags:
    invented = steps["filled"] | steps["weather_model"] | steps["wind_filled"]
    return (steps["metered"] == 1) & (invented == 0) & ~np.isnan(steps["hub_wind_ms"])


def _carried(site: Site, time: int, after: int) -> Rows:
    """The row that the step at `time` goes on from; a blank one if there is none later than `after`."""
    row = site.series(HEALTH).last_before(time)
    if len(row["time"]) and row["time"][0] > after:
        return row
    zeros = dict.fromkeys(("evidence", "wind_ms", "real_wind_ms"), np.zeros(1))
    return HEALTH.complete({"time": np.array([BEGINNING])} | zeros)


def _judged(site: Site, setup: measured_curve.Setup, steps: Rows, since: int) -> Rows:
    """The steps of one setup, each judged by the curve from before it. The curve is refitted on the way."""
    config, time, wind_ms = setup.config, steps["time"], steps["hub_wind_ms"]
    if config.air_density:
        density = density_kg_m3(steps["temperature_c"], steps["pressure_hpa"], config.elevation_m or 0)
        wind_ms = standard_wind_ms(wind_ms, density)
    carried = _carried(site, since, setup.after)
    new = {"time": time, "wind_ms": wind_ms, "real_wind_ms": steps["hub_wind_ms"], "power_w": steps["wind_w"]}
    rows = joined(carried, HEALTH.complete(new | {"temperature_c": steps["temperature_c"]}))
    rows |= _writable(rows, ("expected_w", "calm", *Verdicts._fields))
    full, marked = np.append(False, _is_full(site, steps)), np.append(0, marked_states(site, time))

    fit, last = measured_curve.fit_before(site, setup, since), 0
    while last < len(time):
        curve, enough = (
            measured_curve.curve_of(fit, setup.stated, setup.rated_w),
            _next_fit(rows["lessons"][last]),
        )
        part = slice(last, last + 1 + _MOST_NEW_LESSONS)
        wind_ms = rows["wind_ms"][part]
        readings = TurbineSteps(
            rows["real_wind_ms"][part],
            rows["power_w"][part],
            full[part],
            curve.at(wind_ms),
            curve.spread_at(wind_ms),
            marked[part],
        )
        verdicts = Verdicts(*(rows[name][part] for name in Verdicts._fields))
        count = judge(
            readings, verdicts, enough, float(curve.rated_w), float(curve.cut_out_ms), curve.shows_power
        )
        # Beyond the known curve a stop can be told, but not what it costs.
        expected_w = np.where(wind_ms > curve.known_up_to_ms, np.nan, readings.expected_w)
        rows["expected_w"][last + 1 : last + count + 1] = expected_w[1 : count + 1]
        is_calm = (expected_w < USABLE_PU * curve.rated_w) & (readings.marked > 0)
        rows["calm"][last + 1 : last + count + 1] = is_calm[1 : count + 1]
        last += count
        if rows["lessons"][last] >= enough:
            fit = _refit(site, setup, fit, select(rows, slice(1, last + 1)), since)

    rows = select(rows, slice(1, None))
    return rows | {
        "expected_w": np.where(rows["seen"] == STORM, np.maximum(rows["power_w"], 0.0), rows["expected_w"]),
        "stated_w": stated_power_w(setup.stated, rows["wind_ms"]),
        "stopped_minutes": rows["stood"] * (site.step_s / 60),
        "month": month_of_year(time, config.zone),
    }


def _is_full(site: Site, steps: Rows) -> Flags:
    """Return where an off-grid battery is full, by a level that is measured or held."""
    is_known = (steps["battery_measured"] | steps["battery_held"]) == 1
    if not is_known.any():
        return is_known
    capacity_wh, grid_kw = (site.setting(key, steps["time"]) for key in ("battery_wh", "grid_kw"))
    is_full = 100 * steps["battery_wh"] >= _FULL_PCT * capacity_wh
    return is_known & is_full & (grid_kw == 0)


def _next_fit(lessons: int) -> int:
    """The count of lessons at which the curve is next fitted: daily at first, and every two weeks at last."""
    due = _LEAST_NEW_LESSONS
    while due <= lessons and due // 4 < _MOST_NEW_LESSONS:
        due += max(due // 4, _LEAST_NEW_LESSONS)
    return due if due > lessons else lessons + _MOST_NEW_LESSONS - (lessons - due) % _MOST_NEW_LESSONS


def _refit(site: Site, setup: measured_curve.Setup, fit: str | None, new: Rows, since: int) -> str:
    """Fit the curve on the year up to the last of the `new` rows, which are those from `since` on."""
    now = int(new["time"][-1])
    first = max(now - _REMEMBERED_S, setup.after) + 1
    parts = [select(new, slice(new["time"].searchsorted(first), None))]
    if first < since:
        stored = site.series(HEALTH).read(first)
        parts.insert(0, select(stored, slice(stored["time"].searchsorted(since))))
    wind_ms, power_w = (
        np.concatenate([part[name][part["teaches"] == 1] for part in parts])
        for name in ("wind_ms", "power_w")
    )
    fit = measured_curve.as_stored(
        measure(wind_ms, power_w, setup.rated_w).or_else(measured_curve.bins_of(fit))
    )
    site.series(POWER_CURVES).replace(now, {"time": np.array([now]), "bins": np.array([fit], object)})
    site.changes.note(POWER_CURVES, now)
    return fit


def _with_events(site: Site, rows: Rows) -> Rows:
    """All but the first row, with their events and what those cost."""
    rows = rows | _writable(rows, _CARRIED)
    verdicts = Verdicts._make(rows[name] for name in Verdicts._fields)
    events = Events._make(rows[name] for name in Events._fields)
    find_events(rows["time"], site.step_s, np.array(rows["temperature_c"]), verdicts, events)
    rows = select(rows, slice(1, None))
    seen, is_known = rows["seen"], ~np.isnan(rows["expected_w"])
    lost_w = np.where(rows["state"] >= STOPPED, rows["expected_w"] - rows["power_w"], 0.0)
    is_usable = ((seen == RUNNING) | (seen >= HELD)) & is_known
    if (is_marked := seen >= MAINTENANCE).any():
        # A marked step is so in any wind, and the turbine may have run well in it.
        is_usable &= ~is_marked | (rows["calm"] == 0)
        lost_w = np.where(is_marked, np.maximum(lost_w, 0.0) * is_usable, lost_w)
    return rows | {
        "lost_w": lost_w + np.where(is_known, 0.0, np.nan),
        "judged_s": is_known * site.step_s,
        "available": np.where(is_usable, seen != STOPPED, np.nan),
    }


def _writable(rows: Rows, names: tuple[str, ...]) -> Rows:
    """Copies of these columns, in the two types for which the loops are compiled."""
    return {name: rows[name].astype(float if rows[name].dtype.kind == "f" else np.int64) for name in names}


def _is_on(site: Site) -> bool:
    return site.metered and (WIND in site.facts.finest_minutes or site.find(HEALTH) is not None)


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE,),
    writes=(HEALTH, POWER_CURVES),
    back_s=lambda site: HINDSIGHT_S,
    is_on=_is_on,
    tracks_own_changes=True,
)

REBALANCE = Stage(
    balance.STAGE.update,
    reads=(POWER_CURVES,),
    writes=(BALANCE,),
    back_s=lambda site: 0,
    is_on=lambda site: site.metered and any(config.measured_curve for config in site.config.every),
    tracks_own_changes=True,
)
"""Where the measured curve stands in for a silent meter, a new fit changes the balance after it.

That cannot change the fit again, which rests on metered steps alone.
"""
