"""Uncommitted rows that wait in a scratch file, so that a transaction may be larger than memory."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from .failures import CommitError, plain_reason
from .schema import Rows, is_blank, joined, select

if TYPE_CHECKING:
    from .series import Series, Span

_ROWS_A_WRITE = 100_000


class RowSource(Protocol):
    """Where a series finds the rows that it does not have in memory. `MemoryStore` describes the methods."""

    def rows_between(self, series: "Series", first: int, last: int) -> Rows: ...

    def time_before(self, series: "Series", time: int) -> int | None: ...

    def row_counts(self, series: "Series", first: int, last: int, every_s: int) -> Rows: ...


class ScratchFile:
    """A file with no name. The system frees it when nothing refers to it, also after a kill."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        try:
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        except OSError as error:
            raise self._failure(error) from None
        weakref.finalize(self, self._file.close)

    def save(self, rows: Rows) -> tuple[int, int]:
        """Append the columns that are not blank. Return their offset and their size."""
        unwritten = memoryview(pickle.dumps({name: one for name, one in rows.items() if not is_blank(one)}))
        try:
            place = self._file.seek(0, os.SEEK_END), len(unwritten)
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise self._failure(error) from None
        return place

    def load(self, offset: int, size: int) -> Rows:
        try:
            self._file.seek(offset)
            return pickle.loads(self._file.read(size))
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> CommitError:
        return CommitError(f"{self._folder}: cannot write to the store: {plain_reason(error)}")


class _Patch(NamedTuple):
    """Replaces all the committed rows from `first` to `last`."""

    first: int
    last: int
    place: tuple[int, int] | None
    """Where its rows lie in the scratch file, perhaps with others that are outdated. None for no rows."""


class Patches:
    """One series' committed rows, seen through the uncommitted stretches that replace some of them."""

    def __init__(self, committed: RowSource, span: "Span | None", scratch: ScratchFile) -> None:
        self._committed = committed
        self.until: int | None = None
        """Rows after this time are hidden from reads."""
        self.issued_until: int | None = None
        """Forecasts that were issued after this time, and are for a time after it, are hidden too."""
        self._committed_span, self._scratch = span, scratch
        self._patches: list[_Patch] = []
        """They ascend, and do not overlap."""

    def put(self, first: int, last: int, rows: Rows) -> None:
        """Make `rows` the rows from `first` to `last`."""
        new = _Patch(first, last, self._scratch.save(rows) if len(rows["time"]) else None)
        self._patches = [*self._within(None, first - 1), new, *self._within(last + 1, None)]

    def keep_only(self, span: "Span | None") -> None:
        """Drop what lies outside a span, having found it equal to the committed rows."""
        self._patches = self._within(*span) if span else []

    def spans(self) -> list["Span"]:
        """Return the stretches that are replaced, with those that touch made one."""
        spans: list[Span] = []
        for first, last, _ in self._patches:
            if spans and spans[-1][1] + 1 == first:
                first = spans.pop()[0]
            spans.append((first, last))
        return spans

    def new_rows(self, series: "Series") -> Iterator[Rows]:
        """Yield the rows that replace those stretches, in parts that fit in memory."""
        parts: list[Rows] = []
        for patch in self._patches:
            parts.append(self._rows(series, patch))
            if sum(len(part["time"]) for part in parts) >= _ROWS_A_WRITE or patch is self._patches[-1]:
                yield joined(*parts)
                parts = []

    def rows_between(self, series: "Series", first: int, last: int) -> Rows:
        last = last if self.until is None else min(last, self.until)
        patches = self._within(first, last)
        parts = [(patch.first, self._rows(series, patch)) for patch in patches]
        if gaps := self._gaps(patches, first, last):
            rows = self._committed.rows_between(series, gaps[0][0], gaps[-1][1])
            parts += [(gap[0], _between(rows, *gap)) for gap in gaps]
        rows = joined(series.table.no_rows(), *(rows for _, rows in sorted(parts, key=lambda part: part[0])))
        if self.issued_until is None or last <= self.issued_until:
            return rows
        return select(rows, np.fmin(rows["time"], rows["issued"]) <= self.issued_until)

    def committed_rows(self, series: "Series", first: int, last: int) -> Rows:
        """Return the rows between two times as they are without the patches."""
        return self._committed.rows_between(series, first, last)

    def time_before(self, series: "Series", time: int) -> int | None:
        last = time - 1 if self.until is None else min(time - 1, self.until)
        if self.issued_until is not None and last > self.issued_until:
            if len(times := self.rows_between(series, self.issued_until + 1, last)["time"]):
                return int(times[-1])
            last = self.issued_until
        for patch in reversed(self._within(None, last)):
            if (found := self._last_committed(series, patch.last + 1, last)) is not None:
                return found
            if len(times := self._rows(series, patch)["time"]):
                return int(times[-1])
            last = patch.first - 1
        return self._last_committed(series, None, last)

    def row_counts(self, series: "Series", first: int, last: int, every_s: int) -> Rows:
        """Count both the committed rows and those that replace them."""
        own = (count_rows(self._rows(series, patch)["time"], every_s) for patch in self._within(first, last))
        return joined(self._committed.row_counts(series, first, last, every_s), *own)

    def _within(self, first: int | None, last: int | None) -> list[_Patch]:
        """Return the patches cut to a stretch, either end of which may be open."""
        cut = (
            _Patch(
                one.first if first is None else max(one.first, first),
                one.last if last is None else min(one.last, last),
                one.place,
            )
            for one in self._patches
        )
        return [patch for patch in cut if patch.first <= patch.last]

    def _gaps(self, patches: list[_Patch], first: int, last: int) -> list["Span"]:
        """Return the stretches from `first` to `last` in which committed rows may show between patches."""
        if not (span := self._committed_span):
            return []
        starts = [first, *(patch.last + 1 for patch in patches)]
        ends = [*(patch.first - 1 for patch in patches), last]
        gaps = ((max(start, span[0]), min(end, span[1])) for start, end in zip(starts, ends, strict=True))
        return [gap for gap in gaps if gap[0] <= gap[1]]

    def _last_committed(self, series: "Series", first: int | None, last: int) -> int | None:
        if not (span := self._committed_span) or (first is not None and first > min(last, span[1])):
            return None
        found = self._committed.time_before(series, last + 1)
        return found if found is not None and (first is None or found >= first) else None

    def _rows(self, series: "Series", patch: _Patch) -> Rows:
        if patch.place is None:
            return series.table.no_rows()
        return _between(series.table.complete(self._scratch.load(*patch.place)), patch.first, patch.last)


def count_rows(time: np.typing.NDArray[np.int64], every_s: int) -> Rows:
    """Return what `MemoryStore.row_counts` does, for rows of these times."""
    ends, counts = np.unique(-(-time // every_s) * every_s, return_counts=True)
    return {"time": ends, "count": counts}


def _between(rows: Rows, first: int, last: int) -> Rows:
    return select(rows, slice(*rows["time"].searchsorted([first, last + 1])))
