"""The units that files use, and their conversion to ours."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.readings.quantities import (
    LOGGER_CODES,
    OBSERVED,
    POWER,
    QUANTILES,
    QUANTITIES,
    WIND,
    unit_of,
)

TEMPERATURE, IRRADIANCE, DIRECTION = "temperature_c", "irradiance_wm2", "wind_direction_deg"


class FileUnit(NamedTuple):
    """A unit of one quantity. A value in ours is `value * factor + offset`."""

    name: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0
    is_sum: bool = False
    """Whether it is of the energy over a row's interval, which is yet to be divided by that."""

    @property
    def kind(self) -> str:
        return kind_of(self.quantity)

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
QUANTILE_ROLES = frozenset(QUANTITIES[name].role for name in QUANTILES)
ROLES = ("time", *ROLE_QUANTITIES, "issued", "lead", "site", "model", "element", "value")


_JOULES = {
    "W/m2": {"J/cm2": 1e4, "J/m2": 1.0, "kJ/m2": 1e3, "MJ/m2": 1e6, "Wh/m2": 3600.0, "kWh/m2": 3.6e6},
    "W": {"Wh": 3600.0, "kWh": 3.6e6, "MWh": 3.6e9, "GWh": 3.6e12},
}
"""For a quantity in one of these units, the units of its sum over an interval."""
_OTHER_SPELLINGS = {"grad": "deg", "mwh/h": "MW", "kwh/h": "kW", "watts/m2": "W/m2", "wattsm2": "W/m2"}
_SPEEDS_IN_WORDS = {
    "knots": "knots?|knoten|knopen|knop|solmu(a|ja|ina|issa)?|n(oe|œ)uds|nudos|nodi|узл(ы|ах|ов)",
    "km/h": r"km ?/ ?(h|hr|std|t|u)|km h-1|kilomet(er|re)s? (per|an|pro) (hour|stunde)|км/ч",
    "mph": r"mi(les)? ?/ ?h(r|our)?|miles? (per|an) hour|meilen pro stunde",
    "Beaufort": "bft|beaufort (scale|force|number)|(?<=in )beaufort|(?<=: )beaufort",
    "ft/s": "ft/s(ec)?|feet per second",
}
"""Other ways to write units of speed, some of which cannot be converted."""
_TENTHS = re.compile(
    r"(?:0[.,]1|1/10|tenths?(?: of)?(?: an?)?) ?(.+)|(.+?) ?(?:[*x×] ?10|/ ?10\b)", re.IGNORECASE
)
_DEGREES = re.compile(r"(?:graden|grader|grad|degrees?|deg)[ _]+(?=[cfk])", re.IGNORECASE)


def kind_of(quantity: str) -> str:
    """Our unit of a quantity. Power, load and their energy are all of the kind "W"."""
    return QUANTITIES[quantity].units[0].name


@lru_cache(maxsize=4096)
def unit_named(text: str, role: str | None = None) -> FileUnit | None:
    """The unit that `text` spells, if a column of this role can have it."""
    text = _DEGREES.sub("", text.strip("()[] "))
    quantities = ROLE_QUANTITIES[role] if role else OBSERVED
    plain = re.sub(r"[\s^*]", "", text).replace("²", "2").casefold()
    speeds = (name for name, words in _SPEEDS_IN_WORDS.items() if re.fullmatch(words, text.casefold()))
    spelling = _OTHER_SPELLINGS.get(plain) or next(speeds, text)
    for quantity in quantities:
        if unit := unit_of(quantity, spelling):
            return FileUnit(unit.name, quantity, unit.factor, unit.offset)
        for name, factor in _JOULES.get(kind_of(quantity), {}).items():
            spellings = name.casefold(), name.casefold().replace("/", "").replace("2", "-2")
            if plain in spellings and text != "mWh":
                return FileUnit(name, quantity, factor, is_sum=True)
    if (tenths := _TENTHS.fullmatch(text)) and (whole := unit_named(tenths[1] or tenths[2], role)):
        return whole._replace(name=f"0.1 {whole.name}", factor=whole.factor / 10)
    return None


def unit_within(text: str, role: str) -> FileUnit | None:
    """The first unit of this role that a sentence names. A lone letter counts only in brackets."""
    words = re.findall(r"[^\s,;:()\[\]=]+", text[:400])
    bracketed = set(re.findall(r"[(\[]\s*(\w)\s*[)\]]", text))
    for first in range(len(words)):
        for end in range(min(first + 4, len(words)), first, -1):
            phrase = " ".join(words[first:end]).rstrip(".")
            if (len(phrase) > 1 or phrase in bracketed) and (unit := unit_named(phrase, role)):
                return unit
    return None


def units_mentioned(text: str) -> dict[str, str]:
    """The kind of each unit that a text uses for anything at all, such as a threshold, by the unit's name."""
    text = re.sub(r"\d ?ms\b", "", text)  # These are milliseconds.
    words = set(re.findall(r"(?:°|deg(?:rees?)? )?[^\W\d_]+(?:/\w+)?", text))
    found = {unit.name: unit.kind for word in words if len(word) > 1 and (unit := unit_named(word))}
    for name, words in _SPEEDS_IN_WORDS.items():
        if re.search(rf"(?<![^\W\d_])({words})\b", text.casefold()):
            found[name] = kind_of(WIND)
    return found


def usual_unit(quantity: str) -> FileUnit | None:
    """What a column that names no unit is taken to be in. Power comes in too many sizes to say."""
    return None if kind_of(quantity) == "W" else FileUnit(kind_of(quantity), quantity)


def in_our_unit(values: Floats, unit: FileUnit) -> Floats:
    """A logger's code stays as it is, so that the service knows it for one."""
    converted = unit.convert(values)
    return converted if converted is values else np.where(np.isin(values, LOGGER_CODES), values, converted)


def unit_names(role: str) -> list[str]:
    """The units that a column of this role may be in."""
    units = [QUANTITIES[quantity].units for quantity in ROLE_QUANTITIES[role]]
    return [name for own in units for name in (*(unit.name for unit in own), *_JOULES.get(own[0].name, ()))]
