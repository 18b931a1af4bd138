"""A store that commits to memory, for property tests: a DuckDB commit costs more than their work."""

import numpy as np

from tuuli.store.schema import joined, select
from tuuli.store.series import MemoryStore, Series
from tuuli.store.tables import TABLES


class MemoryDatabase(MemoryStore):
    """As in `Database`, a commit writes only the span that changed, and forgotten rows are read again."""

    def __init__(self):
        super().__init__()
        self.notes, self._committed = {}, {}

    def __enter__(self):
        """Start again from the committed rows, as after a restart."""
        self._series = {}
        for id, ((table, tags), rows) in enumerate(self._committed.items()):
            span = (int(rows["time"][0]), int(rows["time"][-1])) if len(rows["time"]) else None
            self._add(Series(-id, table, tags, self, span))
        return self

    def __exit__(self, *_):
        pass

    def set_note(self, key, value):
        self.notes.pop(key, None)
        if value is not None:
            self.notes[key] = value

    def load_recent(self, back_s):
        """Series read their rows when they need them."""

    def commit(self, sites, save_backlog=False):
        for series in (series for site in sites for series in self.series_of(site) if series.changed):
            old, (first, last) = self._rows(series), series.changed
            before, after = select(old, old["time"] < first), select(old, old["time"] > last)
            self._committed[series.table, series.tags] = joined(before, series.changed_rows(), after)
            series.committed()

    def rows_between(self, series, first, last):
        rows = self._rows(series)
        return select(rows, (first <= rows["time"]) & (rows["time"] <= last))

    def time_before(self, series, time):
        times = self._rows(series)["time"]
        return int(earlier[-1]) if len(earlier := times[times < time]) else None

    def contents(self):
        """Return every column of every table, as `stores.contents` does."""
        parts = {name: [_tagged(table, table.tags, table.no_rows())] for name, table in TABLES.items()}
        for table, tags in sorted(self._committed, key=lambda key: key[1]):
            parts[table.name].append(_tagged(table, tags, self._committed[table, tags]))
        return {name: joined(*some) for name, some in parts.items()}

    def _rows(self, series):
        return self._committed.get((series.table, series.tags)) or series.table.no_rows()


def _tagged(table, tags, rows):
    count = len(rows["time"])
    return rows | {name: np.full(count, tag, object) for name, tag in zip(table.tags, tags, strict=True)}
