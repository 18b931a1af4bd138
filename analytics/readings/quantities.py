"""The quantities that tuuli takes in. Messages, file roles, units, checks and columns follow from here."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..arrays import Flags, Floats

LOGGER_CODES = (-999.0, -9999.0, -99999.0)
"""What loggers write in place of a missing value."""


class Unit(NamedTuple):
    """A unit that a quantity may come in. A value in ours is `value * factor + offset`."""

    name: str
    factor: float = 1.0
    offset: float = 0.0
    spellings: str = ""
    """Other ways to write it, in lower case and apart by spaces."""

    def convert(self, values: Floats) -> Floats:
        return values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset


@dataclass(frozen=True)
class Quantity:
    """Something that is measured or forecast. Its name ends in the first of its units, which is ours."""

    name: str
    sensor: str
    """What people call the thing that measures it."""
    units: tuple[Unit, ...]
    low: float
    high: float
    """The range in which a value is possible."""
    mean: Literal["plain", "not negative", "vector", "last"] = "plain"
    """How samples become a step's value. "not negative" counts a sensor's small offset at rest as 0."""
    observed: bool = True
    forecast: bool = False
    weather: bool = False
    """Whether a weather model can stand in for its sensor."""

    @property
    def role(self) -> str:
        """Its name less the unit."""
        return self.name.rpartition("_")[0]


_SPEED = (
    Unit(
        "m/s",
        spellings="ms mps ms-1 m/sec meters/second metres/second meter/second metre/second "
        "meterspersecond metrespersecond",
    ),
    Unit("km/h", 1 / 3.6, spellings="kmh kph kmph km/hr kmh-1"),
    Unit("knots", 1852 / 3600, spellings="knot kn kt kts"),
    Unit("mph", 0.44704, spellings="mi/h miles/hour"),
    Unit("ft/s", 0.3048, spellings="fps"),
)
_TEMPERATURE = (
    Unit("°C", spellings="degc celsius degreesc degreescelsius degreecelsius celcius"),
    Unit("K", 1, -273.15, "degk kelvin"),
    Unit("°F", 5 / 9, -160 / 9, "degf fahrenheit degreesf"),
)
_IRRADIANCE = (Unit("W/m2", spellings="wm2 wm-2 wpm2 w/sqm"), Unit("kW/m2", 1e3))
_POWER = (Unit("W", spellings="watt watts"), Unit("kW", 1e3), Unit("MW", 1e6), Unit("GW", 1e9))
_ANGLE = (Unit("deg", spellings="° degree degrees degn degt grader astetta"),)
_PRESSURE = (
    Unit("hPa", spellings="mbar mb millibar millibars"),
    Unit("Pa", 0.01),
    Unit("kPa", 10),
    Unit("bar", 1000),
    Unit("inHg", 33.8639),
    Unit("mmHg", 1.33322),
)
_SHARE = (Unit("%", spellings="pct percent"),)
_ANY_W = 1e13

QUANTILES = {f"p{percent:02}_w": percent for percent in range(1, 100)}
"""The quantiles of power that a forecast may carry, with the percent of each."""
RARE_QUANTILES = frozenset(QUANTILES) - {"p10_w", "p90_w"}
"""An export or an answer has a column for one of these only if the column holds something."""
MEDIAN = "p50_w"

QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("wind_speed_ms", "anemometer", _SPEED, 0, 75, forecast=True, weather=True),
        Quantity("temperature_c", "thermometer", _TEMPERATURE, -90, 60, forecast=True, weather=True),
        Quantity(
            "irradiance_wm2",
            "sun sensor",
            _IRRADIANCE,
            -50,
            2000,
            "not negative",
            forecast=True,
            weather=True,
        ),
        Quantity("power_w", "turbine's meter", _POWER, -_ANY_W, _ANY_W, forecast=True),
        Quantity("wind_direction_deg", "wind vane", _ANGLE, 0, 360, "vector", forecast=True, weather=True),
        Quantity("pressure_hpa", "barometer", _PRESSURE, 300, 1100, weather=True),
        Quantity("load_w", "house's meter", _POWER, -50, _ANY_W, "not negative"),
        Quantity("pv_w", "panels' meter", _POWER, -_ANY_W, _ANY_W, "not negative"),
        Quantity("battery_pct", "battery gauge", _SHARE, 0, 100, "last"),
        Quantity("limit_w", "set-point", _POWER, 0, _ANY_W),
        *(
            Quantity(name, "forecast", _POWER, -_ANY_W, _ANY_W, observed=False, forecast=True)
            for name in QUANTILES
        ),
    )
}
OBSERVED = tuple(name for name, quantity in QUANTITIES.items() if quantity.observed)
FORECAST = tuple(name for name, quantity in QUANTITIES.items() if quantity.forecast)
WEATHER = tuple(name for name, quantity in QUANTITIES.items() if quantity.weather)
POSSIBLE = {name: (quantity.low, quantity.high) for name, quantity in QUANTITIES.items()}
WIND, POWER, LOAD, PV, LEVEL = "wind_speed_ms", "power_w", "load_w", "pv_w", "battery_pct"
LIMIT = "limit_w"


def is_possible(quantity: str, values: Floats) -> Flags:
    """False for NaN and for what no sensor can measure, such as a logger's −999."""
    low, high = POSSIBLE[quantity]
    possible = (values >= low) & (values <= high)
    for code in LOGGER_CODES if low <= LOGGER_CODES[0] else ():
        possible &= values != code
    return possible


def is_within_rating(power_w: Floats, rated_w: Floats | float) -> Flags:
    """False for power that a turbine of this rating cannot make or draw; true where either is unknown."""
    return ~((power_w > 1.5 * rated_w) | (power_w < -0.5 * rated_w))


def unit_of(quantity: str, text: str) -> Unit | None:
    """The unit that `text` spells, if this quantity can come in it."""
    plain = _plain(text)
    if plain == "mW":  # Letter case tells nothing else apart, but this is a billionth of MW.
        return None
    for unit in QUANTITIES[quantity].units:
        if plain.casefold() in (_plain(unit.name).casefold(), *unit.spellings.split()):
            return unit
    return None


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip("()[] ")
    return re.sub(r"[\s°^*·_.]", "", text) or text
