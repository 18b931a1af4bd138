"""Which quantity a sensor's name speaks of."""

import re

_NOT_THE_MEAN = re.compile(
    r"gust|max|min(?!ute)|lull|chill|run|dew|feel|apparent|indoor|inside|soil|beaufort|daily"
)
DEVICE_CLASSES = {
    "wind_speed": "wind_speed_ms",
    "wind_direction": "wind_direction_deg",
    "irradiance": "irradiance_wm2",
    "temperature": "temperature_c",
    "power": "power_w",
    "energy": "power_w",
    "battery": "battery_pct",
}
"""The quantity of each of Home Assistant's device classes. `power_w` stands for any power."""
_GADGET = re.compile(
    r"phone|pixel|galaxy|ipad|tablet|watch|laptop|remote|vacuum|mower|lock\b|door|window|motion|button|smoke|thermo|"
    r"weather|\b(car|ev|vehicle|ups)\b"
)
_NAMES = {
    "wind_direction_deg": r"wind.*(dir|bearing|angle)",
    "wind_speed_ms": r"wind.*(speed|avg|average)|^wind$",
    "irradiance_wm2": r"irradiance|(solar|global).?rad",
    "temperature_c": r"^(out(door|side)?.?|air.?)?temp(erature)?$|(air|outdoor|outside).?temp",
    "pressure_hpa": r"(abs(olute)?|station).?press|baromabs",
    "battery_pct": r"(^|[^a-z])soc($|[^a-z])|state.?of.?charge",
    "power_w": r"(^|[^a-z])(active.?)?power$",
}


def quantity_named(name: str) -> str | None:
    """`power_w` stands for any power here, since a name seldom says whose it is."""
    name = name.lower()
    if is_beside_the_point(name):
        return None
    return next((quantity for quantity, pattern in _NAMES.items() if re.search(pattern, name)), None)


def is_beside_the_point(name: str) -> bool:
    """Whether it names an extreme, or something that is only derived from one of our quantities."""
    return bool(_NOT_THE_MEAN.search(name.lower()))


def is_outdoors(name: str) -> bool:
    """Whether a thermometer's name says that it is out of doors."""
    return bool(re.search("outdoor|outside", name.lower()))


def is_gadget(name: str) -> bool:
    """Whether a battery's name says that the battery is a phone's, a car's or the like."""
    return bool(_GADGET.search(name.lower().replace("_", " ")))
