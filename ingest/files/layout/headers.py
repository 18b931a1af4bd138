"""What a column's header says: its role, its unit and its time zone.

A header is known only if all of it is: a name below, with nothing else but words such as "mean"
or a height. That is why no gust, maximum or dew point can pass for the quantity itself.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from .units import DIRECTION, POWER, ROLE_QUANTITIES, WIND, FileUnit, kind_of, unit_named
from .zones import is_zone, offset_s

_MEASURES = {
    "wind_speed": r"wind|(nacelle)?winds?speed|windspd|windvelocity|ws|wspd|wnds?pd|spd\d+m[nsewab]{0,2}"
    r"|ch\d+anem.*avg|(keski)?tuulennopeus|vindhastig?het|vindhastighed|tuulekiirus|windgeschwindigkeit|windsnelheid"
    "|vitesse(du)?vent|velocidad(del?)?viento",
    "temperature": "(air|(nacelle)?ambient|outdoor|outside|out|drybulb)?temp(eratur|erature|eratuur|eratura)?"
    "(out|outdoor|outside|aussen)?|airt|t2m|drybulb|tdry|"
    "(ilman)?lampotilan?|(luft|aussen)temperatur|ohutemperatuur",
    "irradiance": "(global|solar|shortwave)?(hori[sz]ontal|solar)?(irradiance|radiation)|solarrad|ghi"
    "|kokonaissateily(vaakapinnalle)?|sonneneinstrahlung|globalstrahlung",
    "wind_direction": r"winddir(ection)?|wdir|wd|dir\d+m[nsewab]{0,2}|tuulensuunta|vindriktning|windrichtung",
    "pressure": "(air|surface|station|absolute|abs)?pressure|absluftdruck|p2m",
    "load": "load",
    "limit": "(power)?limit",
    "pv": "pv(power)?",
    "battery": "battery(soc)?|soc|stateofcharge",
    "p10": "p10",
    "p90": "p90",
    "power": "wind|(wind|lv)?(active)?(power(output|generation|production)?|generation|production|output)"
    "|teho",
}
_POWER_BY_UNIT = (
    "|(net|active|wind)?energy(production|produced|generation|generated|output|export|yield)?"
    "|windo(n|ff)shore|o(n|ff)shorewind"
)
"""Names that mean a turbine's power only beside a unit of power or energy. The unit alone is such a name."""
_OTHERS = {
    "time": "time|timestamp|date(and)?time|unixtime|epoch|valid(time|at)?|targettime|mtu|lastchanged"
    "|measuredon"
    "|aika|aikaleima|klo|kellonaika|tid|zeit(stempel|punkt)?|uhrzeit|tijd",
    "start": "(interval|period|hour|time(stamp)?|datetime)?(start|begin(ning)?)|(start|begin)time|anfang",
    "end": "(interval|period|hour|time(stamp)?|datetime)?end(ing)?|endtime",
    "date": "date|yyyymmdd|datum|pvm|paivamaara",
    "year": "year|yyyy|yr|vuosi",
    "month": "month|mo|m|kk|kuukausi",
    "day": "day|dy|d|pv|paiva",
    "hour": "hour|hh|hr|tunti",
    "minute": "minute|mn|minuutti",
    "zone": "timezone|tz|aikavyohyke",
    "issued": "issued?(at|time|date)?|(init|initiali[sz]ation|run|forecastreference)(time|date)",
    "lead": "(lead(time)?|hors|horizon|(fcst|forecast)(hour|step|lead|horizon))(h|hrs?|hours|min|minutes)?",
    "site": "site(id|name)?|(observation)?station(name)?|havaintoasema|asema",
    "model": "model",
    "step": "stepminutes",
    "label": "label",
    "modelled": "modelled",
    "height": "(height|level)m?",
    "element": "element(id)?|parameter(id|name)?|variable(name)?|quantity|metric|entityid|field",
    "value": "value|state",
    "unit": "units?|unitofmeasure(ment)?|uom|einheit",
}
_FILLER = r"(mean|avg|average|keskiarvo|actual|measured|hourly|h|at|wvt|\d{1,3}(?!\d)(min|m|h)?)*"
_MEASURE_PATTERNS = {role: re.compile(f"{_FILLER}({names}){_FILLER}") for role, names in _MEASURES.items()}
_FORECAST = re.compile("(dayahead)?(forecast(ed)?|predicted|ennuste)(dayahead)?")
_NOT_THE_MEAN = re.compile(r"\b(max|min|gust|peak|std|sd\b|puuska)", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_GLUED_UNIT = re.compile(
    r"(?<=[a-z])(mph|kmh|kph|knots|kts|kw|mw)$|(?:(?<=temp)|(?<=ture)|(?<=airt))[cfk]$|(?<=speed)ms$"
    r"|(?<=tion)(deg|degrees|wm2|wattsm2)$|(?<=[a-z])[km]wh$"
)
_ZONE = re.compile(
    r"(?:(?<![a-z])|(?<=date|time|hour|tamp))((utc|gmt)( ?[+−-]\d[\d:]*)?|[ce]es?t(?![a-z]))", re.IGNORECASE
)
_ZONE_NAME = re.compile(r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+")
_HEIGHT = re.compile(
    r"(?<![\d.])(?<!avg)(\d{1,3}(?:\.\d+)?) ?m(?!in|/|ph|ps|s\b)|^[uv]_?(\d{1,3})$", re.IGNORECASE
)
_COMPONENT = re.compile(
    r"(?:wind)?(?:([uv])(?:component(?:of)?|grd)?|(east|north)ward)(?:wind)?(?:\d{1,3}m?)?"
)
_LIKELY = re.compile(
    r"wind|vind|tuul|anem|^ws|spd|speed|power|produc|generat|energy|forecast|^wp\d|^[pq]\d\d$"
    r"|output|watt|yield|leistung|effekt|teho|^p(avg|mean|ac|dc|el|out|gen|grid|net|tot|total|act|active)?\d?$"
)
_SITE_LIKE = re.compile(
    "(wind)?(station|stn|site|turbine|wtg|turb|plant|farm|park|zone|location|region|area|city|device|asset|unit"
    "|mast|tower|source|sensor|meter)(id|name|no|nr|n|code|number)?|id|name"
)
_UNLIKELY = re.compile(
    "dir|richtung|suunta|gust|max|min(?!avg|mean)|hi|peak|std|sd$|chill|run|samp|tx|source|uncert|flag|qual"
    "|daily|monthly|name|react|factor|capacity|solar|rotor|rpm|change|suunnan|boe|puuska|kovin|[uv]component"
)
_OTHER_KIND = re.compile(
    r"[(\[] ?(rpm|[ckm]m|kv|hz|[km]?var?h?) ?[)\]]|[€$£]|(?<![a-z])(eur|usd|gbp|price)(?![a-z])",
    re.IGNORECASE,
)
"""Units and words of things that are none of our quantities."""
_KIND_BY_ENDING = {"power": "W", "speed": "m/s", "temperature": "°C", "direction": "deg"}
_LOCAL = re.compile("local(time)?|paikallinenaika")


@dataclass(frozen=True)
class Header:
    number: int
    """From 0."""
    text: str
    key: str
    """The name alone, folded: "Wind speed (m/s)" is "windspeed"."""
    roles: frozenset[str] = frozenset()
    unit: FileUnit | None = None
    odd_unit: str | None = None
    """What stands in the place of a unit, but is none that we know."""
    zone: str | None = None
    is_local: bool = False
    height_m: float | None = None
    element: tuple[str, ...] = ()
    """In a long table, the cells that pick its rows out of the column of values."""
    sites: frozenset[str] = frozenset()
    """In a long table, those that have the element."""

    @property
    def component(self) -> str | None:
        """ "u" or "v" for the wind towards the east or the north."""
        found = _COMPONENT.fullmatch(self.key)
        return found and (found[1] or {"east": "u", "north": "v"}[found[2]])

    @property
    def percent(self) -> int | None:
        """The percent of a name like a quantile's, such as P25 or q25. The name may also be a sensor's."""
        found = re.fullmatch(r"[pq](?!00)([0-9]{2})", self.key)
        return int(found[1]) if found else None

    @property
    def is_likely(self) -> bool:
        """Whether it may well hold mean wind or power, and so must not be left out without a word."""
        if self.roles:
            return bool(self.roles & {"wind_speed", "power", "forecast"})
        has_sign = _LIKELY.search(self.key) or (self.unit and self.unit.quantity in (WIND, POWER))
        return bool(has_sign) and not _UNLIKELY.search(self.key.replace("wind", ""))

    @property
    def is_site_like(self) -> bool:
        """Whether it is named like a column that tells stations or turbines apart."""
        return _SITE_LIKE.fullmatch(self.key) is not None

    @property
    def is_energy(self) -> bool:
        """Whether it says that it holds energy, and does not call that power."""
        says_energy = "energy" in self.key or (self.unit and self.unit.is_sum and self.unit.kind == "W")
        return bool(says_energy) and "power" not in self.key

    @property
    def is_second_choice(self) -> bool:
        """Whether it gives way to a plainer column, as energy, a bare "kW" or a nacelle's sensor does."""
        return "nacelle" in self.key or self.is_energy or _is_power_by_unit(self.key)

    def other_kind(self, role: str) -> str | None:
        """What the header says that the column holds, if a column of this role cannot hold that."""
        kinds = {kind_of(quantity) for quantity in ROLE_QUANTITIES[role]}
        if self.key == "wind" and not (self.unit or self.odd_unit):
            return None
        # The name counts before the unit, which an option may correct.
        if named := sorted(self.roles & ROLE_QUANTITIES.keys() - {"forecast"}):
            is_same = kind_of(ROLE_QUANTITIES[named[0]][0]) in kinds
            return None if is_same else "energy" if self.is_energy else named[0].replace("_", " ")
        if other := _OTHER_KIND.search(self.text):
            return f"values in {other[0].strip('()[] ')}"
        if self.is_energy and "W" not in kinds:
            return "energy"
        for ending, kind in _KIND_BY_ENDING.items():
            if self.key.endswith(ending):
                return None if kind in kinds else ending
        # In "Anemometer (C)" or "T1_W" the letter names a sensor.
        is_letter = self.unit and len(self.unit.name.lstrip("°")) == 1 and self.unit.name != "%"
        if is_letter and (re.search("anem|speed|spd|^ws", self.key) or not _BRACKETS.search(self.text)):
            return None
        return f"values in {self.unit.name}" if self.unit and self.unit.kind not in kinds else None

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
    if (found := _ZONE_NAME.search(plain)) and is_zone(found[0]):
        zone, plain = found[0], plain.replace(found[0], "")
    height = _HEIGHT.search(plain) or next(filter(None, map(_HEIGHT.fullmatch, below)), None)
    below = tuple(cell for cell in below if not _HEIGHT.fullmatch(cell))
    name = fold(_ZONE.sub("", _BRACKETS.sub("", plain)))
    bare = _LOCAL.sub("", name) or ("time" if name or zone else "")
    if roles := {role for role, names in _OTHERS.items() if re.fullmatch(names, bare)}:
        is_local = _LOCAL.search(fold(plain)) is not None
        return Header(number, text, name, frozenset(roles), zone=zone, is_local=is_local)
    key, unit, odd_unit = _name_and_unit(plain, below)
    if not any(_NOT_THE_MEAN.match(cell) for cell in (*below, odd_unit or "")):
        roles = _measures(key, unit)
        # A lone W is as often the vertical wind.
        if unit and unit.quantity == POWER and (key or unit.name != "W") and _is_power_by_unit(key):
            roles = {"power"}
        if _FORECAST.search(key + fold(odd_unit or "")):
            rest = _FORECAST.sub("", key) or "wind"
            roles = {"forecast"} if _measures(rest, unit) & {"wind_speed", "power"} else set()
    height_m = float(height[1] or height[2]) or None if height else None
    return Header(number, text, key, frozenset(roles), unit, odd_unit, zone, height_m=height_m)


def _is_power_by_unit(key: str) -> bool:
    return re.fullmatch(f"{_FILLER}({_POWER_BY_UNIT}){_FILLER}", key) is not None


def _measures(key: str, unit: FileUnit | None) -> set[str]:
    roles = {role for role, pattern in _MEASURE_PATTERNS.items() if pattern.fullmatch(key)}
    if len(roles) > 1:  # "Wind" is a speed, unless it is in watts.
        return {
            {POWER: "power", DIRECTION: "wind_direction"}.get(unit.quantity if unit else "", "wind_speed")
        }
    return roles


def _name_and_unit(text: str, below: tuple[str, ...]) -> tuple[str, FileUnit | None, str | None]:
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


def _without_unit(name: str) -> tuple[str, FileUnit | None]:
    """For units outside brackets: wind_speed_ms, "Wind speed in km/h", WS_ms_Avg, WindSpeedMPH."""
    words = [word for word in re.split(r"[\s_,]+", name) if word not in ("", "/", "in")]
    for start in range(0 if len(words) == 1 and words[0].upper().endswith(("W", "WH")) else 1, len(words)):
        for end in range(min(start + 2, len(words)), start, -1):
            if unit := unit_named("".join(words[start:end])):
                return "".join(words[:start] + words[end:]), unit
    if glued := _GLUED_UNIT.search(key := fold(name)):
        return key[: glued.start()], unit_named(glued[0])
    return name, None
