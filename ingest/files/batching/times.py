"""From a chunk's time columns to UTC."""

import calendar
from collections.abc import Callable, Hashable
from datetime import UTC, tzinfo
from functools import cache

import numpy as np
import pyarrow as pa

from ....analytics.arrays import DAY_S, MINUTE_S, Flags, Floats, Times
from ..faults import MAX_BAD_ROWS, Unreadable, quoted
from ..layout.cells import CLOCK, TEXT, WHOLE, Cells
from ..layout.choice import TimeColumns
from ..layout.dates import clock_s, interval_s, interval_zone, is_date_and_hour, stamp_s
from ..layout.table import Chunk, FileTable
from ..layout.zones import RepeatedHour, both_readings, offset_s, zone_named
from ..options import DateOrder
from ..questions import FileQuestions

FIRST_YEAR, LAST_YEAR = 1850, 2250
_TYPES = {"time": TEXT, "date": TEXT, "clock": CLOCK, "zone": TEXT}
_JUMP_S, _LEAST_JUMPS = 300 * DAY_S, 2

Series = Callable[[int], Hashable]
"""For a row, whose clock it was: each station goes through the autumn hour on its own."""


@cache
def _month_starts_s() -> Floats:
    months = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    return months.astype("datetime64[s]").astype(np.float64)


class TimeReader:
    """Reads one time, given in one column or several, from each row."""

    def __init__(
        self,
        table: FileTable,
        parts: TimeColumns,
        zone: tzinfo | None,
        order: DateOrder | None,
        questions: FileQuestions,
    ) -> None:
        """`zone` is for the times that state no offset themselves."""
        self.parts, self.zone = parts, zone
        self._order: DateOrder | None = order
        self.types = {header.number: _TYPES.get(part, WHOLE) for part, header in parts.items()}
        self.zones_used: set[str] = set()
        self.has_zoneless = False
        self.repeated_hours: dict[tuple[Hashable, int], RepeatedHour] = {}
        cells = [row[parts["time"].number] for row in table.sample] if "time" in parts else []
        self._hours = sum(map(is_date_and_hour, cells)) > 0.8 * len(cells)
        self._questions, self._is_whole = questions, table.is_small
        named = [found for found in map(interval_zone, cells) if found is not None]
        self.lengths_s: Floats | None = np.zeros(0) if 2 * len(named) > len(cells) else None
        """Where each cell is an interval, the lengths of those last read, whose times are their starts."""
        if named and named[0] in ("CET", "EET", "WET"):
            self.zone = zone_named(named[0])
        self.typical_year: int | None = None
        """The year into which the months of a typical year were moved."""

    def text(self, chunk: Chunk, row: int) -> str:
        """A row's time as the file shows it, in quotes."""
        cells = {part: chunk.cells[header.number].text(row) for part, header in self.parts.items()}
        if "date" in cells:  # A workbook keeps a date as its midnight.
            cells["date"] = cells["date"].removesuffix("T00:00:00")
        return quoted(" ".join(cells.values()).strip())

    def read(self, chunk: Chunk, series: Series | None, skip: Flags | None = None) -> Times:
        """Rejects the rows without a readable time, but for those to `skip`, whose time is 0."""
        local, offset = self._on_the_clock(chunk)
        if self._is_whole and series and (typical := _as_typical_year(local)):
            local, self.typical_year = typical
        starts = _month_starts_s()
        readable = (local >= starts[0]) & (local < starts[-1])
        first = next(iter(self.parts.values()))
        for row in np.flatnonzero(~readable)[:MAX_BAD_ROWS].tolist():
            if first.text and chunk.cells[first.number].text(row) == first.text:
                cause = "a second table with other columns begins here: give each table a file of its own"
                raise Unreadable(cause, int(chunk.lines[row]))
        chunk.reject(
            ~readable if skip is None else ~readable & ~skip,
            lambda row: f"{self.text(chunk, row)} is no time",
        )
        readable &= chunk.good
        if readable.all() and not offset.any():
            self.zones_used.add("UTC")
            return local.astype(np.int64)
        zoneless = readable & np.isnan(offset)
        if (stated := offset[readable & ~zoneless]).size:
            self.zones_used.add("the offsets given" if stated.any() else "UTC")
        if not zoneless.any():
            return np.where(readable, local - offset, 0).astype(np.int64)
        time = np.where(readable, local - np.nan_to_num(offset), 0).astype(np.int64)
        if self.zone is None:
            if 2 * zoneless.sum() > readable.sum():
                row = int(zoneless.argmax())
                fix = "give --timezone, as a name such as Europe/Helsinki, an offset such as +02:00, or UTC"
                cause = f"{self.text(chunk, row)} has no time zone: {fix}"
                self._questions.ask(cause, "--timezone <ZONE>", line=int(chunk.lines[row]))
                return time
            chunk.reject(zoneless, lambda row: f"{self.text(chunk, row)} has no time zone, unlike the rest")
            return time
        self.zones_used.add(str(self.zone))
        self.has_zoneless = True
        return time if self.zone is UTC else self._to_utc(chunk, time, zoneless, self.zone, series)

    def _on_the_clock(self, chunk: Chunk) -> tuple[Floats, Floats]:
        cells = {part: chunk.cells[header.number] for part, header in self.parts.items()}
        if "time" in cells:
            local, offset = self._stamps(cells["time"])
        else:
            local, offset = _clocks(cells["clock"])
            if "date" in cells:
                local = local + self._stamps(cells["date"])[0] // DAY_S * DAY_S
            else:
                local = local + _days_s(cells["year"], cells["month"], cells["day"])
            if "minute" in cells:
                local = local + _whole(cells["minute"], 0, 59) * MINUTE_S
        if "zone" in cells:
            offset = np.where(np.isnan(offset), cells["zone"].parsed(offset_s), offset)
        return local, offset

    def _stamps(self, cells: Cells) -> tuple[Floats, Floats]:
        if self.lengths_s is not None:
            start, offset, self.lengths_s = (
                cells.parsed(lambda text: interval_s(text, self._order)).reshape(-1, 3).T
            )
            return start, offset
        # A cast that fails is slow, so the first cell is tried alone.
        for zone, offset in (("UTC", 0.0), (None, np.nan)):
            kind = pa.timestamp("us", zone)
            if Cells(cells.array[:1]).cast(kind) is not None and (micros := cells.cast(kind)) is not None:
                return np.rint(micros / 1e6), np.full(len(micros), offset)
        if not self._hours and len(cells.array) and cells.text(0).isdigit():
            unix = cells.cast(pa.int64())
            for per_second in (1, 1e9):
                if unix is not None and ((unix >= 1e8 * per_second) & (unix < 1e10 * per_second)).all():
                    return np.rint(unix / per_second), np.zeros(len(unix))
        return _pairs(cells.parsed(lambda text: stamp_s(" ".join(text.split()), self._order, self._hours)))

    def _to_utc(self, chunk: Chunk, time: Times, rows: Flags, zone: tzinfo, series: Series | None) -> Times:
        earlier, later = time.copy(), time.copy()
        earlier[rows], later[rows] = both_readings(time[rows], zone)
        chunk.reject(
            earlier > later, lambda row: f"{self.text(chunk, row)} is in the hour that clocks skip in {zone}"
        )
        if series is None:
            return earlier
        twice = np.flatnonzero(earlier < later).tolist()
        if twice and np.sign(np.diff(time[rows])).sum() < 0 and time[rows][0] > time[rows][-1]:
            twice.reverse()  # The newest row is first.
        for row in twice:
            hour = self.repeated_hours.setdefault((series(row), int(time[row]) // DAY_S), RepeatedHour())
            if hour.is_winter(int(earlier[row])):
                earlier[row] = later[row]
        return earlier


def _pairs(readings: Floats) -> tuple[Floats, Floats]:
    first, second = readings.reshape(-1, 2).T
    return first, second


def _clocks(cells: Cells) -> tuple[Floats, Floats]:
    if cells.is_text:
        return _pairs(cells.parsed(clock_s))
    return cells.numbers(), np.full(len(cells.array), np.nan)


def _whole(cells: Cells, low: int, high: int) -> Floats:
    values = cells.numbers()
    values[(values < low) | (values > high) | (values != np.floor(values))] = np.nan
    return values


def _days_s(year: Cells, month: Cells, day: Cells) -> Floats:
    """Worked out once for each run of rows with the same date."""
    rows = len(day.array)
    firsts = np.flatnonzero(np.append(True, year.changes() | month.changes() | day.changes())[:rows])
    year, month, day = year.at(firsts), month.at(firsts), day.at(firsts)
    months = (_whole(year, FIRST_YEAR, LAST_YEAR) - FIRST_YEAR) * 12 + _whole(month, 1, 12) - 1
    unknown = np.isnan(months)
    months[unknown] = 0
    index, starts = months.astype(np.intp), _month_starts_s()
    days = starts.take(index) + (_whole(day, 1, 31) - 1) * DAY_S
    days[unknown | (days >= starts[1:].take(index))] = np.nan
    return np.repeat(days, np.diff(firsts, append=rows))


def _as_typical_year(local: Floats) -> tuple[Floats, int] | None:
    """The times moved into one year, and that year, if they run through the months but jump in years.

    That is January's own year, or the one before if it is a leap year: a typical one has no 29 February.
    """
    if len(local) < 2 or np.count_nonzero(np.abs(np.diff(local)) > _JUMP_S) < _LEAST_JUMPS:
        return None
    if not (np.abs(local) < 1e10).all():
        return None
    # Where hours are counted from 1 to 24, the last one of a month ends in the next.
    month = (local - (local[0] % DAY_S > 0)).astype("datetime64[s]").astype("datetime64[M]")
    year = 1970 + int(month[0].astype(np.int64)) // 12
    year -= calendar.isleap(year)
    moved = np.datetime64(f"{year:04}-01") + month.astype(np.int64) % 12
    result = local + (moved.astype("datetime64[s]") - month.astype("datetime64[s]")).astype(np.int64)
    gaps_s = np.diff(result)
    return (result, year) if ((gaps_s > 0) & (gaps_s <= 2 * DAY_S)).all() else None
