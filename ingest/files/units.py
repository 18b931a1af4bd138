"""The units that files use, and their conversion to ours."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ...analytics.arrays import Floats
from ...analytics.readings.quantities import is_possible


class Unit(NamedTuple):
    name: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0

    @property
    def has_thousands(self) -> bool:
        return self.quantity in (IRRADIANCE, POWER)

    def convert(self, values: Floats) -> Floats:
        return values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset


WIND, TEMPERATURE, IRRADIANCE, POWER = "wind_speed_ms", "temperature_c", "irradiance_wm2", "power_w"

_SPELLINGS = {
    Unit("m/s", WIND): "m/s ms mps ms-1 m/sec meters/second metres/second",
    Unit("km/h", WIND, 1 / 3.6): "km/h kmh kph kmph km/hr kmh-1",
    Unit("knots", WIND, 1852 / 3600): "knots knot kn kt kts",
    Unit("mph", WIND, 0.44704): "mph mi/h miles/hour",
    Unit("°C", TEMPERATURE): "c degc celsius degreesc degreescelsius",
    Unit("K", TEMPERATURE, 1, -273.15): "k degk kelvin",
    Unit("°F", TEMPERATURE, 5 / 9, -160 / 9): "f degf fahrenheit degreesf",
    Unit("W/m2", IRRADIANCE): "w/m2 wm2 wm-2",
    Unit("kW/m2", IRRADIANCE, 1e3): "kw/m2",
    Unit("W", POWER): "w watt watts",
    Unit("kW", POWER, 1e3): "kw",
    Unit("MW", POWER, 1e6): "mw",
    Unit("GW", POWER, 1e9): "gw",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

ROLE_QUANTITIES = {
    "wind_speed": (WIND,),
    "temperature": (TEMPERATURE,),
    "irradiance": (IRRADIANCE,),
    "power": (POWER,),
    "forecast": (POWER, WIND),
}
"""The roles of columns that hold numbers, and the quantities that each may be."""
ROLES = ("time", *ROLE_QUANTITIES, "issued", "site", "model")


def unit_named(text: str, role: str | None = None) -> Unit | None:
    """The unit that `text` spells, if a column of this role can have it."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip("()[] ")
    if plain == "mW":  # Letter case tells nothing else apart, but this is a billionth of MW.
        return None
    unit = _UNITS.get(re.sub(r"[\s°^*·_.]", "", plain.casefold()))
    return unit if unit and (role is None or unit.quantity in ROLE_QUANTITIES[role]) else None


def usual_unit(quantity: str) -> Unit | None:
    """What a column that names no unit is taken to be in. Power comes in too many sizes to say."""
    return None if quantity == POWER else next(unit for unit in _SPELLINGS if unit.quantity == quantity)


def in_our_unit(values: Floats, unit: Unit) -> Floats:
    """Loggers' markers and what no sensor can measure become missing, and so replace no stored value."""
    converted = unit.convert(values)
    possible = is_possible(unit.quantity, converted)
    if unit.quantity == POWER:
        possible &= ~np.isin(values, (-999, -9999, -99999))
    return np.where(possible, converted, np.nan)


def unit_names(role: str) -> list[str]:
    return [unit.name for unit in _SPELLINGS if unit.quantity in ROLE_QUANTITIES[role]]
