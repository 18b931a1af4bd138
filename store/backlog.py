"""What InfluxDB still lacks.

Each series has a mark up to which InfluxDB is right. An appended row lies past the mark already,
so only a change to stored rows has to write anything here.
"""

from collections.abc import Iterable
from typing import NamedTuple

import duckdb
import pyarrow as pa

from .series import BEGINNING, Series, Span, hull


class Mark(NamedTuple):
    """How far InfluxDB's copy of a series is right."""

    sent_until: int = BEGINNING
    stale: Span | None = None
    """Points that must be deleted before they are written again."""


_NOTHING_SENT = Mark()


class Owed(NamedTuple):
    """The rows of a series to write, from `first` to `last`, after deleting the `stale` points."""

    series: Series
    first: int
    last: int
    stale: Span | None


class Backlog:
    """Keeps track of which rows InfluxDB lacks. Hold the store's lock to use it."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, series: Iterable[Series]) -> None:
        self._marks = {
            id: Mark(sent_until, None if stale_from is None else (stale_from, stale_until))
            for id, sent_until, stale_from, stale_until in connection.execute("FROM backlog").fetchall()
        }
        self._saved = dict(self._marks)
        self._unsaved: set[int] = set()
        self._marks_in_round: dict[int, Mark] = {}
        """For each series that is being sent, how far InfluxDB will be right once the round has ended."""
        self._behind: dict[int, Series] = {}
        for one in series:
            self.review(one)

    def review(self, series: Series) -> None:
        """Note whether InfluxDB lacks any of the series' committed rows."""
        mark, span = self._marks.get(series.id, _NOTHING_SENT), series.stored_span
        if series.table.public_fields and (mark.stale or (span and mark.sent_until < span[1])):
            self._behind[series.id] = series
        else:
            self._behind.pop(series.id, None)

    def rewind(self, series: Series) -> bool:
        """Note a series' uncommitted change. Return True if the note must be committed with it."""
        if not series.changed or not series.table.public_fields:
            return False
        for marks in (
            (self._marks, self._marks_in_round) if series.id in self._marks_in_round else (self._marks,)
        ):
            mark = marks.get(series.id, _NOTHING_SENT)
            if series.erased or mark.sent_until >= series.changed[0]:
                stale = hull(mark.stale, series.erased) if series.erased else mark.stale
                marks[series.id] = Mark(min(mark.sent_until, series.changed[0] - 1), stale)
        if series.erased or self._saved.get(series.id, _NOTHING_SENT).sent_until >= series.changed[0]:
            self._unsaved.add(series.id)
            return True
        return False

    def owed(self) -> list[Owed]:
        result = []
        for series in self._behind.values():
            mark, (first, last) = self._marks.get(series.id, _NOTHING_SENT), series.stored_span or (0, -1)
            result.append(Owed(series, max(first, mark.sent_until + 1), last, mark.stale))
        return result

    def begin(self, sending: list[Owed]) -> None:
        """Begin a round of sending. Rows of these series that change during the round stay owed."""
        self._marks_in_round = {owed.series.id: Mark(owed.last) for owed in sending}

    def advance(self, series: Series, until: int) -> None:
        """Note that the series' stale points are deleted, and its rows up to `until` written."""
        if since_begin := self._marks_in_round.get(series.id):
            self._marks[series.id] = Mark(min(until, since_begin.sent_until), since_begin.stale)
            self._unsaved.add(series.id)
            self.review(series)

    def owe_everything(self, series: Iterable[Series], stale: Span | None = None) -> None:
        """Have these series written again from their start, after deleting their points within `stale`."""
        for one in series:
            self._marks_in_round.pop(one.id, None)
            before = self._marks.get(one.id, _NOTHING_SENT).stale
            self._marks[one.id] = Mark(stale=hull(before, stale) if stale else before)
            self._unsaved.add(one.id)
            self.review(one)

    @property
    def unsaved(self) -> bool:
        return bool(self._unsaved)

    def save(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Write the marks within the caller's transaction. A mark that is lost only causes a resend."""
        ids = sorted(self._unsaved)
        marks = [self._marks[id] for id in ids]
        stale = ([mark.stale and mark.stale[end] for mark in marks] for end in (0, 1))
        columns = [
            pa.array(column, pa.int64()) for column in (ids, [mark.sent_until for mark in marks], *stale)
        ]
        connection.register("marks", pa.table(columns, names=["series", "sent", "first", "last"]))
        connection.execute("DELETE FROM backlog WHERE series IN (SELECT series FROM marks)")
        connection.execute("INSERT INTO backlog FROM marks")
        self._saved.update(zip(ids, marks, strict=True))
        self._unsaved.clear()
