"""From observations to power and the rolling battery."""

import logging
from functools import cache

import numpy as np

from ....analytics.arrays import Flags, Floats, Times, values_at
from ....analytics.energy.battery import balance
from ....analytics.energy.loads import heating_w
from ....analytics.readings.quantities import is_possible
from ....analytics.readings.steps import Steps, to_steps
from ....ingest.batches import MAX_STEP_MINUTES
from ....store.schema import Rows
from ....store.tables import BALANCE, OBSERVATIONS
from ..site import Site
from ..stage import Stage

log = logging.getLogger(__name__)

_PATIENCE_STEPS = 6
"""Sensors may report apart, so a quantity is missed only after this many steps without it."""


def update(site: Site, observed: int) -> None:
    """Recompute what a change in the observations from `observed` on can reach."""
    plan, step_s = site.plan, site.step_s
    # A sample may stand for the three hours before it, and close a gap before those. The value
    # on the far side of that gap is as far back again.
    reach_s = MAX_STEP_MINUTES * 60 + plan.max_gap_s + step_s
    since = observed - reach_s
    samples = site.series(OBSERVATIONS).read(observed, back_s=reach_s + plan.max_gap_s + 2 * step_s)

    wind = _steps(site, samples, "wind_speed_ms", since)
    if site.metered:
        time, wind_w, filled = _steps(site, samples, "power_w", since)
        hub_wind_ms = plan.hub_wind_ms(values_at(time, wind.time, wind.value))
    else:
        time, filled, hub_wind_ms = wind.time, wind.filled, plan.hub_wind_ms(wind.value)
        wind_w = site.turbine.power_w(hub_wind_ms)
    pv_w, load_w = _pv_w(site, samples, time, since), _load_w(site, samples, time, since)

    series = site.series(BALANCE)
    series.read(observed, back_s=reach_s)
    level_wh = series.last_before(since)["battery_wh"]
    flows = balance(
        (wind_w + pv_w) * plan.converter,
        load_w,
        step_s,
        plan.battery_wh,
        floor=plan.battery_floor,
        round_trip=plan.round_trip,
        grid_w=plan.grid_kw * 1000,
        grid_first=plan.dispatch == "grid-first",
        start_wh=level_wh[0] if len(level_wh) else None,
    )
    rows = {"time": time, "hub_wind_ms": hub_wind_ms, "wind_w": wind_w, "pv_w": pv_w, "load_w": load_w}
    marks = {"filled": filled, "hindsight": filled | _lacks_own_sample(site, samples, time)}
    if (changed := series.replace(since, rows | flows._asdict() | marks)) is not None:
        unchanged = series.last_before(changed)["time"]
        site.changes.note(BALANCE, int(unchanged[0]) + 1 if len(unchanged) else changed - step_s + 1)


def _lacks_own_sample(site: Site, samples: Rows, time: Times) -> Flags | bool:
    quantity, step_s = "power_w" if site.metered else "wind_speed_ms", site.step_s
    if samples[f"{quantity}_minutes"].max(initial=0) <= step_s // 60:
        return False
    return ~np.isin(time, -(-samples["time"][is_possible(quantity, samples[quantity])] // step_s) * step_s)


def _steps(site: Site, samples: Rows, quantity: str, since: int) -> Steps:
    span_s = samples[f"{quantity}_minutes"].astype(np.int64) * 60
    time, value, filled = to_steps(
        quantity, samples["time"], span_s, samples[quantity], site.step_s, site.plan.max_gap_s
    )
    first = time.searchsorted(since)
    return Steps(time[first:], value[first:], filled[first:])


def _weather(site: Site, samples: Rows, quantity: str, time: Times, since: int) -> Floats:
    steps = _steps(site, samples, quantity, since)
    # In a replay the quantity may be in the next file.
    if site.changes.live and len(time) >= _PATIENCE_STEPS and not len(steps.time):
        _warn_once(site.id, f"{quantity} is missing: publish it with the wind, or replay a file that has it")
    return values_at(time, steps.time, steps.value)


@cache
def _warn_once(site: str, lack: str) -> None:
    log.warning("%s: its battery balance is unknown while %s", site, lack)


def _pv_w(site: Site, samples: Rows, time: Times, since: int) -> Floats:
    plan = site.plan
    if not plan.pv_kw:
        return np.zeros(len(time))
    if site.coordinates is None:
        if len(time):
            _warn_once(
                site.id, f"its panels have no coordinates: set latitude and longitude in [sites.{site.id}]"
            )
        return np.full(len(time), np.nan)
    from ....analytics.energy.solar import pv_power_w

    return pv_power_w(
        time,
        _weather(site, samples, "irradiance_wm2", time, since),
        site.step_s,
        *site.coordinates,
        rated_w=plan.pv_kw * 1000,
        tilt_deg=plan.pv_tilt_deg,
        azimuth_deg=plan.pv_azimuth_deg,
        derate=plan.pv_derate,
    )


def _load_w(site: Site, samples: Rows, time: Times, since: int) -> Floats:
    plan = site.plan
    if plan.demand:
        return plan.demand.daily_w(time, site.step_s, plan.zone)
    return heating_w(_weather(site, samples, "temperature_c", time, since), plan.heating_kw * 1000)


STAGE = Stage(update, reads=(OBSERVATIONS,), writes=(BALANCE,), back_s=lambda site: 36000, revises=True)
