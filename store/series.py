"""One series as the service works on it: its recent rows in memory, and what has changed in them."""

import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .patches import Patches, RowSource, ScratchFile
from .schema import Row, Rows, Table, copied, is_blank, joined, select
from .tail import Tail

BEGINNING = -(2**40)
"""Earlier than any row."""

Span = tuple[int, int]
"""The first and last time of a stretch."""

_SPARE_ROWS = 64
_MOST_PUT_ROWS = 12
_MOST_ROWS = 100_000  # a day of samples that come every second


def hull(one: Span | None, other: Span) -> Span:
    return other if one is None else (min(one[0], other[0]), max(one[1], other[1]))


class Appended(NamedTuple):
    """A row that was added at a series' end, with the row before it and the time of the one before that."""

    row: Row
    before: Row
    earlier_time: int | None
    """None if that row is not in memory."""


class Series:
    """Reads see uncommitted changes. The arrays that they return must not be written to."""

    def __init__(
        self, id: int, table: Table, tags: tuple[str, ...], stored: "MemoryStore", span: Span | None
    ) -> None:
        self.id, self.table, self.tags = id, table, tags
        self.stored_span = span
        """Every committed row lies within this."""
        self.changed: Span | None = None
        """Where the rows differ from the committed ones."""
        self.erased: Span | None = None
        """Where a public value has since turned unknown, which InfluxDB would not learn from a write."""
        self.patches: Patches | None = None
        """The uncommitted rows that have been moved out of memory."""
        self._store = stored
        self._stored: RowSource = stored
        self.appended: Appended | None = None
        """Set while one appended row is all that has changed."""
        self._tail = Tail(table)
        self._tail_from = BEGINNING if span is None else span[1] + 1
        self._keep_s = 0

    def read(self, since: int, back_s: int = 0) -> Rows:
        """Return the rows from `back_s` before `since` on.

        That much is kept in memory from now on, so the same read for the next step needs no query.
        """
        self._keep_s = max(self._keep_s, back_s)
        self._load_from(since - back_s)
        return select(self._tail.rows, slice(self._tail.rows["time"].searchsorted(since - back_s), None))

    def between(self, first: int, last: int) -> Rows:
        """Return the rows from `first` to `last`. Those that have to be read are not kept in memory."""
        time = self._tail.rows["time"]
        held = select(self._tail.rows, slice(time.searchsorted(first), time.searchsorted(last, side="right")))
        if first >= self._tail_from or not self.stored_span:
            return held
        return joined(self._stored.rows_between(self, first, min(last, self._tail_from - 1)), held)

    def last_before(self, time: int) -> Rows:
        """Return the newest row before `time`, or no row."""
        if (
            not (len(self._tail.rows["time"]) and self._tail.rows["time"][0] < time)
            and self._tail_from > BEGINNING
        ):
            previous = self._stored.time_before(self, min(time, self._tail_from))
            self._load_from(BEGINNING if previous is None else previous)
        end = int(self._tail.rows["time"].searchsorted(time))
        return select(self._tail.rows, slice(max(end - 1, 0), end))

    def last_rows(self, count: int, names: Iterable[str]) -> Rows | None:
        """Return some columns of the last rows, or None unless so many rows are in memory."""
        return {name: self._tail.last(count, name) for name in names} if len(self._tail) >= count else None

    @property
    def is_empty(self) -> bool:
        """Whether the series is known to have no rows, without reading any."""
        return self._tail_from == BEGINNING and self._tail.newest is None

    @property
    def newest(self) -> int | None:
        if self._tail.newest is None and self._tail_from > BEGINNING:
            self.last_before(-BEGINNING)
        return self._tail.newest

    @property
    def newest_row(self) -> Row | None:
        """The last row, which must not be written to."""
        return None if self.newest is None else self._tail.last_row

    def newest_without(self, mark: str) -> int | None:
        """Return the time of the newest row whose column `mark` is 0. Only the last few rows are marked."""
        if (last := self.newest_row) and not last[mark]:
            return last["time"]
        row = self.last_before(-BEGINNING)
        while len(row["time"]) and row[mark][0]:
            row = self.last_before(int(row["time"][0]))
        return int(row["time"][0]) if len(row["time"]) else None

    def replace(self, since: int, rows: Rows) -> int | None:
        """Make `rows` the rows from `since` on. Return the first time that differs, or None.

        A column that is left out is unknown, or 0 where its kind cannot be.
        """
        if len(rows["time"]) == 1 and not self.patches and since > (self._tail.newest or since):
            return self._put_last_of(rows)
        rows, self.appended = self.table.complete(rows), None
        self._load_from(since)
        cut = self._tail.rows["time"].searchsorted(since)
        old = select(self._tail.rows, slice(cut, None)) if cut else self._tail.rows
        span = difference(old, rows)
        if span is None:
            return None
        if span[0] == span[1] > (self._tail.newest or span[0]) and not self.patches:
            return self._put_last_of(rows)
        if len(old["time"]) and span[0] <= old["time"][-1] and (erased := erased_span(self.table, old, rows)):
            self.erased = hull(self.erased, erased)
        self.changed = hull(self.changed, span)
        self._tail.rows = joined(select(self._tail.rows, slice(cut)), rows) if cut else rows
        return span[0]

    def put(self, row: Row) -> None:
        """Add a row after the last one, or in its place. This costs far less than `replace`.

        In place of a row, it must know every value that was known.
        """
        time, before = row["time"], self.newest_row
        if self.patches:
            self.replace(time, self.table.from_list([row], row))
            return
        is_only_change = before and before["time"] < time and not self.changed
        earlier_time = self._tail.second_newest
        row = self._tail.put(row)
        self.appended = Appended(row, before, earlier_time) if before and is_only_change else None
        self.changed = hull(self.changed, (time, time))

    def clear(self) -> None:
        """Remove every row, without reading them."""
        self.appended = None
        if span := hull(self.changed, self.stored_span) if self.stored_span else self.changed:
            self.changed, self.erased = span, span if self.table.public_fields else None
            self._tail.rows, self._tail_from = self.table.no_rows(), BEGINNING

    def set_aside(self, until: int | None = None) -> Patches:
        """Free all the rows in memory. Those that have changed wait in `patches` for the commit.

        Until the next call, reads show no row after `until`.
        """
        if self.patches is None:
            self._stored = self.patches = Patches(self._store, self.stored_span, self._store.scratch_file())
        if self.changed and self.changed[1] >= self._tail_from:
            self.patches.put(max(self.changed[0], self._tail_from), self.changed[1], self.changed_rows())
            self.stored_span = hull(self.stored_span, self.changed)
        self.appended = None
        has_no_rows = self.is_empty and self.patches.until is None
        self.patches.until, self._tail.rows = until, self.table.no_rows()
        self._tail_from = BEGINNING if has_no_rows or not self.stored_span else self.stored_span[1] + 1
        return self.patches

    def patch(self, first: int, last: int, rows: Rows) -> None:
        """Make `rows` the rows from `first` to `last` without reading any. `changed` stays as it is."""
        self.set_aside().put(first, last, rows)
        self.stored_span = hull(self.stored_span, (first, last))
        self._tail_from = self.stored_span[1] + 1

    def row_counts(self, first: int, last: int, every_s: int) -> Rows:
        """Return about how many rows a read would have to load, as `MemoryStore.row_counts` does."""
        return self._stored.row_counts(self, first, min(last, self._tail_from - 1), every_s)

    def changed_rows(self) -> Rows:
        first, last = self.changed or (0, -1)
        time = self._tail.rows["time"]
        if len(time) and first <= time[0] and time[-1] <= last:
            return self._tail.rows
        return select(self._tail.rows, slice(time.searchsorted(first), time.searchsorted(last, side="right")))

    @staticmethod
    def changed_rows_of(table: Table, changed: "list[Series]") -> Rows:
        """Return the changed rows of many series of a table, with each row's `series` number."""
        put = {one: row for one in changed if (row := one._tail.put_row_at(one.changed))}
        names = set[str]().union(*(one._tail.put_names for one in put))
        others = [one for one in changed if one not in put]
        parts = [table.from_list(list(put.values()), names), *(one.changed_rows() for one in others)]
        counts = [1] * len(put) + [len(part["time"]) for part in parts[1:]]
        return {
            "series": np.repeat(np.array([one.id for one in (*put, *others)], np.int32), counts)
        } | joined(*parts)

    def hold(self, rows: Rows, since: int, keep_s: int) -> None:
        """Take `rows` as the committed rows from `since` on, and keep `keep_s` in memory from now on."""
        self._tail.rows, self._keep_s = rows, max(self._keep_s, keep_s)
        self._loaded_from(since)

    def committed(self) -> None:
        if self.changed:
            self.stored_span = None if self.is_empty else hull(self.stored_span, self.changed)
        self.changed = self.erased = self.patches = self.appended = None
        self._stored = self._store

    def forget_before(self, time: int) -> None:
        """Free the committed rows that reads from `time` on will not reach."""
        # Rows that were put one by one are cheaper to leave as they are, until there are several.
        if 0 < self._tail.put_count < _MOST_PUT_ROWS and (self.table.read_back or len(self._tail) == 1):
            return
        times = self._tail.rows["time"]
        if not self.table.read_back and len(times) > 1:
            # With its last row alone, rewriting that row copies no other.
            self._forget_until(int(times[-2]))
        elif len(times) > _SPARE_ROWS:
            # One earlier row stays, for `last_before`.
            first = max(int(times.searchsorted(time - self._keep_s)) - 1, len(times) - _MOST_ROWS)
            if first >= _SPARE_ROWS:
                self._forget_until(int(times[first]) - 1)

    def _put_last_of(self, rows: Rows) -> int:
        dtypes = self.table.dtypes
        given = ((name, column) for name, column in rows.items() if name in dtypes and not is_blank(column))
        self.put(row := {name: np.asarray(column, dtypes[name]).item(-1) for name, column in given})
        return row["time"]

    def _forget_until(self, time: int) -> None:
        first, self._tail_from = self._tail.rows["time"].searchsorted(time, side="right"), time + 1
        self._tail.rows = copied(select(self._tail.rows, slice(first, None)))

    def _load_from(self, time: int) -> None:
        if time >= self._tail_from:
            return
        if self.stored_span and self.stored_span[0] < self._tail_from:
            self._tail.rows = joined(
                self._stored.rows_between(self, time, self._tail_from - 1), self._tail.rows
            )
        self._loaded_from(time)

    def _loaded_from(self, time: int) -> None:
        self._tail_from = time if self.stored_span and self.stored_span[0] < time else BEGINNING


class MemoryStore:
    """The series of some sites, in memory alone. `Database` backs them with a file."""

    def __init__(self, scratch_folder: Path | None = None) -> None:
        self._series: dict[str, dict[Table, dict[tuple[str, ...], Series]]] = {}
        self._next_id = 1
        self._scratch_folder = scratch_folder
        self._scratch: weakref.ref[ScratchFile] | None = None

    def series(self, table: Table, *tags: str) -> Series:
        try:
            return self._series[table.owner(tags)][table][tags]
        except KeyError:
            self._next_id += 1
            return self._add(Series(self._next_id - 1, table, tags, self, None))

    def has(self, table: Table, *tags: str) -> bool:
        return tags in self._series.get(table.owner(tags), {}).get(table, ())

    def series_of(self, site: str, table: Table | None = None) -> list[Series]:
        tables = self._series.get(site, {})
        if table:
            return list(tables.get(table, {}).values())
        return [series for of_table in list(tables.values()) for series in list(of_table.values())]

    def all_series(self) -> Iterator[Series]:
        return (series for site in list(self._series) for series in self.series_of(site))

    @property
    def sites(self) -> list[str]:
        return sorted(self._series)

    def swap_tags(self, one: Series, other: Series) -> None:
        """Give each of two series of a table the other's tags. No row has to be moved for that."""
        spans = [span for series in (one, other) for span in (series.stored_span, series.changed) if span]
        one.tags, other.tags = other.tags, one.tags
        for series in (one, other):
            self._add(series).set_aside()
            # InfluxDB has the points under the former tags.
            for span in spans:
                series.changed = hull(series.changed, span)
            series.erased = series.changed if series.table.public_fields else None

    def scratch_file(self) -> ScratchFile:
        """Return the one file that all uncommitted patches share."""
        scratch = (self._scratch and self._scratch()) or ScratchFile(self._scratch_folder)
        self._scratch = weakref.ref(scratch)
        return scratch

    def _add(self, series: Series) -> Series:
        tables = self._series.setdefault(series.table.owner(series.tags), {})
        tables.setdefault(series.table, {})[series.tags] = series
        return series

    def rows_between(self, series: Series, first: int, last: int) -> Rows:
        """Return the committed rows of a series between two times, both included."""
        return series.table.no_rows()

    def time_before(self, series: Series, time: int) -> int | None:
        """Return the time of the series' last committed row before `time`."""
        return None

    def row_counts(self, series: Series, first: int, last: int, every_s: int) -> Rows:
        """Return the `count` of committed rows in each period of `every_s` that has any, and its end."""
        return {"time": np.empty(0, np.int64), "count": np.empty(0, np.int64)}


def erased_span(table: Table, old: Rows, new: Rows) -> Span | None:
    """Return the stretch in which `new` lacks a public value that `old` has."""
    fields = table.public_fields
    if not fields:
        return None
    lost = np.ones(len(old["time"]), dtype=bool)
    if len(new["time"]):
        match = np.minimum(new["time"].searchsorted(old["time"]), len(new["time"]) - 1)
        lost = new["time"][match] != old["time"]
        if floats := [f.name for f in fields if f.kind == "float" and not is_blank(old[f.name])]:
            before, after = (np.isnan([rows[name] for name in floats]) for rows in (old, new))
            lost |= (after[:, match] & ~before).any(axis=0)
    times = old["time"][lost]
    return (int(times[0]), int(times[-1])) if len(times) else None


def difference(old: Rows, new: Rows) -> Span | None:
    """Return the stretch of time outside which the two hold the same rows."""
    old_time, new_time = old["time"], new["time"]
    shared = min(len(old_time), len(new_time))
    head = _equal_rows(old, new, slice(shared)) if shared else 0
    if head == len(old_time) == len(new_time):
        return None
    rest = shared - head
    tail = _equal_rows(old, new, slice(-1, -rest - 1, -1)) if rest else 0
    parts = [time[head : len(time) - tail] for time in (old_time, new_time)]
    return min(int(part[0]) for part in parts if len(part)), max(int(part[-1]) for part in parts if len(part))


def _equal_rows(old: Rows, new: Rows, part: slice) -> int:
    """Return how many rows at the start of `part` are the same in both. Unknown equals unknown."""
    count = len(old["time"][part])
    for name, column in old.items():
        if is_blank(column) and is_blank(new[name]):
            continue
        before, after = column[part], new[name][part]
        if before.tobytes() != after.tobytes():
            differs = (before != after) & ((before == before) | (after == after))
            if differs.any():
                count = min(count, int(differs.argmax()))
                if not count:
                    break
    return count
