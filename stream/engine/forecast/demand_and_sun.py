"""What the rest of a site is expected to do in the steps ahead: demand, panels and battery gauge."""

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Ints, Times
from ....analytics.energy.loads import heating_w
from ....analytics.forecasting.advice import DOUBTED_LEVEL, DOUBTED_LOAD, SILENT_LOAD, STALE_LEVEL
from ....analytics.forecasting.known_forecasts import forecast_at
from ....analytics.readings.quantities import LEVEL
from ....config.site_config import SiteConfig
from ....store.schema import Rows
from ....store.series import BEGINNING
from ..site import Site
from .weather import forecasts_of

_DAYS = 3
LOOK_BACK_S = _DAYS * DAY_S
_GAUGE_S = HOUR_S


def doubts(site: Site, steps: Rows) -> Ints:
    """Return, for each step, why advice must not rest on its battery or its demand; 0 if it may.

    The codes are places in `UNKNOWN_BECAUSE`. A meter of the demand that has been silent for a day
    is taken to be gone, and the modelled demand stands in for it.
    """
    time, limit_s = steps["time"], max(_GAUGE_S, site.step_s)

    def silent_s(name: str) -> Times:
        return time - np.maximum.accumulate(np.where(is_from_sensor(steps, name), time, BEGINNING))

    has_gauge, load_silent_s = time >= site.facts.first_reading.get(LEVEL, -BEGINNING), silent_s("load")
    reasons = {
        DOUBTED_LOAD: steps["load_doubted"] == 1,
        DOUBTED_LEVEL: steps["battery_doubted"] == 1,
        STALE_LEVEL: has_gauge & (silent_s("battery") > limit_s),
        SILENT_LOAD: (load_silent_s > limit_s) & (load_silent_s <= DAY_S),
    }
    return np.select(list(reasons.values()), list(reasons), 0)


def is_from_sensor(steps: Rows, name: str) -> Flags:
    """Whether each step's "load", "pv" or "battery" was measured or held, and not modelled."""
    return (steps[f"{name}_measured"] | steps[f"{name}_held"]) == 1


def expected_w(
    site: Site, steps: Rows, rows: Ints, count: int, issued: Times | None = None
) -> tuple[Floats, Floats]:
    """Return the demand and the panels' power in the `count` steps after each of the `rows`.

    A modelled demand is known. The rest comes from the forecasts issued by `asked`, where that is given
    and they speak of it; and else goes from its newest value over to that of the last days at that time.
    """
    now = steps["time"][rows]
    time = now[:, None] + site.step_s * np.arange(1, count + 1)
    load_w, pv_w = np.zeros(time.shape), np.zeros(time.shape)
    for config, part in site.eras(now + 1) if len(rows) else ():
        own, known_at = rows[part], None if issued is None else np.repeat(issued[part], count)
        is_measured, ends = is_from_sensor(steps, "load")[own, None], time[part].ravel()
        if config.demand:
            modelled_w = config.demand.daily_w(ends, site.step_s, config.zone)
        else:
            modelled_w = heating_w(_forecast(site, "temperature_c", known_at, ends), config.heating_kw * 1000)
        load_w[part] = _or_as_usual(
            np.where(is_measured, np.nan, modelled_w.reshape(-1, count)), steps, "load_w", own, time[part]
        )
        if config.pv_kw or "pv_w" in site.facts.first_reading:
            pv_w[part] = _or_as_usual(
                _sun_w(site, config, known_at, ends).reshape(-1, count), steps, "pv_w", own, time[part]
            )
    return load_w, pv_w


def _forecast(site: Site, quantity: str, issued: Times | None, end: Times) -> Floats:
    if issued is None:
        return np.full(len(end), np.nan)
    return forecast_at(
        forecasts_of(site, quantity, int(end.min()) - site.step_s), issued, end - site.step_s // 2
    )


def _sun_w(site: Site, config: SiteConfig, issued: Times | None, end: Times) -> Floats:
    power_w = _forecast(site, "irradiance_wm2", issued if config.pv_kw and site.coordinates else None, end)
    if site.coordinates and (sunny := power_w > 0).any():
        from ....analytics.energy.solar import pv_power_w

        # Most of the cost is in the sun's place, and the same hours are forecast again and again.
        (time, irradiance_wm2), own = np.unique([end[sunny], power_w[sunny]], axis=1, return_inverse=True)
        panels = {
            "tilt_deg": config.pv_tilt_deg,
            "azimuth_deg": config.pv_azimuth_deg,
            "derate": config.pv_derate,
        }
        found_w = pv_power_w(
            time.astype(np.int64),
            irradiance_wm2,
            site.step_s,
            *site.coordinates,
            rated_w=config.pv_kw * 1000,
            **panels,
        )
        power_w[sunny] = found_w[own.ravel()]
    return np.maximum(power_w, 0)


def _or_as_usual(power_w: Floats, steps: Rows, column: str, rows: Ints, time: Times) -> Floats:
    if not np.isnan(power_w).any():
        return power_w
    newest_w, lead_s = steps[column][rows, None], time - steps["time"][rows, None]
    total_w, days = np.zeros(time.shape), np.zeros(time.shape)
    for day in range(_DAYS):
        then = time - (-(-lead_s // DAY_S) + day) * DAY_S
        place = np.minimum(steps["time"].searchsorted(then), len(steps["time"]) - 1)
        known = (steps["time"][place] == then) & ~np.isnan(steps[column][place])
        total_w, days = total_w + np.where(known, steps[column][place], 0), days + known
    usual_w, kept = np.where(days > 0, total_w / np.maximum(days, 1), newest_w), np.exp(-lead_s / HOUR_S)
    return np.where(
        np.isnan(power_w),
        np.where(np.isnan(newest_w), usual_w, kept * newest_w + (1 - kept) * usual_w),
        power_w,
    )
