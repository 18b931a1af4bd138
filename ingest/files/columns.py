"""Which column is which: from the options, else the layout, else the headers."""

from dataclasses import dataclass
from typing import NamedTuple

from ...config.problems import did_you_mean
from ..batches import QUANTITIES
from .dates import is_clock
from .faults import Unreadable, quoted
from .headers import Header, fold
from .layouts import Layout, read_headers
from .options import FileOptions
from .table import Table
from .units import ROLE_QUANTITIES, Unit, unit_named, unit_names, usual_unit

_TIME_FORMS = {
    1: ("time",),
    2: ("date", "clock"),
    4: ("year", "month", "day", "clock"),
    5: ("year", "month", "day", "clock", "minute"),
}

TimeColumns = dict[str, Header]
"""By part, as in one of the forms above, and perhaps a "zone"."""


class Measure(NamedTuple):
    role: str
    header: Header
    unit: Unit
    is_assumed: bool
    is_forecast: bool


@dataclass(frozen=True)
class Columns:
    layout: Layout
    time: TimeColumns
    start: Header | None
    """Where `time` is the end of an interval whose start is given too."""
    measures: list[Measure]
    site: Header | None
    model: Header | None
    issued: Header | None
    step: Header | None


def known_names(names: list[str], options: FileOptions) -> int:
    """How many of a row's cells look like headers that we can use."""
    given = {fold(name) for text in options.columns.values() for name in (text, *text.split(","))}
    given = {name for name in given if name and not name.isdigit()}
    return sum(bool(h.roles) or fold(h.text) in given for h in read_headers(names[:500])[1])


def choose_columns(table: Table, options: FileOptions) -> Columns:
    layout, headers = read_headers(table.shape.names, table.shape.below)
    choice = _Choice(table, options, headers)
    time, start = choice.time()
    found = {role: header for role in ROLE_QUANTITIES if (header := choice.one(role))}
    if not found:
        raise choice.refusal("no wind speed, temperature, irradiance, power or forecast", "wind_speed")
    issued, model = choice.one("issued"), choice.one("model")
    # In a turbine's log, "model" is the turbine's.
    is_ours = any(header.text.casefold().replace(" ", "_") in QUANTITIES for header in found.values())
    if not (is_ours or issued or "forecast" in found or "model" in options.columns):
        model = None
    if (issued or model) and "forecast" not in found:
        forecasts = found.keys() & {"wind_speed", "power"}
        found = {role: header for role, header in found.items() if role in forecasts}
        if not found:
            raise choice.refusal("no wind speed or power to go with the model or issue time", "forecast")
    else:
        forecasts = {"forecast"}
    measures = [
        Measure(role, h, *choice.unit(role, h, layout), role in forecasts) for role, h in found.items()
    ]
    return Columns(layout, time, start, measures, choice.one("site"), model, issued, choice.one("step"))


class _Choice:
    def __init__(self, table: Table, options: FileOptions, headers: list[Header]) -> None:
        self.table, self.options, self.headers = table, options, headers
        self.line = table.shape.header_line
        self.given = {role: self._named(role, text) for role, text in options.columns.items()}

    def _named(self, role: str, text: str) -> list[Header]:
        """By its exact header, else without regard to case or unit, else by its number from 1."""
        if not text:
            return []
        for matches in (
            [h for h in self.headers if h.text == " ".join(text.split())],
            [h for h in self.headers if h.text and fold(h.text) == fold(text)],
            [h for h in self.headers if h.key and h.key == fold(text)],
            [h for h in self.headers if str(h.number + 1) == text],
        ):
            if len(matches) > 1:
                numbers = " and ".join(str(h.number + 1) for h in matches)
                cause = f"{quoted(text)} fits columns {numbers}: give a number, --column {role}=N"
                raise Unreadable(cause, self.line)
            if matches:
                return matches
        if role == "time" and "," in text:
            return [header for part in text.split(",") for header in self._named(role, part.strip())]
        hint = did_you_mean(text, (header.text for header in self.headers if header.text))
        raise Unreadable(f"--column {role}: there is no column {quoted(text)}{hint}", self.line)

    def _having(self, role: str) -> list[Header]:
        taken = [header for headers in self.given.values() for header in headers]
        return [header for header in self.headers if role in header.roles and header not in taken]

    def one(self, role: str) -> Header | None:
        return self._only(role, self.given[role] if role in self.given else self._having(role))

    def _only(self, role: str, headers: list[Header]) -> Header | None:
        if len(headers) > 1:
            names = " and ".join(quoted(header.text) for header in headers[:4])
            cause = f"{names} could each be the {role.replace('_', ' ')}"
            raise Unreadable(f"{cause}: choose with --column {role}={quoted(headers[0].text)}", self.line)
        return headers[0] if headers else None

    def refusal(self, lack: str, role: str) -> Unreadable:
        if self.line is None:
            return Unreadable(
                "there is no header: give columns by number, as --column time=1 --column wind_speed=2"
            )
        names = ", ".join(quoted(h.text) for h in self.headers[:12]) + ", …" * (len(self.headers) > 12)
        return Unreadable(
            f"{lack} among the columns {names}: name one with --column {role}=HEADER", self.line
        )

    def time(self) -> tuple[TimeColumns, Header | None]:
        starts, ends = self._having("start"), self._having("end")
        if "time" in self.given:
            parts = self.given["time"]
            if len(parts) not in _TIME_FORMS:
                raise Unreadable(
                    "--column time takes one header, or DATE,CLOCK, or YEAR,MONTH,DAY,CLOCK[,MINUTE]"
                )
        elif len(starts) == len(ends) == 1 and not self._is_clock(ends[0]):
            return self._with_zone(ends), starts[0]
        else:
            parts = self._time_parts()
        return self._with_zone(parts), None

    def _with_zone(self, parts: list[Header]) -> TimeColumns:
        zones = dict(zip(["zone"], self._having("zone"), strict=False))
        return dict(zip(_TIME_FORMS[len(parts)], parts, strict=True)) | zones

    def _time_parts(self) -> list[Header]:
        times = self._having("time") or self._having("end") or self._having("start")
        clocks = [h for h in times if self._is_clock(h)] or self._having("hour")
        forms = [[header] for header in times if header not in clocks]
        day = [header for role in ("year", "month", "day") for header in self._having(role)[:1]]
        for clock in clocks:
            if len(day) == 3:
                forms.append([*day, clock, *self._having("minute")[: "hour" in clock.roles]])
            else:
                forms += [[date, clock] for date in self._having("date")]
        forms = forms or [[date] for date in self._having("date")]
        if not forms:
            raise self.refusal("no date and time", "time")
        # A time in a stated zone is safe from clock changes, and one column from a mix-up of several.
        forms = [form for form in forms if any(header.zone for header in form)] or forms
        whole = [form[0] for form in forms if len(form) == 1]
        self._only("time", whole or [form[-1] for form in forms])
        return whole or forms[0]

    def _is_clock(self, header: Header) -> bool:
        cells = [row[header.number] for row in self.table.sample]
        return 2 * sum(map(is_clock, cells[:9])) > len(cells[:9])

    def unit(self, role: str, header: Header, layout: Layout) -> tuple[Unit, bool]:
        """And whether it is only assumed."""
        if given := self.options.units.get(role):
            unit, stated = unit_named(given, role), given
        elif header.unit or header.odd_unit:
            stated = header.unit.name if header.unit else header.odd_unit or ""
            unit = unit_named(stated, role)
        else:
            quantity = header.forecast_quantity if role == "forecast" else ROLE_QUANTITIES[role][0]
            if usual := usual_unit(quantity):
                return usual, True
            stated = layout.power_unit or self.options.units.get("power", "")
            unit = unit_named(stated, role)
        if unit:
            return unit, False
        cause = f"is in {quoted(stated)}, which is no known unit of {role}" if stated else "names no unit"
        fix = (
            f"give --unit {role}=UNIT ({', '.join(unit_names(role))}), or leave it out with --column {role}="
        )
        raise Unreadable(f"{quoted(header.title)} {cause}: {fix}", self.line)
