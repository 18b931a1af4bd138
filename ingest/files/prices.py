"""A file of a market's prices, as batches. None is given out before all of the file has been read."""

import time as clock
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...analytics.arrays import MINUTE_S, Floats, Ints, Times
from ...analytics.markets.settlement import IMBALANCE, LARGEST_PRICE, SHORTAGE, SURPLUS
from ...config.limits import Limits
from ...config.markets import Market
from ...config.names import duration_s, iso_time
from ..batches import Prices
from .batching.spacing import MAX_STEP_S, Spacing, step_text
from .batching.times import TimeReader
from .faults import BadRows, Unreadable, naming, quoted
from .formats.text import Text
from .layout.cells import TEXT, has_numbers, number
from .layout.choice import Choice, TimeColumns
from .layout.columns import known_names
from .layout.evidence import Undecided, date_order, decimal_mark
from .layout.headers import fold
from .layout.layouts import read_headers
from .layout.price_columns import PRICE_ROLES, PRICE_UNITS, price_columns, with_price_roles
from .layout.price_headers import price_role, without_currency
from .layout.statements import Statements
from .layout.table import Chunk, FileTable
from .layout.zones import zone_named
from .options import DateOrder, DecimalMark, FileOptions
from .questions import FileQuestions, UnclearFile
from .summary import Summary


class PriceFile(NamedTuple):
    batches: list[Prices]
    summary: Summary


class _Rows(NamedTuple):
    """A table's good rows. Times still mark whichever end of the interval the file labels."""

    line: Ints
    time: Times
    values: Floats
    """A row of this for each column of prices."""
    length_s: Ints
    """Likewise; −1 where the file does not state it, and 0 where our own export says that nobody did."""


def read_prices(path: Path, options: FileOptions, limits: Limits, market: Market) -> PriceFile:
    """Return a file's prices, or raise a TuuliError that says what is wrong or what has to be answered."""
    questions, found = FileQuestions(), None
    with naming(path):
        try:
            table = FileTable(
                Text(path, limits, options.encoding),
                lambda row: known_names(row, options) + sum(price_role(name) is not None for name in row),
                options.header_line,
            )
            found = _PriceReader(table, options, limits, market, questions).read(path)
        except Unreadable as fault:
            questions.ask(str(fault))
    if found is None or questions.required:
        raise UnclearFile.of(path, options, questions)
    return found


class _PriceReader:
    def __init__(
        self, table: FileTable, options: FileOptions, limits: Limits, market: Market, questions: FileQuestions
    ) -> None:
        self._table, self._options, self._limits, self._market = table, options, limits, market
        self._questions, shape = questions, table.shape
        layout, headers = read_headers(shape.names, shape.below, "\n".join(shape.above), table.first_row)
        self._statements = Statements(shape.above, shape.separator, layout)
        self._choice = choice = Choice(table, options, with_price_roles(headers), questions)
        self._columns = price_columns(choice, options, market.currency)
        self._named = {header.text.casefold(): header for header in choice.headers}
        self._step = choice.one("step")
        parts, start = choice.time()
        order = options.date_order or self._date_order(parts)
        stated = next((header.zone for header in parts.values() if header.zone), None)
        zone_name = stated or options.timezone or self._statements.zone
        zone = zone_named(zone_name) if zone_name else None
        self._time = TimeReader(table, parts, zone, order, questions)
        self._start = start and TimeReader(table, {"time": start}, zone, order, questions)
        self._mark: DecimalMark = options.decimal or self._decimal_mark()
        self._label = self._stated_label(parts)
        self._bad = BadRows()

    def read(self, path: Path) -> PriceFile:
        rows = self._good_rows()
        summary = Summary(path, [f"market {self._market.id}"], rows=len(rows.time), skipped=self._bad.count)
        summary.bad_rows, batches = self._bad.first, []
        if self._questions.required:
            return PriceFile([], summary)
        for column, values, stated_s in zip(self._columns, rows.values, rows.length_s, strict=True):
            own = self._once_each(rows, values)
            time, length_s = rows.time[own], self._lengths_s(rows.time[own], stated_s[own])
            end = time + length_s * (self._label == "start")
            for seconds in np.unique(length_s).tolist():
                chosen, name = length_s == seconds, PRICE_ROLES[column.role]
                prices, minutes = {name: values[own][chosen]}, seconds / MINUTE_S or None
                batches.append(Prices(self._market.id, end[chosen], prices, minutes, self._market.currency))
                summary.cover(end[chosen], seconds)
            summary.missing += int(np.isnan(values).sum())
        if not batches:
            raise Unreadable("no row has a price", self._choice.line)
        summary.stored = len(np.unique(rows.time[~np.isnan(rows.values).all(axis=0)]))
        self._describe(summary)
        return PriceFile(batches, summary)

    def _decimal_mark(self) -> DecimalMark:
        numbers = {column.header.number: True for column in self._columns}
        try:
            return decimal_mark(self._table, numbers, "give --decimal point or --decimal comma")
        except Undecided as doubt:
            self._questions.ask(str(doubt), "--decimal <MARK>", doubt.choices)
            return "point"

    def _date_order(self, parts: TimeColumns) -> DateOrder | None:
        dated = [parts[part] for part in ("time", "date") if part in parts]
        try:
            fix = "give --date-order dmy or --date-order mdy"
            return date_order(self._table, [header.number for header in dated], fix) if dated else None
        except Undecided as doubt:
            if not (stated := self._statements.date_order(dated)):
                self._questions.ask(str(doubt), "--date-order <ORDER>", doubt.choices)
            return stated or "dmy"

    def _stated_label(self, parts: TimeColumns) -> str:
        """Return which end of its interval a time marks. Markets give starts, so no end is assumed."""
        if self._time.lengths_s is not None:
            return "start"
        if self._start:
            return "end"
        headers = list(parts.values())
        by_name = min((role for header in headers for role in header.roles & {"start", "end"}), default=None)
        is_ours = fold(headers[0].text) == "time" and all(
            column.header.text == PRICE_ROLES[column.role] for column in self._columns
        )
        label = self._options.label or self._statements.label(headers) or by_name or "end" * is_ours
        if not label:
            cause = "nothing says whether a time marks the start or the end of its price: give --label"
            choices = {"start": "start: 12:00 is the price after noon", "end": "end: the price before noon"}
            self._questions.ask(cause, "--label <LABEL>", choices)
        return label

    def _good_rows(self) -> _Rows:
        types = {header.number: TEXT for header in self._choice.headers if header.text.endswith("_minutes")}
        texts = [self._step, self._named.get("market"), self._named.get("currency")]
        types |= {h.number: TEXT for h in (*filter(None, texts), *(one.header for one in self._columns))}
        types |= self._time.types | (self._start.types if self._start else {})
        parts = [self._rows_of(chunk) for chunk in self._table.chunks(types)]
        count = sum(len(part.time) for part in parts)
        if not count:
            self._bad.refuse()
            whose = f" of the market {self._market.id}" * ("market" in self._named)
            raise Unreadable(f"there are no rows{whose} under the header", self._choice.line)
        if 9 * self._bad.count > count and not self._options.skip_bad_rows:
            (line, reason), total = self._bad.first[0], count + self._bad.count
            cause = f"{reason}, and in all {self._bad.count:,} of {total:,} rows are bad"
            self._questions.ask(f"{cause}: mend them, or store the rest with --skip-bad-rows", line=line)
        return _Rows(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))

    def _rows_of(self, chunk: Chunk) -> _Rows:
        market, now = self._market, clock.time()
        # Our own export holds all the markets, and each row names its currency.
        if (header := self._named.get("market")) and "currency" in self._named:
            chunk.good &= chunk.cells[header.number].parsed(lambda text: text == market.id) == 1
        if header := self._named.get("currency"):
            cells = chunk.cells[header.number]
            chunk.reject(
                cells.parsed(lambda text: text.upper() not in ("", market.currency)) == 1,
                lambda row: f"it is in {quoted(cells.text(row))}, but the market is in {market.currency}",
            )
        time = self._time.read(chunk, lambda _: ())
        for beyond, where in (
            (time < now - duration_s(self._limits.past), "past (limits.past)"),
            (time > now + duration_s(self._limits.forecast_future), "future (limits.forecast_future)"),
        ):
            chunk.reject(
                beyond, lambda row, at=where: f"{self._time.text(chunk, row)} is too far in the {at}"
            )
        values, length_s = self._prices(chunk), self._stated_lengths_s(chunk, time)
        self._bad.add(chunk.bad.first, chunk.bad.count)
        good = chunk.good
        return _Rows(chunk.lines[good], time[good], values[:, good], length_s[:, good])

    def _prices(self, chunk: Chunk) -> Floats:
        by_name = {}
        for role, header, unit in self._columns:
            cells = chunk.cells[header.number]
            given = cells.parsed(
                lambda text: number(without_currency(text, self._market.currency), self._mark)
            )
            by_name[PRICE_ROLES[role]] = values = given * PRICE_UNITS[unit]
            chunk.reject(
                np.abs(values) > LARGEST_PRICE, lambda row, own=cells: f"{quoted(own.text(row))} is no price"
            )
        for name in (name for name in (SURPLUS, SHORTAGE) if name in by_name and IMBALANCE in by_name):
            chunk.reject(
                ~np.isnan(by_name[name]) & ~np.isnan(by_name[IMBALANCE]),
                lambda _: "it has both one imbalance price and two (--column ROLE= leaves a column out)",
            )
        return np.array(list(by_name.values()))

    def _stated_lengths_s(self, chunk: Chunk, time: Times) -> Ints:
        if self._start:
            of_row = time - self._start.read(chunk, lambda _: ())
        elif self._time.lengths_s is not None:
            of_row = self._time.lengths_s
        elif self._step:
            of_row = chunk.cells[self._step.number].numbers() * MINUTE_S
        else:
            of_row = np.full(len(time), np.nan)
        chunk.reject(of_row <= 0, lambda _: "the interval does not end after its start")
        length_s = np.array([of_row] * len(self._columns), np.float64)
        for place, column in enumerate(self._columns):
            if header := self._named.get(f"{PRICE_ROLES[column.role]}_minutes"):
                length_s[place] = chunk.cells[header.number].numbers() * MINUTE_S
        is_odd = np.logical_or.reduce((length_s < 0) | (length_s > MAX_STEP_S))
        chunk.reject(is_odd, lambda _: "the interval is no length of time up to 3 hours")
        return np.where(np.isnan(length_s) | is_odd, -1, length_s).astype(np.int64)

    def _once_each(self, rows: _Rows, values: Floats) -> Ints:
        """Return the rows that have this price, in order of time. A time may repeat only with its price."""
        known = np.flatnonzero(~np.isnan(values))
        known = known[np.argsort(rows.time[known], kind="stable")]
        repeats = np.diff(rows.time[known]) == 0
        for place in np.flatnonzero(repeats & (np.diff(values[known]) != 0)).tolist():
            first, second = known[place : place + 2]
            raise Unreadable(
                f"line {rows.line[first]} has another price for {iso_time(int(rows.time[first]))}: "
                "keep only the rows of one area and one version",
                int(rows.line[second]),
            )
        return known[np.append(True, ~repeats)[: len(known)]]

    def _lengths_s(self, time: Times, stated_s: Ints) -> Ints:
        """Return how long each of one column's prices holds. A market may change its step within a file."""
        if self._options.step_minutes:
            length_s = np.full(len(time), round(self._options.step_minutes * MINUTE_S))
        elif (stated_s >= 0).all():
            length_s = stated_s
        else:
            length_s = np.where(stated_s >= 0, stated_s, self._spaced_s(time))
        for odd_s in length_s[length_s % MINUTE_S > 0].tolist():
            raise Unreadable(f"a price for {step_text(odd_s)} lasts no whole minutes: check the times")
        return length_s

    def _spaced_s(self, time: Times) -> Ints:
        spacing, is_start = Spacing.of(time), self._label == "start"
        if (usual_s := spacing.usual_s()) is None or usual_s > MAX_STEP_S:
            cause = "the times do not show how long a price holds, up to 3 hours: give --step-minutes"
            self._questions.ask(cause, "--step-minutes <MINUTES>")
            return np.zeros(len(time), np.int64)
        firsts, steps_s = spacing.runs()
        length_s = np.full(len(time), usual_s)
        if len(firsts):
            length_s = steps_s[np.maximum(firsts.searchsorted(time, "right" if is_start else "left") - 1, 0)]
        # No price reaches into its neighbour's time. One that borders on a gap is as long as its neighbour.
        before_s, after_s = (
            np.append(2 * MAX_STEP_S, spacing.gaps_s),
            np.append(spacing.gaps_s, 2 * MAX_STEP_S),
        )
        room_s, other_side_s = (after_s, before_s) if is_start else (before_s, after_s)
        return np.minimum(length_s, np.where(room_s > length_s, other_side_s, room_s))

    def _describe(self, summary: Summary) -> None:
        times = [*self._time.parts.values(), *(self._start.parts.values() if self._start else ())]
        summary.columns = {"time": ", ".join(header.title for header in times)}
        for role, header, unit in self._columns:
            summary.columns[role], currency = header.title, self._market.currency
            summary.units[role] = f"{currency} {unit}" if "/" in unit else f"{currency}/{unit}"
        summary.timezone, summary.label = (
            " and ".join(sorted(self._time.zones_used)),
            f"interval {self._label}s",
        )
        used = [*times, self._step, *(column.header for column in self._columns)]
        left_out = [
            quoted(header.title)
            for header in self._choice.headers
            if header not in used and has_numbers(self._choice.cells(header))
            if not header.text.endswith("_per_mwh_minutes")
        ]
        summary.notes += [f"left out: {', '.join(left_out)}"] * bool(left_out)
