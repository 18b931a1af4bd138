"""The settings that can be assumed, and how to say that they are."""

from collections.abc import Collection, Iterable

from ..analytics.energy.turbines import SmallTurbine
from .remarks import Remark
from .site_config import SiteConfig

WIND_SPEED_UNIT = "wind_speed_unit"
"""Not a setting: a file's wind was read as m/s, though the file stated no unit."""

WIND_KEYS = (WIND_SPEED_UNIT, "sensor_height_m", "hub_height_m", "shear_exponent")
POWER_KEYS = (*WIND_KEYS, "turbine", "rated_kw")
HOUSEHOLD_KEYS = ("battery_wh", "battery_floor", "round_trip", "demand", "grid_kw", "pv_kw")
ALL_KEYS = (*POWER_KEYS, *HOUSEHOLD_KEYS)
"""All that can be assumed, in the order in which it is listed."""


def assumption_remarks(
    site: str, config: SiteConfig, assumed: Iterable[str], among: Collection[str] = ALL_KEYS
) -> list[Remark]:
    """Return what to say about those of a site's assumptions that an answer rests on."""
    keys, remarks = [key for key in assumed if key in among], []
    if WIND_SPEED_UNIT in keys:
        keys.remove(WIND_SPEED_UNIT)
        text = "The wind is assumed to be in m/s, since its file stated no unit."
        remarks.append(Remark(text, site, "assumed_unit"))
    if keys:
        values = ", ".join(f"{key} = {_value(config, key)}" for key in keys)
        remarks.append(Remark(f"These settings were not given, and are assumed: {values}.", site, "assumed"))
    return remarks


def _value(config: SiteConfig, key: str) -> str:
    if key == "turbine":
        return '"small"' if isinstance(config.turbine, SmallTurbine) else '"N100/2500"'
    if key == "demand":
        return '"house"'
    value = config.turbine.rated_w / 1000 if key == "rated_kw" else getattr(config, key)
    return f"{round(value, 3):g}"
