"""The units that files use, and their conversion to ours."""

import re
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.readings.quantities import LOGGER_CODES, POWER, QUANTITIES, WIND, unit_of

TEMPERATURE, IRRADIANCE, DIRECTION = "temperature_c", "irradiance_wm2", "wind_direction_deg"


class Unit(NamedTuple):
    """A unit of one quantity. A value in ours is `value * factor + offset`."""

    name: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0
    is_sum: bool = False
    """Whether it is of the energy over a row's interval, which is yet to be divided by that."""

    @property
    def has_thousands(self) -> bool:
        return QUANTITIES[self.quantity].high > 1500 or self.factor < 0.1

    def convert(self, values: Floats) -> Floats:
        return values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset


ROLE_QUANTITIES = {quantity.role: (name,) for name, quantity in QUANTITIES.items()} | {
    "forecast": (POWER, WIND)
}
"""The roles of columns that hold numbers, and the quantities that each may be."""
MAIN_ROLES = ("wind_speed", "temperature", "irradiance", "power", "forecast")
"""Doubt about one of these stops the reading. Doubt about another leaves that column out."""
ROLES = ("time", *ROLE_QUANTITIES, "issued", "lead", "site", "model", "element", "value")

_SUMS = {"J/cm2": 1e4, "J/m2": 1.0, "kJ/m2": 1e3, "MJ/m2": 1e6, "Wh/m2": 3600.0, "kWh/m2": 3.6e6}
_TENTHS = re.compile(
    r"(?:0[.,]1|1/10|tenths?(?: of)?(?: an?)?) ?(.+)|(.+?) ?(?:[*x×] ?10|/ ?10\b)", re.IGNORECASE
)
_DEGREES = re.compile(r"(?:graden|grader|grad|degrees?|deg)[ _]+(?=[cfk])", re.IGNORECASE)


def unit_named(text: str, role: str | None = None) -> Unit | None:
    """The unit that `text` spells, if a column of this role can have it."""
    text = _DEGREES.sub("", text.strip("()[] "))
    quantities = ROLE_QUANTITIES[role] if role else QUANTITIES
    for quantity in quantities:
        if unit := unit_of(quantity, text):
            return Unit(unit.name, quantity, unit.factor, unit.offset)
    plain = re.sub(r"[\s^*]", "", text).replace("²", "2").casefold()
    for name, factor in _SUMS.items() if IRRADIANCE in quantities else ():
        if plain in (name.casefold(), name.casefold().replace("/", "").replace("2", "-2")):
            return Unit(name, IRRADIANCE, factor, is_sum=True)
    if (tenths := _TENTHS.fullmatch(text)) and (whole := unit_named(tenths[1] or tenths[2], role)):
        return whole._replace(name=f"0.1 {whole.name}", factor=whole.factor / 10)
    return None


def unit_within(text: str, role: str) -> Unit | None:
    """The first unit of this role that a sentence names. A lone letter counts only in brackets."""
    words = re.findall(r"[^\s,;:()\[\]=]+", text[:400])
    bracketed = set(re.findall(r"[(\[]\s*(\w)\s*[)\]]", text))
    for first in range(len(words)):
        for end in range(min(first + 4, len(words)), first, -1):
            phrase = " ".join(words[first:end]).rstrip(".")
            if (len(phrase) > 1 or phrase in bracketed) and (unit := unit_named(phrase, role)):
                return unit
    return None


def usual_unit(quantity: str) -> Unit | None:
    """What a column that names no unit is taken to be in. Power comes in too many sizes to say."""
    name = QUANTITIES[quantity].units[0].name
    return None if name == "W" else Unit(name, quantity)


def in_our_unit(values: Floats, unit: Unit) -> Floats:
    """A logger's code stays as it is, so that the service knows it for one."""
    converted = unit.convert(values)
    return converted if converted is values else np.where(np.isin(values, LOGGER_CODES), values, converted)


def unit_names(role: str) -> list[str]:
    names = [unit.name for quantity in ROLE_QUANTITIES[role] for unit in QUANTITIES[quantity].units]
    return [*names, *(_SUMS if role == "irradiance" else ())]
