"""One site's series, read through a reader, for reports that run the engine's own code."""

from collections.abc import Iterable

from .arrow import to_series_rows
from .reader import Reader
from .schema import Rows, Table
from .series import BEGINNING, MemoryStore, Series
from .tables import FORECASTS, SITES, TABLES
from .tables.groups import SUMMED_FORECASTS


class Snapshot(MemoryStore):
    """Shows the rows up to `until`, and the forecasts issued by then. Changes to it stay in memory."""

    def __init__(self, reader: Reader, site: str, tables: Iterable[Table], until: int | None = None) -> None:
        super().__init__()
        self._reader, self._until = reader, -BEGINNING if until is None else until
        self._empty_fields: dict[Table, set[str]] = {}
        """By table, the rare fields in which the site has nothing. Asking costs as much as a read."""
        selects = (
            f"SELECT '{table.name}' AS name, [{_quoted(table.tags)}] AS tags FROM {table.name}_series "
            "WHERE site = $1"
            for table in {SITES, *tables}
            if not table.of_markets
        )
        for row in reader.records(" UNION ALL ".join(selects), [site]):
            self._next_id += 1
            self._add(Series(self._next_id - 1, TABLES[row["name"]], tuple(row["tags"]), self, _ANY_TIME))

    def series(self, table: Table, *tags: str) -> Series:
        """A market's prices are shown whole. Which of them were published by `until` is the market's rule."""
        if table.of_markets and not self.has(table, *tags):
            self._next_id += 1
            self._add(Series(self._next_id - 1, table, tags, self, _ANY_TIME))
        return super().series(table, *tags)

    def rows_between(self, series: Series, first: int, last: int) -> Rows:
        table = series.table
        order = "time, issued NULLS FIRST" if table in _ISSUED else "time"
        where = self._where(series, first, last)
        if table not in self._empty_fields:
            owner = f'"{table.tags[0]}" = ?'
            self._empty_fields[table] = self._reader.empty_rare_fields(table, owner, series.tags[:1])
        empty = self._empty_fields[table]
        names = _quoted(name for name in table.dtypes if name not in empty)
        sql = f"SELECT {names} FROM {table.name} WHERE {where} ORDER BY {order}"
        return table.complete(to_series_rows(self._reader.table(sql, series.tags)))

    def time_before(self, series: Series, time: int) -> int | None:
        where = self._where(series, BEGINNING, time - 1)
        sql = f"SELECT max(time) AS time FROM {series.table.name} WHERE {where}"
        return self._reader.records(sql, series.tags)[0]["time"]

    def _where(self, series: Series, first: int, last: int) -> str:
        table = series.table
        own = " AND ".join(f'"{tag}" = ?' for tag in table.tags)
        known = "coalesce(issued, time)" if table in _ISSUED else "time" if table.dated else BEGINNING
        return f"{own} AND time BETWEEN {first} AND {last} AND {known} <= {self._until}"


_ANY_TIME = BEGINNING, -BEGINNING
_ISSUED = FORECASTS, SUMMED_FORECASTS


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
