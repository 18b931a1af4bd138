"""What a file says in words, above or under its table: its zone, its labels, its units and its place."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ..options import DateOrder, Label
from .headers import Header, fold, read_header
from .layouts import Layout
from .shape import split
from .units import FileUnit, unit_named, unit_within
from .zones import is_zone

_ZONE_KEY = re.compile("(local|data)?timezone|tz|zeitzone|utcoffset(h|hours|seconds)?|offsetfromutc")
_ZONE_WORDS = re.compile(
    r"\b(?:times?|time ?stamps?|dates?)\b[^\n]{0,70}?\b(?:in|are) (UTC|GMT)\b( ?[+-]\d[\d:]*)?", re.IGNORECASE
)
_LABEL_WORDS = re.compile(
    r"\b(?:time ?stamps?|times?)\b[^.\n]{0,40}?\b(beginning|start|end) of (?:[\w-]+ ){0,3}?"
    r"(?:time ?step|step|interval|period|averaging|hour)(?!\w*:\s*\d)"
    r"|\b(?:hour|interval|period)[ -](beginning|ending)\b",
    re.IGNORECASE,
)
_LABEL_IN_HEADER = re.compile(r"(?<![a-z])(?:(start|begin)(?:n?ing)?|(end)(?:ing)?)(?![a-z])", re.IGNORECASE)
_ORDER = re.compile(r"\b(?:(dd?)|mm?)([/.-])(?:mm?|dd?)\2yy", re.IGNORECASE)
_SUBJECTS = {"wind_speed": "wind|speed", "temperature": "temp", "irradiance": "radia|irrad", "power": "power"}
_ABOUT_ELSE = re.compile(
    "gust|threshold|calm|offset|scale|slope|rated|capacity|nominal|cut|max|min", re.IGNORECASE
)
_MOST_LINES = 2000


@dataclass(frozen=True)
class Statements:
    """Reads the `lines` around a table that has this separator."""

    lines: list[str]
    separator: str
    layout: Layout

    @cached_property
    def zone(self) -> str | None:
        named = [self.facts.get("offset_h")]
        named = [_offset(float(hours) * 3600) for hours in named if _number(hours) is not None and hours]
        pairs = [pair for pair in self._pairs if _ZONE_KEY.fullmatch(pair[0])]
        # Beside the zone of the data, a "local time zone" is only that of the place.
        for key, value in sorted(pairs, key=lambda pair: pair[0].startswith("local")):
            number = _number(value)
            named.append(value if number is None else _offset(number * (1 if "seconds" in key else 3600)))
        named += ["".join(found) for found in _ZONE_WORDS.findall("\n".join(self.lines))]
        return next(filter(is_zone, named), None)

    def label(self, headers: list[Header]) -> Label | None:
        """Which end of its interval a time marks, by these lines or by the headers of the time."""
        names = "\n".join(header.text for header in headers)
        found = _LABEL_IN_HEADER.search(names) or _LABEL_WORDS.search("\n".join(self.lines))
        return found and ("end" if (found[1] or found[2]).lower().startswith("end") else "start")

    def date_order(self, headers: list[Header]) -> DateOrder | None:
        found = _ORDER.search("\n".join([*(header.text for header in headers), *self.lines]))
        return found and ("dmy" if found[1] else "mdy")

    def unit(self, header: Header, role: str) -> FileUnit | None:
        """By the column's entry in a legend, or else by a line on the units of such columns."""
        if role in self.facts:
            return unit_named(self.facts[role], role)
        own = re.compile(rf"[#\s\"]*{re.escape(header.text)}\"?(\s*[=:;,\t]|\s+-?\s|\s\w)", re.IGNORECASE)
        entries = [
            line[found.end(0) - 1 :] for line in self.lines if header.text and (found := own.match(line))
        ]
        subject = re.compile(
            rf"\bunits?\b|({_SUBJECTS.get(role, role)}).*(\b(in|is|are)\b|[:=(\[])", re.IGNORECASE
        )
        general = [
            clause
            for line in self.lines
            for clause in re.split(r";|\. ", line)
            if subject.search(clause)
            and not _ABOUT_ELSE.search(clause)
            and not re.search(r"[:=]\s*[1-9]", clause)
        ]
        if unit := next(filter(None, (unit_within(text, role) for text in entries)), None):
            return unit
        units = set(filter(None, (unit_within(text, role) for text in general)))
        return units.pop() if len(units) == 1 else None

    @cached_property
    def place(self) -> dict[str, float]:
        """Its `latitude` and `longitude`, if it gives both."""
        given = dict(self._pairs) | self.facts
        found = {key: _degrees(given.get(key)) for key in ("latitude", "longitude")}
        latitude, longitude = found.values()
        is_given = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude, longitude) != (0, 0)
        return found if is_given else {}

    @cached_property
    def sensor_height_m(self) -> float | None:
        heights = [
            value
            for key, value in self._pairs
            if re.fullmatch("(sensor|anemometer|measurement)height|mathojd", key)
        ]
        return _number(heights[0].removesuffix("m")) if len(heights) == 1 else None

    @cached_property
    def facts(self) -> dict[str, str]:
        """The groups of the layout's pattern for the text above the header."""
        found = re.search(self.layout.above, "\n".join(self.lines))
        return found.groupdict() if found else {}

    @cached_property
    def _pairs(self) -> list[tuple[str, str]]:
        return [
            (read_header(0, key).key or fold(key), value.strip(' "\t')) for key, value in self._raw_pairs()
        ]

    def _raw_pairs(self) -> Iterator[tuple[str, str]]:
        """From lines such as "key: value" or "key,1,key,2", and from a row of keys over a row of values."""
        lines = [line.rstrip(self.separator) for line in self.lines[:_MOST_LINES]]
        for line, following in zip(lines, [*lines[1:], ""], strict=False):
            keys, values = split(line, self.separator), split(following, self.separator)
            is_value = [_number(cell) is not None for cell in keys]
            if len(keys) > 3 and any(is_value[1::2]) and not any(is_value[::2]):
                yield from zip(keys[::2], keys[1::2], strict=False)
            elif len(keys) > 2 and len(values) > 2 and not any(cell[:1].isdigit() for cell in keys):
                yield from zip(keys, values, strict=False)
            elif found := re.fullmatch(r"[#\s]*([^:=\t,;]{2,60})[:=\t,;]+\s*(.+?)[,;\s]*", line):
                yield found[1], found[2]


def _number(text: str | None) -> float | None:
    return float(text) if text and re.fullmatch(r"\s*[-+]?\d{1,6}(\.\d+)?\s*", text) else None


def _degrees(text: str | None) -> float:
    found = re.fullmatch(r"([NSEW]?) ?([-+]?\d{1,3}(?:\.\d+)?)°? ?([NSEW]?)", text or "")
    return float(found[2]) * (-1 if found[1] + found[3] in ("S", "W") else 1) if found else math.nan


def _offset(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
