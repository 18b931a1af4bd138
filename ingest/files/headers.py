"""What a column's header says: its role, its unit and its time zone.

A header is known only if all of it is: a name below, with nothing else but words such as "mean"
or a height. That is why no gust, maximum or dew point can pass for the quantity itself.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from .units import POWER, ROLE_QUANTITIES, WIND, Unit, unit_named
from .zones import offset_s

_MEASURES = {
    "wind_speed": "wind|winds?speed|windspd|windvelocity|ws|wspd"
    "|(keski)?tuulennopeus|vindhastighet|tuulekiirus|windgeschwindigkeit",
    "temperature": "(air|ambient|outdoor|outside|drybulb)?temp(eratur|erature)?|airt|t2m"
    "|(ilman)?lampotilan?|lufttemperatur|ohutemperatuur",
    "irradiance": "(global|solar)?(hori[sz]ontal|solar)?(irradiance|radiation)|ghi"
    "|kokonaissateily(vaakapinnalle)?",
    "power": "wind|(wind|lv)?(active)?(power(output|generation|production)?|generation|production|output)"
    "|teho",
}
_OTHERS = {
    "time": "time|timestamp|date(and)?time|unixtime|epoch|validtime|aika|aikaleima|klo|kellonaika|tid",
    "start": "start(time)?|intervalstart|periodstart",
    "end": "end(time)?|intervalend|periodend",
    "date": "date|datum|pvm|paivamaara",
    "year": "year|yyyy|vuosi",
    "month": "month|m|kk|kuukausi",
    "day": "day|d|pv|paiva",
    "hour": "hour|hh|tunti",
    "minute": "minute|minuutti",
    "zone": "timezone|tz|aikavyohyke",
    "issued": "issued(at)?|issuetime",
    "site": "site(id|name)?|(observation)?station(name)?|havaintoasema|asema",
    "model": "model",
    "step": "stepminutes",
}
_FILLER = r"(mean|avg|average|keskiarvo|actual|measured|hourly|h|at|wvt|\d{1,3}(?!\d)(min|m|h)?)*"
_MEASURE_PATTERNS = {role: re.compile(f"{_FILLER}({names}){_FILLER}") for role, names in _MEASURES.items()}
_FORECAST = re.compile("(dayahead)?(forecast(ed)?|predicted|ennuste)")
_NOT_THE_MEAN = re.compile(r"\b(max|min|gust|peak|std|sd\b|puuska)", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_GLUED_UNIT = re.compile(
    r"(?<=[a-z])(mph|kmh|kph|knots|kts|kw|mw)$|(?:(?<=temp)|(?<=ture)|(?<=airt))[cfk]$|(?<=speed)ms$"
)
_ZONE = re.compile(r"(?<![a-z])(utc|gmt)( ?[+−-]\d[\d:]*)?", re.IGNORECASE)
_LOCAL = re.compile("local(time)?|paikallinenaika")


@dataclass(frozen=True)
class Header:
    number: int
    """From 0."""
    text: str
    key: str
    """The name alone, folded: "Wind speed (m/s)" is "windspeed"."""
    roles: frozenset[str] = frozenset()
    unit: Unit | None = None
    odd_unit: str | None = None
    """What stands in the place of a unit, but is none that we know."""
    zone: str | None = None
    is_local: bool = False

    @property
    def title(self) -> str:
        return self.text or f"column {self.number + 1}"

    @property
    def forecast_quantity(self) -> str:
        is_wind = _MEASURE_PATTERNS["wind_speed"].fullmatch(name := _FORECAST.sub("", self.key))
        return WIND if is_wind and name != "wind" else POWER


def fold(text: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text.casefold()) if letter.isalnum())


@lru_cache(maxsize=4096)
def read_header(number: int, text: str, below: tuple[str, ...] = ()) -> Header:
    """`below` are the cells between the header and the values: a unit, or how the logger sampled."""
    text = " ".join(text.split())[:200]
    plain = unicodedata.normalize("NFKC", text.replace("º", "°"))
    found = _ZONE.search(" ".join([plain, *below]))
    zone = found[0].upper() if found and not math.isnan(offset_s(found[0])) else None
    name = fold(_ZONE.sub("", _BRACKETS.sub("", plain)))
    bare = _LOCAL.sub("", name) or ("time" if name or zone else "")
    if roles := {role for role, names in _OTHERS.items() if re.fullmatch(names, bare)}:
        is_local = _LOCAL.search(fold(plain)) is not None
        return Header(number, text, name, frozenset(roles), zone=zone, is_local=is_local)
    key, unit, odd_unit = _name_and_unit(plain, below)
    if not any(_NOT_THE_MEAN.match(cell) for cell in (*below, odd_unit or "")):
        roles = _measures(key, unit)
        if _FORECAST.search(key + fold(odd_unit or "")):
            rest = _FORECAST.sub("", key) or "wind"
            roles = {"forecast"} if _measures(rest, unit) & {"wind_speed", "power"} else set()
    return Header(number, text, key, frozenset(roles), unit, odd_unit, zone)


def _measures(key: str, unit: Unit | None) -> set[str]:
    roles = {role for role, pattern in _MEASURE_PATTERNS.items() if pattern.fullmatch(key)}
    if len(roles) > 1:  # "Wind" is a speed, unless it is in watts.
        return {"power"} if unit and unit.quantity in ROLE_QUANTITIES["power"] else {"wind_speed"}
    return roles


def _name_and_unit(text: str, below: tuple[str, ...]) -> tuple[str, Unit | None, str | None]:
    name, asides = _BRACKETS.sub(" ", text), [aside.strip() for aside in _BRACKETS.findall(text)]
    unit = next(filter(None, map(unit_named, asides)), None)
    others = [aside for aside in asides if not unit_named(aside) and not re.fullmatch(_FILLER, fold(aside))]
    if unit is None:
        name, unit = _without_unit(name)
    if unit is None and below:
        unit = next(filter(None, map(unit_named, below)), None)
        if unit is None and fold(below[0]) and not re.fullmatch(_FILLER, fold(below[0])):
            others.append(below[0])
    if unit:
        return fold(name + "".join(others)), unit, None
    return fold(name), None, others[-1] if others else None


def _without_unit(name: str) -> tuple[str, Unit | None]:
    """For units outside brackets: wind_speed_ms, "Wind speed in km/h", WS_ms_Avg, WindSpeedMPH."""
    words = [word for word in re.split(r"[\s_,]+", name) if word not in ("", "/", "in")]
    for start in range(0 if len(words) == 1 and words[0].upper().endswith("W") else 1, len(words)):
        for end in range(min(start + 2, len(words)), start, -1):
            if unit := unit_named("".join(words[start:end])):
                return "".join(words[:start] + words[end:]), unit
    if glued := _GLUED_UNIT.search(key := fold(name)):
        return key[: glued.start()], unit_named(glued[0])
    return name, None
