"""Which of the settings behind a site's results nobody gave, and how to say so."""

from collections.abc import Collection, Iterable

from ..analytics.energy.turbines import SmallTurbine
from ..analytics.readings.quantities import WIND
from .plan import Plan
from .profile import Profile
from .remarks import Remark

WIND_SPEED_UNIT = "wind_speed_unit"
"""Not a setting: a file's wind was read as m/s, though the file stated no unit."""

WIND_KEYS = (WIND_SPEED_UNIT, "sensor_height_m", "hub_height_m", "shear_exponent")
POWER_KEYS = (*WIND_KEYS, "turbine", "rated_kw")
HOUSEHOLD_KEYS = ("battery_wh", "battery_floor", "round_trip", "demand", "grid_kw", "pv_kw")
ALL_KEYS = (*POWER_KEYS, *HOUSEHOLD_KEYS)
"""All that can be assumed, in the order in which it is listed."""


def assumed_keys(site: Profile) -> tuple[str, ...]:
    """Return the settings that the site's results rest on, and that neither the user nor a source gave."""
    plan, facts, sensors = site.plan, site.facts, site.facts.first_reading
    has_wind = WIND in sensors or facts.model_minutes is not None
    uses_curve = plan.learn or (has_wind and not site.metered)
    scales_wind = WIND in sensors and site.scales_wind
    has_turbine = "turbine" in (plan.given or ())
    rests_on = {
        WIND_SPEED_UNIT: WIND_SPEED_UNIT in facts.assumed,
        "sensor_height_m": (scales_wind or (WIND in sensors and not site.metered))
        and facts.sensor_height_m is None,
        "hub_height_m": uses_curve,
        "shear_exponent": scales_wind and plan.roughness_m is None,
        "turbine": uses_curve,
        # A turbine that is named has a rating of its own, unless it is the generic small one.
        "rated_kw": uses_curve
        and facts.rated_w is None
        and isinstance(plan.turbine, SmallTurbine)
        and not (has_turbine and plan.measured_curve),
    }
    if site.has_household:
        rests_on |= {
            "battery_wh": True,
            "battery_floor": plan.battery_wh > 0,
            "round_trip": plan.battery_wh > 0,
            "demand": "load_w" not in sensors,
            "grid_kw": True,
            "pv_kw": "pv_w" not in sensors,
        }
    return tuple(key for key in ALL_KEYS if rests_on.get(key) and key not in (plan.given or ()))


def assumption_remarks(
    site: str, plan: Plan, assumed: Iterable[str], among: Collection[str] = ALL_KEYS
) -> list[Remark]:
    """Return what to say about those of a site's assumptions that an answer rests on."""
    keys, remarks = [key for key in assumed if key in among], []
    if WIND_SPEED_UNIT in keys:
        keys.remove(WIND_SPEED_UNIT)
        text = "The wind is assumed to be in m/s, since its file stated no unit."
        remarks.append(Remark(text, site, "assumed_unit"))
    if keys:
        values = ", ".join(f"{key} = {_value(plan, key)}" for key in keys)
        remarks.append(Remark(f"These settings were not given, and are assumed: {values}.", site, "assumed"))
    return remarks


def _value(plan: Plan, key: str) -> str:
    if key == "turbine":
        return '"small"' if isinstance(plan.turbine, SmallTurbine) else '"N100/2500"'
    if key == "demand":
        return '"house"'
    value = plan.turbine.rated_w / 1000 if key == "rated_kw" else getattr(plan, key)
    return f"{round(value, 3):g}"
