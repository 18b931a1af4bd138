"""Finding a table's columns by what the options name, or by what their headers say."""

import math
import re
from collections.abc import Sequence

from ....analytics.arrays import HOUR_S
from ....config.problems import did_you_mean
from ..faults import NoData, Unreadable, quoted
from ..options import DateOrder, FileOptions
from ..questions import FileQuestions
from .dates import interval_zone, is_clock, is_stamp, stamp_s, states_offset
from .headers import Header, fold
from .price_headers import price_role
from .table import FileTable

_TIME_FORMS = {
    1: ("time",),
    2: ("date", "clock"),
    4: ("year", "month", "day", "clock"),
    5: ("year", "month", "day", "clock", "minute"),
}
_OTHER_TIME = re.compile("saved|created|updated|received|publish|run|issue|start|stop|end|from|until|^to$")

TimeColumns = dict[str, Header]
"""By part, as in one of the forms above, and perhaps a "zone"."""


class Choice:
    """The candidates for each role. A column that an option names is no candidate for another role."""

    def __init__(
        self, table: FileTable, options: FileOptions, headers: list[Header], questions: FileQuestions
    ) -> None:
        self.table, self.headers, self.questions = table, headers, questions
        self.line = table.shape.header_line
        self.open: set[str] = set()
        """The roles whose column has been asked for. The first candidate stands in, and is never stored."""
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
            if matches:
                return list(filter(None, [self.only(role, matches)]))
        if role in ("time", "wind_speed", "forecast", "site") and "," in text:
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
            self.ask(role, [(header,) for header in headers])
        return headers[0] if headers else None

    def ask(self, role: str, candidates: Sequence[Sequence[Header]]) -> None:
        """Ask which of several columns, or groups of columns, has a role."""
        self.open.add(role)
        cause = f"{len(candidates)} columns could each be the {role.replace('_', ' ')}"
        choices = {self.spelt(*one): self._described(*one) for one in candidates}
        fix = f"choose with --column {role}=HEADER"
        self.questions.ask(f"{cause}: {fix}", f"--column {role}=<HEADER>", choices, line=self.line)

    def _described(self, *headers: Header) -> str:
        """How to name these columns, and the first values that they hold."""
        cells = [] if headers[0].element else [cell for cell in self.cells(headers[0]) if cell][:3]
        return repr(self.spelt(*headers)) + f", which begins {'; '.join(cells)[:70]}" * bool(cells)

    def cells(self, header: Header) -> list[str]:
        """A column's cells in the top rows."""
        return [row[header.number] for row in self.table.sample]

    def lacking(self, what: str, role: str) -> str:
        """What to say where no column has a role."""
        if self.line is None:
            return "there is no header: give columns by number, as --column time=N --column ROLE=N"
        elements = [header for header in self.headers if header.element and role != "time"]
        shown = sorted(elements or self.headers, key=lambda header: not header.is_likely)
        names = ", ".join(quoted(h.text) for h in shown[:12]) + ", …" * (len(shown) > 12)
        fix = f"name one with --column {role}=HEADER"
        if role != "time" and any(price_role(header.text) for header in self.headers):
            fix += ", or give --market ID if these are a market's prices"
        return f"no name among {names} is known for certain as {what}: {fix}"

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
        clocks = [header for header in clocks if not self._holds_times(header)]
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
            raise NoData(self.lacking("a date and time", "time"), self.line)
        # A time in a stated zone is safe from clock changes, and one column from a mix-up of several.
        forms = (
            [form for form in forms if any(header.zone for header in form)]
            or self._zoned_twin(forms)
            or forms
        )
        whole = [form[0] for form in forms if len(form) == 1]
        self.only("time", whole or [form[-1] for form in forms])
        return whole[:1] or forms[0]

    def _zoned_twin(self, forms: list[list[Header]]) -> list[list[Header]]:
        """The one column, if any, that gives the times of all these forms in a stated zone."""
        twins = [form if self._has_zone(form[0]) else self.twins(form) for form in forms]
        return [[header] for header in twins[0] if all(header in others for others in twins)][:1]

    def twins(self, parts: list[Header]) -> list[Header]:
        """The columns that hold the same times as `parts`, but in a zone that the file states."""
        texts, found = [" ".join(cells) for cells in zip(*map(self.cells, parts), strict=True)], []
        for header in self.headers:
            if header in parts or header.roles - {"time", "date", "hour"} or _OTHER_TIME.search(header.key):
                continue
            if self._has_zone(header) and (header.zone or header.roles or self._holds_times(header)):
                pairs = list(zip(texts, self.cells(header), strict=True))
                found += [header] * any(_differ_by_a_zone(pairs, order) for order in ("dmy", "mdy"))
        return found

    def _has_zone(self, header: Header) -> bool:
        return bool(header.zone) or any(map(states_offset, self.cells(header)[:1]))

    def _unnamed(self) -> list[list[Header]]:
        """The columns that hold times or intervals, whatever they are called."""
        unknown = (h for h in self.headers if self.line and not h.roles - {"hour"} and not h.element)
        return [[header] for header in unknown if self._holds_times(header)]

    def _holds_times(self, header: Header) -> bool:
        cells = self.cells(header)[:9]
        return bool(cells) and all(is_stamp(cell) or interval_zone(cell) is not None for cell in cells)

    def _is_clock(self, header: Header) -> bool:
        cells = self.cells(header)[:9]
        return 2 * sum(map(is_clock, cells)) > len(cells)


def only_column(table: FileTable, headers: list[Header], what: str, name: str) -> Header:
    """The one candidate, in a table for which no option can name a column. `name` is a header that does."""
    if len(headers) > 1:
        names = " and ".join(quoted(header.text) for header in headers[:4])
        raise Unreadable(f"{names} could each be the {what}: keep one", table.shape.header_line)
    if not headers:
        raise Unreadable(f"no column of {what} was found: head one {name}", table.shape.header_line or 1)
    return headers[0]


def _differ_by_a_zone(pairs: list[tuple[str, str]], order: DateOrder) -> bool:
    """Whether each pair of times is the same whole number of quarter-hours apart, but for summer time."""
    gaps_s = [stamp_s(own, order)[0] - stamp_s(other, order)[0] for own, other in pairs]
    gaps_s = [gap_s for gap_s in gaps_s if not math.isnan(gap_s)]
    are_offsets = all(abs(gap_s) <= 14 * HOUR_S and gap_s % 900 == 0 for gap_s in gaps_s)
    return are_offsets and 2 * len(gaps_s) > len(pairs) and max(gaps_s) - min(gaps_s) in (0, HOUR_S)
