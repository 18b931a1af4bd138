"""Finding a table's columns by what the options name, or by what their headers say."""

from ....config.problems import did_you_mean
from ..faults import NoData, Unreadable, quoted
from ..needs import Needs
from ..options import FileOptions
from .dates import is_clock, is_stamp
from .headers import Header, fold
from .table import Table

_TIME_FORMS = {
    1: ("time",),
    2: ("date", "clock"),
    4: ("year", "month", "day", "clock"),
    5: ("year", "month", "day", "clock", "minute"),
}

TimeColumns = dict[str, Header]
"""By part, as in one of the forms above, and perhaps a "zone"."""


class Choice:
    """The candidates for each role. A column that an option names is no candidate for another role."""

    def __init__(self, table: Table, options: FileOptions, headers: list[Header], needs: Needs) -> None:
        self.table, self.headers, self.needs = table, headers, needs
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
            [h for h in self.headers if str(h.number + 1) == text and not h.element],
        ):
            if len(matches) > 1:
                numbers = " and ".join(str(h.number + 1) for h in matches)
                cause = f"{quoted(text)} fits columns {numbers}: give a number, --column {role}=N"
                self.needs.add(cause, self.line, "--column", f"{role}={self.spelt(matches[0])}")
            if matches:
                return matches[:1]
        if role in ("time", "wind_speed", "forecast") and "," in text:
            return [header for part in text.split(",") for header in self._named(role, part.strip())]
        hint = did_you_mean(text, (header.text for header in self.headers if header.text))
        raise Unreadable(f"--column {role}: there is no column {quoted(text)}{hint}", self.line)

    def spelt(self, *headers: Header) -> str:
        """How `--column` names these."""
        texts = [fold(header.text) for header in self.headers]
        return ",".join(
            h.text if h.text and texts.count(fold(h.text)) == 1 else str(h.number + 1) for h in headers
        )

    def having(self, role: str) -> list[Header]:
        if role in self.given:
            return self.given[role]
        taken = [header for headers in self.given.values() for header in headers]
        return [header for header in self.headers if role in header.roles and header not in taken]

    def one(self, role: str) -> Header | None:
        return self.only(role, self.having(role))

    def only(self, role: str, headers: list[Header]) -> Header | None:
        if len(headers) > 1:
            names = " and ".join(quoted(header.text) for header in headers[:4]) + ", …" * (len(headers) > 4)
            cause = f"{names} could each be the {role.replace('_', ' ')}"
            fix = f"choose with --column {role}={quoted(headers[0].text)}"
            self.needs.add(f"{cause}: {fix}", self.line, "--column", f"{role}={self.spelt(headers[0])}")
        return headers[0] if headers else None

    def lacking(self, lack: str, role: str) -> str:
        """What to say where no column has a role."""
        if self.line is None:
            return "there is no header: give columns by number, as --column time=1 --column wind_speed=2"
        names = ", ".join(quoted(h.text) for h in self.headers[:12]) + ", …" * (len(self.headers) > 12)
        return f"{lack} among the columns {names}: name one with --column {role}=HEADER"

    def time(self, issued: Header | None = None) -> tuple[TimeColumns, Header | None]:
        """The columns of each row's time, and of its start if the time is its end. Failing any, `issued`."""
        starts, ends = self.having("start"), self.having("end")
        if "time" in self.given:
            parts = self.given["time"]
            if len(parts) not in _TIME_FORMS:
                raise Unreadable(
                    "--column time takes one header, or DATE,CLOCK, or YEAR,MONTH,DAY,CLOCK[,MINUTE]"
                )
        elif len(starts) == len(ends) == 1 and not self._is_clock(ends[0]):
            return self._with_zone(ends), starts[0]
        else:
            parts = self._time_parts(issued)
        return self._with_zone(parts), None

    def _with_zone(self, parts: list[Header]) -> TimeColumns:
        zones = dict(zip(["zone"], self.having("zone"), strict=False))
        return dict(zip(_TIME_FORMS[len(parts)], parts, strict=True)) | zones

    def _time_parts(self, issued: Header | None) -> list[Header]:
        times = self.having("time") or self.having("end") or self.having("start")
        clocks = [h for h in times if self._is_clock(h)] or self.having("hour")
        forms = [[header] for header in times if header not in clocks]
        day = [header for role in ("year", "month", "day") for header in self.having(role)[:1]]
        for clock in clocks:
            if len(day) == 3:
                forms.append([*day, clock, *self.having("minute")[: "hour" in clock.roles]])
            else:
                forms += [[date, clock] for date in self.having("date")]
        forms = (
            forms
            or [[date] for date in self.having("date")]
            or ([[issued]] if issued else [])
            or self._unnamed()
        )
        if not forms:
            raise NoData(self.lacking("no date and time", "time"), self.line)
        # A time in a stated zone is safe from clock changes, and one column from a mix-up of several.
        forms = [form for form in forms if any(header.zone for header in form)] or forms
        whole = [form[0] for form in forms if len(form) == 1]
        self.only("time", whole or [form[-1] for form in forms])
        return whole[:1] or forms[0]

    def _unnamed(self) -> list[list[Header]]:
        """The columns that hold dates with clock times, whatever they are called."""
        rows = self.table.sample[:9] if self.line else []
        unknown = (header for header in self.headers if not header.roles and not header.element)
        return [[header] for header in unknown if rows and all(is_stamp(row[header.number]) for row in rows)]

    def _is_clock(self, header: Header) -> bool:
        cells = [row[header.number] for row in self.table.sample]
        return 2 * sum(map(is_clock, cells[:9])) > len(cells[:9])
