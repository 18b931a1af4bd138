"""From a table's chunks to rows in our terms: whose they are, when, and how much."""

import time as clock
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from datetime import tzinfo
from functools import partial
from typing import Any, Self

import numpy as np

from ...analytics.arrays import MINUTE_S, Flags, Floats, Ints, Times
from ...config.limits import Limits
from ...config.names import LEARNED, PERSISTENCE, PUBLISHED, duration_s, plain_name, site_id
from .cells import NUMBER, TEXT, Cells, is_missing
from .columns import Columns, Measure, TimeColumns
from .evidence import date_order, decimal_mark
from .faults import BadRows, Unreadable, quoted
from .finding import bare_name
from .headers import Header
from .options import DateOrder, DecimalMark, FileOptions
from .spacing import MAX_STEP_S
from .table import Chunk, Table
from .times import Series, TimeReader
from .units import in_our_unit
from .zones import zone_named

NOT_ISSUED = 0
_BLANK, _INVALID = -1, -2


@dataclass(frozen=True)
class Rows:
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

    def where(self, index: Flags | Ints) -> Self:
        arrays = (getattr(self, field.name) for field in fields(self))
        parts: list[Any] = [None if array is None else array[..., index] for array in arrays]
        return type(self)(*parts)


class Names:
    """The sites or the models of a file, numbered in the order of their appearance."""

    def __init__(self, what: str, to_id: Callable[[str], str], limit: int) -> None:
        self._what, self._to_id, self._limit = what, to_id, limit
        self._numbers: dict[str, int] = {}
        self.ids: list[str] = []
        self.spellings: list[str] = []

    def number(self, name: str) -> int:
        key = self._to_id(name)
        if key not in self._numbers:
            if len(self.ids) == self._limit:
                raise Unreadable(
                    f"over {self._limit:,} {self._what}s: check the column, or raise limits.{self._what}s"
                )
            self._numbers[key] = len(self.ids)
            self.ids.append(key)
            self.spellings.append(name)
        return self._numbers[key]

    def read(self, chunk: Chunk, cells: Cells, rows: Flags) -> Ints:
        """Each row's number, or _BLANK. Only `rows` can bring a new name: a line of totals is no site."""
        texts, index = cells.distinct
        numbers, reasons = np.full(len(texts), _BLANK), {}
        for i in np.flatnonzero(np.bincount(index[rows], minlength=len(texts))).tolist():
            try:
                numbers[i] = _BLANK if is_missing(texts[i]) else self.number(texts[i])
            except ValueError as error:
                numbers[i], reasons[i] = _INVALID, str(error)
        chunk.reject(numbers[index] == _INVALID, lambda row: reasons[int(index[row])])
        return numbers[index]


def _site_of(name: str) -> str:
    try:
        return site_id(name)
    except ValueError as error:
        raise ValueError(f"{error}: give --site") from None


def _station_key(name: str) -> str:
    """With --site, a station's name need only be told from others, whatever its script."""
    try:
        return site_id(name)
    except ValueError:
        return name


def model_name(name: str) -> str:
    if plain_name(name) in (PERSISTENCE, LEARNED):
        raise ValueError(f"{name!r} is the name of a built-in model: choose another")
    return name


class RowReader:
    def __init__(self, table: Table, columns: Columns, options: FileOptions, limits: Limits) -> None:
        self.table, self.columns, self.options, self.limits = table, columns, options, limits
        self.sites, self.models = (
            Names("site", _station_key if options.site else _site_of, limits.sites),
            Names("model", model_name, limits.models),
        )
        self.bad = BadRows()
        thousands = {measure.header.number: measure.unit.has_thousands for measure in columns.measures}
        self.mark: DecimalMark = options.decimal or decimal_mark(
            table, thousands, "give --decimal point or --decimal comma"
        )
        stamps = [columns.time.get("time"), columns.time.get("date"), columns.start, columns.issued]
        dated = [header.number for header in stamps if header]
        self.order: DateOrder | None = options.date_order
        if dated and not self.order:
            self.order = date_order(table, dated, "give --date-order dmy or --date-order mdy")
        self.time = self._time_reader(columns.time)
        zone = {"zone": columns.time["zone"]} if "zone" in columns.time else {}
        self._start = columns.start and self._time_reader({"time": columns.start, **zone})
        self._issued = columns.issued and self._time_reader({"time": columns.issued, **zone})

    def _time_reader(self, parts: TimeColumns) -> TimeReader:
        return TimeReader(
            self.table, parts, self._zone([*parts.values(), *self.columns.time.values()]), self.order
        )

    def _zone(self, headers: list[Header]) -> tzinfo | None:
        layout = self.columns.layout
        local = layout.local_zone if any(header.is_local for header in headers) else None
        stated = next((header.zone for header in headers if header.zone), None)
        name = stated or self.options.timezone or local or layout.zone
        return zone_named(name) if name else None

    def __iter__(self) -> Iterator[Rows]:
        columns = self.columns
        types = {m.header.number: NUMBER if self.mark == "point" else TEXT for m in columns.measures}
        types |= {header.number: TEXT for header in (columns.site, columns.model, columns.step) if header}
        for reader in filter(None, (self._issued, self._start, self.time)):
            types |= reader.types
        for chunk in self.table.chunks(types):
            rows = self._rows(chunk)
            self.bad.add(chunk.bad.first, chunk.bad.count)
            if chunk.good.any():
                yield rows if chunk.good.all() else rows.where(chunk.good)

    def _rows(self, chunk: Chunk) -> Rows:
        columns = self.columns
        series = partial(
            _series, chunk, [header for header in (columns.site, columns.model, columns.issued) if header]
        )
        time = self.time.read(chunk, series)
        values = np.stack([self._values(chunk, measure) for measure in columns.measures])
        self._check_period(chunk, time, values)
        issued = None
        if self._issued and columns.issued:
            blank = chunk.cells[columns.issued.number].parsed(is_missing) == 1
            # All rows of a run share one issue time, so a repeat says nothing about the autumn hour.
            issued = self._issued.read(chunk, None, skip=blank)
            latest = clock.time() + duration_s(self.limits.future)
            chunk.reject(issued > latest, lambda _: "the issue time is in the future (limits.future)")
        step_s = self._steps_s(chunk, time, series)
        return Rows(
            chunk.lines, time, values, self._sites(chunk, values), self._models(chunk), issued, step_s
        )

    def _values(self, chunk: Chunk, measure: Measure) -> Floats:
        cells, title = chunk.cells[measure.header.number], quoted(measure.header.title)
        values = cells.numbers(self.mark, measure.unit)
        chunk.reject(np.isinf(values), lambda row: f"{quoted(cells.text(row))} in {title} is no number")
        return in_our_unit(values, measure.unit)

    def _check_period(self, chunk: Chunk, time: Times, values: Floats) -> None:
        """The service refuses a whole message for one time beyond its limits, so such a row stops here."""
        now, limits = clock.time(), self.limits

        def reject(rows: Flags, where: str) -> None:
            chunk.reject(rows, lambda row: f"{self.time.text(chunk, row)} is too far in the {where}")

        reject(time < now - duration_s(limits.past), "past (limits.past)")
        if (future := time > now + duration_s(limits.future)).any():
            observed = [not measure.is_forecast for measure in self.columns.measures]
            reject(future & ~np.isnan(values[observed]).all(axis=0), "future (limits.future)")
            reject(time > now + duration_s(limits.forecast_future), "future (limits.forecast_future)")

    def _steps_s(self, chunk: Chunk, time: Times, series: Series) -> Ints | None:
        if self._start:
            step_s = time - self._start.read(chunk, series)
            chunk.reject(step_s <= 0, lambda _: "the interval does not end after its start")
        elif self.columns.step:
            minutes = chunk.cells[self.columns.step.number].numbers()
            chunk.reject((minutes < 1 / 120) | (minutes > 1e6), lambda _: "step_minutes is no length of time")
            step_s = np.rint(np.where(chunk.good, np.nan_to_num(minutes, posinf=0), 0) * MINUTE_S).astype(
                np.int64
            )
        else:
            return None
        if not self.options.step_minutes:
            chunk.reject(
                step_s > MAX_STEP_S, lambda _: "the interval is over 3 hours long: export finer data"
            )
        return step_s

    def _sites(self, chunk: Chunk, values: Floats) -> Ints:
        header, sites = self.columns.site, self.sites
        numbers = np.full(len(chunk.lines), _BLANK)
        if header:
            numbers = sites.read(chunk, chunk.cells[header.number], chunk.good)
        if not sites.ids and chunk.good.any():
            try:
                sites.number(self.options.site or bare_name(self.table.text.path))
            except ValueError as error:
                raise Unreadable(str(error)) from None
        if len(sites.ids) < 2:
            return np.zeros(len(numbers), np.int64)
        if self.options.site:
            names = " and ".join(map(quoted, sites.spellings[:2]))
            raise Unreadable(
                f"it holds several stations, such as {names}: drop --site, or merge them with --column site="
            )
        # FMI writes "-" for the station of a row without values, which belongs with the row before.
        blank = numbers == _BLANK
        chunk.reject(blank & ~np.isnan(values).all(axis=0), lambda _: "the station is missing")
        named = np.maximum.accumulate(np.where(blank, blank.argmin(), np.arange(len(numbers))))
        return np.maximum(numbers[named], 0)

    def _models(self, chunk: Chunk) -> Ints:
        numbers = np.full(len(chunk.lines), _BLANK)
        if self.columns.model:
            numbers = self.models.read(chunk, chunk.cells[self.columns.model.number], chunk.good)
        if (blank := numbers == _BLANK).any():
            numbers[blank] = self.models.number(self.options.model or PUBLISHED)
        return numbers


def _series(chunk: Chunk, headers: list[Header], row: int) -> tuple[str, ...]:
    """The cells that tell a row's series from others; an earlier row's where FMI has "-" for the station."""
    for earlier in range(row, max(row - 200, -1), -1):
        texts = tuple(chunk.cells[header.number].text(earlier) for header in headers)
        if "-" not in texts:
            return texts
    return ()
