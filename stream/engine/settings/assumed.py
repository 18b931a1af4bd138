"""Which of the settings behind a site's results nobody gave."""

from ....analytics.energy.turbines import SmallTurbine
from ....analytics.readings.quantities import WIND
from ....config.assumptions import ALL_KEYS, WIND_SPEED_UNIT
from ....config.facts import Facts
from ....config.site_config import SiteConfig

_HOUSEHOLD_SIGNS = frozenset(
    ("preset", "battery_wh", "demand", "loads", "advice", "pv_kw", "battery_pct", "load_w", "pv_w")
)


def has_household(config: SiteConfig, facts: Facts, is_metered: bool) -> bool:
    """Return whether a battery, a demand and loads mean anything at a site.

    They do not at a metered site, such as a wind farm, unless its settings or its sensors speak of them.
    Nor do they at a group.
    """
    if config.members:
        return False
    if not is_metered or config.given is None:
        return True
    return not _HOUSEHOLD_SIGNS.isdisjoint((*config.given, *facts.first_reading))


def assumed_keys(config: SiteConfig, facts: Facts, is_metered: bool) -> tuple[str, ...]:
    """Return the settings that the site's results rest on, and that neither the user nor a source gave."""
    sensors = facts.first_reading
    has_wind = WIND in sensors or facts.model_minutes is not None
    uses_curve = (config.learn and not config.members) or (has_wind and not is_metered)
    scales_wind = WIND in sensors and config.scales_wind
    has_turbine = "turbine" in (config.given or ())
    rests_on = {
        WIND_SPEED_UNIT: WIND_SPEED_UNIT in facts.assumed,
        "sensor_height_m": (scales_wind or (WIND in sensors and not is_metered))
        and facts.sensor_height_m is None,
        "hub_height_m": uses_curve,
        "shear_exponent": scales_wind and config.roughness_m is None,
        "turbine": uses_curve,
        # A turbine that is named has a rating of its own, unless it is the generic small one.
        "rated_kw": uses_curve
        and facts.rated_w is None
        and isinstance(config.turbine, SmallTurbine)
        and not (has_turbine and config.measured_curve),
    }
    if has_household(config, facts, is_metered):
        rests_on |= {
            "battery_wh": True,
            "battery_floor": config.battery_wh > 0,
            "round_trip": config.battery_wh > 0,
            "demand": "load_w" not in sensors,
            "grid_kw": True,
            "pv_kw": "pv_w" not in sensors,
        }
    return tuple(key for key in ALL_KEYS if rests_on.get(key) and key not in (config.given or ()))
