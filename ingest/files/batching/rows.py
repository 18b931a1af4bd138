"""From a table's chunks to rows in our terms: whose they are, when, and how much."""

import re
import time as clock
from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import tzinfo
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ....analytics.arrays import MINUTE_S, Flags, Floats, Ints, Times
from ....config.limits import Limits
from ....config.names import PUBLISHED, duration_s
from ..faults import BadRows, Unreadable, quoted
from ..formats.finding import bare_name
from ..layout.cells import NUMBER, TEXT, Cells, is_missing
from ..layout.choice import TimeColumns
from ..layout.columns import Columns
from ..layout.evidence import Undecided, date_order, decimal_mark
from ..layout.headers import Header
from ..layout.table import Chunk, FileTable
from ..layout.zones import is_zone, zone_named
from ..options import DateOrder, DecimalMark, FileOptions
from ..questions import FileQuestions
from .leads import Leads
from .names import BLANK, Names, model_name, site_of, station_key
from .spacing import MAX_STEP_S
from .times import Series, TimeReader
from .values import read_values

NOT_ISSUED = 0


@dataclass(frozen=True)
class FileRows:
    """Only good ones. Times are UTC, but still mark whichever end of the interval the file labels."""

    line: Ints
    time: Times
    values: Floats
    """A row of this for each measure."""
    site: Ints
    model: Ints
    issued: Times | None
    step_s: Ints | None
    """Where the file states it; 0 for a row that does not."""
    marks: Floats | None
    """What our own exports add: a row for each of `RowReader.marks`."""

    def where(self, index: Flags | Ints) -> Self:
        arrays = (getattr(self, field.name) for field in fields(self))
        parts: list[Any] = [None if array is None else array[..., index] for array in arrays]
        return type(self)(*parts)


class RowReader:
    """Iterate it for a table's good rows. It counts the others."""

    def __init__(
        self,
        table: FileTable,
        columns: Columns,
        options: FileOptions,
        limits: Limits,
        questions: FileQuestions,
    ) -> None:
        self.table, self.columns, self.questions = table, columns, questions
        self.options, self.limits = options, limits
        self.sites = Names("site", station_key if options.site else site_of, limits.sites)
        self.models = Names("model", model_name, limits.models)
        self.bad, self.bad_cells, self.count = BadRows(), BadRows(), 0
        others = columns.others
        self.marks = columns.minutes | {
            role: others[role] for role in ("label", "modelled", "height") if role in others
        }
        self.mark: DecimalMark = options.decimal or self._decimal_mark()
        self.order: DateOrder | None = options.date_order or self._date_order()
        self.time = self._time_reader(columns.time)
        zone = {"zone": columns.time["zone"]} if "zone" in columns.time else {}
        issued = None if others.get("issued") in columns.time.values() else others.get("issued")
        self._start = columns.start and self._time_reader({"time": columns.start, **zone})
        self._issued = issued and self._time_reader({"time": issued, **zone})
        self.leads = Leads(columns, options, questions) if "lead" in others and not issued else None

    def _decimal_mark(self) -> DecimalMark:
        thousands = {
            part.number: one.unit.has_thousands for one in self.columns.measures for part in one.parts
        }
        try:
            return decimal_mark(self.table, thousands, "give --decimal point or --decimal comma")
        except Undecided as doubt:
            self.questions.ask(str(doubt), "--decimal <MARK>", doubt.choices)
            return "point"

    def _date_order(self) -> DateOrder | None:
        columns = self.columns
        stamps = *map(columns.time.get, ("time", "date")), columns.start, columns.others.get("issued")
        dated = list(filter(None, stamps))
        try:
            fix = "give --date-order dmy or --date-order mdy"
            return date_order(self.table, [header.number for header in dated], fix) if dated else None
        except Undecided as doubt:
            if not (stated := columns.statements.date_order(dated)):
                self.questions.ask(str(doubt), "--date-order <ORDER>", doubt.choices)
            return stated or "dmy"

    def _time_reader(self, parts: TimeColumns) -> TimeReader:
        zone = self._zone([*parts.values(), *self.columns.time.values()])
        return TimeReader(self.table, parts, zone, self.order, self.questions)

    def _zone(self, headers: list[Header]) -> tzinfo | None:
        stated = next((header.zone for header in headers if header.zone), None)
        name = stated or self.options.timezone or self.usual_zone
        return zone_named(name) if name else None

    @cached_property
    def usual_zone(self) -> str | None:
        """The zone that a column of zone names, the text around the table or the publisher's layout gives."""
        layout, parts = self.columns.layout, self.columns.time
        if (column := parts.get("zone")) and any("/" in row[column.number] for row in self.table.sample):
            names = {
                name for part in self.table.texts([column.number]) for name in part[column.number] if name
            }
            if len(names) == 1 and is_zone(name := names.pop()):
                return name
        is_local = any(part.is_local for part in parts.values())
        return self.columns.statements.zone or (layout.local_zone if is_local else None) or layout.zone

    def __iter__(self) -> Iterator[FileRows]:
        columns = self.columns
        is_plain = self.mark == "point" and not columns.layout.adds
        types = {part.number: NUMBER if is_plain else TEXT for one in columns.measures for part in one.parts}
        texts = (*columns.others.values(), *columns.sites, *columns.element_keys, *columns.minutes.values())
        types |= {header.number: TEXT for header in texts}
        for reader in filter(None, (self._issued, self._start, self.time)):
            types |= reader.types
        for chunk in self.table.chunks(types):
            self.count += len(chunk.lines) + chunk.bad.count
            rows = self._rows(chunk)
            self.bad.add(chunk.bad.first, chunk.bad.count)
            self.bad_cells.add(chunk.bad_cells.first, chunk.bad_cells.count)
            if chunk.good.any():
                yield rows if chunk.good.all() else rows.where(chunk.good)

    def _rows(self, chunk: Chunk) -> FileRows:
        others = self.columns.others
        apart = [others[role] for role in ("model", "issued", "lead") if role in others]
        series = partial(_series, chunk, [*self.columns.sites, *apart, *self.columns.element_keys])
        time, issued = self.time.read(chunk, series), None
        values = read_values(chunk, self.columns, self.mark)
        if self.leads:
            time, issued = self.leads.times(chunk, time)
        elif self._issued:
            blank = chunk.cells[others["issued"].number].parsed(is_missing) == 1
            # All rows of a run share one issue time, so a repeat says nothing about the autumn hour.
            issued = self._issued.read(chunk, None, skip=blank)
        self._check_period(chunk, time, values, issued)
        step_s, marks = self._steps_s(chunk, time, series), None
        if self.marks:
            marks = np.stack([_marks(chunk, role, header) for role, header in self.marks.items()])
        return FileRows(
            chunk.lines, time, values, self._sites(chunk, values), self._models(chunk), issued, step_s, marks
        )

    def _check_period(self, chunk: Chunk, time: Times, values: Floats, issued: Times | None) -> None:
        """The service refuses a whole message for one time beyond its limits, so such a row stops here."""
        now, limits = clock.time(), self.limits

        def reject(rows: Flags, where: str) -> None:
            chunk.reject(rows, lambda row: f"{self.time.text(chunk, row)} is too far in the {where}")

        reject(time < now - duration_s(limits.past), "past (limits.past)")
        if (future := time > now + duration_s(limits.future)).any():
            observed = [not measure.is_forecast for measure in self.columns.measures]
            reject(future & ~np.isnan(values[observed]).all(axis=0), "future (limits.future)")
            reject(time > now + duration_s(limits.forecast_future), "future (limits.forecast_future)")
        if issued is not None:
            too_late = issued > now + duration_s(limits.future)
            chunk.reject(too_late, lambda _: "the issue time is in the future (limits.future)")

    def _steps_s(self, chunk: Chunk, time: Times, series: Series) -> Ints | None:
        if self._start or self.time.lengths_s is not None:
            lengths_s = time - self._start.read(chunk, series) if self._start else self.time.lengths_s
            step_s = np.nan_to_num(np.asarray(lengths_s)).astype(np.int64)
            chunk.reject(step_s <= 0, lambda _: "the interval does not end after its start")
        elif header := self.columns.others.get("step"):
            minutes = chunk.cells[header.number].numbers()
            is_odd = (minutes < 1 / 120) | (minutes > 1e6)
            chunk.reject(is_odd, lambda _: f"{header.title} is no length of time")
            minutes = np.where(chunk.good, np.nan_to_num(minutes, posinf=0), 0)
            step_s = np.rint(minutes * MINUTE_S).astype(np.int64)
        else:
            return None
        if not self.options.step_minutes:
            chunk.reject(
                step_s > MAX_STEP_S, lambda _: "the interval is over 3 hours long: export finer data"
            )
        return step_s

    def _sites(self, chunk: Chunk, values: Floats) -> Ints:
        columns, sites = [chunk.cells[header.number] for header in self.columns.sites], self.sites
        numbers = np.full(len(chunk.lines), BLANK)
        if columns:
            numbers = sites.read(chunk, _joined(columns), chunk.good)
        if not sites.ids and chunk.good.any():
            try:
                sites.number(self._stated_site() or self.options.site or bare_name(self.table.text.path))
            except ValueError as error:
                raise Unreadable(str(error)) from None
        if len(sites.ids) < 2:
            return np.zeros(len(numbers), np.int64)
        if self.options.site:
            names = " and ".join(map(quoted, sites.spellings[:2]))
            raise Unreadable(
                f"it holds several stations, such as {names}: "
                "drop --site, or if they are one, give --column site="
            )
        # FMI writes "-" for the station of a row without values, which belongs with the row before.
        blank = numbers == BLANK
        chunk.reject(blank & ~np.isnan(values).all(axis=0), lambda _: "the station is missing")
        named = np.maximum.accumulate(np.where(blank, blank.argmin(), np.arange(len(numbers))))
        return np.maximum(numbers[named], 0)

    def _stated_site(self) -> str | None:
        """The site's name in a header or in the text above, where the layout has it there."""
        pattern, shape = self.columns.layout.site, self.table.shape
        texts = [*(measure.header.text for measure in self.columns.measures), *shape.above] if pattern else []
        return next((found[1] for text in texts if (found := re.search(pattern, text))), None)

    def _models(self, chunk: Chunk) -> Ints:
        numbers = np.full(len(chunk.lines), BLANK)
        if header := self.columns.others.get("model"):
            numbers = self.models.read(chunk, chunk.cells[header.number], chunk.good)
        if (blank := numbers == BLANK).any():
            numbers[blank] = self.models.number(self.options.model or PUBLISHED)
        return numbers


def _joined(columns: list[Cells]) -> Cells:
    """The cells of one column, or those of several with a space between."""
    if len(columns) == 1:
        return columns[0]
    parts = [np.array(texts, object)[index] for texts, index in (cells.distinct for cells in columns)]
    return Cells.of([" ".join(row) for row in zip(*parts, strict=True)])


def _series(chunk: Chunk, headers: list[Header], row: int) -> tuple[str, ...]:
    """The cells that tell a row's series from others; an earlier row's where FMI has "-" for the station."""
    for earlier in range(row, max(row - 200, -1), -1):
        texts = tuple(chunk.cells[header.number].text(earlier) for header in headers)
        if "-" not in texts:
            return texts
    return ()


def _marks(chunk: Chunk, role: str, header: Header) -> Floats:
    """As numbers, with -1 for a cell that says nothing."""
    cells = chunk.cells[header.number]
    labels = {"instant": 1, "end": 0}
    found = cells.parsed(lambda text: labels.get(text, -1)) if role == "label" else cells.numbers()
    most = 1000 if role == "height" else MAX_STEP_S / MINUTE_S
    return np.where((found >= 0) & (found <= most), found, -1)
