"""A store that commits to memory, for property tests: a DuckDB commit costs more than their work."""

import numpy as np

from tuuli.store.patches import count_rows
from tuuli.store.schema import joined, select
from tuuli.store.series import BEGINNING, MemoryStore, Series
from tuuli.store.tables import TABLES


class MemoryDatabase(MemoryStore):
    """As in `Database`, a commit writes only the span that changed, and forgotten rows are read again."""

    def __init__(self):
        super().__init__()
        self.notes, self._committed = {}, {}
        """By series' id: its table, its tags and its rows."""

    def __enter__(self):
        """Start again from the committed rows, as after a restart."""
        self._series = {}
        for id, (table, tags, rows) in self._committed.items():
            span = (int(rows["time"][0]), int(rows["time"][-1])) if len(rows["time"]) else None
            self._add(Series(id, table, tags, self, span))
        return self

    def __exit__(self, *_):
        pass

    def set_note(self, key, value):
        self.notes.pop(key, None)
        if value is not None:
            self.notes[key] = value

    def load_recent(self, back_s):
        """Series read their rows when they need them."""

    def commit(self, sites, save_backlog=False, wait=True):
        for series in (series for site in sites for series in self.series_of(site)):
            if series.patches:
                rows = series.set_aside().rows_between(series, BEGINNING, -BEGINNING)
            elif series.changed:
                old, (first, last) = self._rows(series), series.changed
                before, after = select(old, old["time"] < first), select(old, old["time"] > last)
                rows = joined(before, series.changed_rows(), after)
            else:
                continue
            self._committed[series.id] = series.table, series.tags, rows
            series.committed()

    def rows_between(self, series, first, last):
        rows = self._rows(series)
        return select(rows, (first <= rows["time"]) & (rows["time"] <= last))

    def time_before(self, series, time):
        times = self._rows(series)["time"]
        return int(earlier[-1]) if len(earlier := times[times < time]) else None

    def row_counts(self, series, first, last, every_s):
        return count_rows(self.rows_between(series, first, last)["time"], every_s)

    def contents(self):
        """Return every column of every table, as `stores.contents` does."""
        parts = {name: [_tagged(table, table.tags, table.no_rows())] for name, table in TABLES.items()}
        for table, tags, rows in sorted(self._committed.values(), key=lambda one: one[1]):
            parts[table.name].append(_tagged(table, tags, rows))
        return {name: joined(*some) for name, some in parts.items()}

    def _rows(self, series):
        return self._committed[series.id][2] if series.id in self._committed else series.table.no_rows()


def _tagged(table, tags, rows):
    count = len(rows["time"])
    return rows | {name: np.full(count, tag, object) for name, tag in zip(table.tags, tags, strict=True)}
