"""Copying all that can be read from a damaged database file into a new one.

A damaged table of results is left empty, to be recomputed. A damaged table of inputs is copied in stretches
of rows, so that only the values in the damaged blocks are lost. A backup can supply those.
"""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from ...config.names import iso_time
from ..format import FORMAT_VERSION
from ..tables import OBSERVATIONS, SITES, TABLES
from .damage import cause_of_damage

_SMALLEST_STRETCH = 2048  # DuckDB reads this many rows at a time
_KEYS = ("series", "time")
_NAMED_SITES = 10


@dataclass
class Salvaged:
    """What a salvage could not copy."""

    losses: list[str] = field(default_factory=list)
    """A sentence on each loss of inputs."""
    remarks: list[str] = field(default_factory=list)
    """A sentence on each damage that cost no input."""
    damaged_tables: list[str] = field(default_factory=list)


def attach(connection: duckdb.DuckDBPyConnection, path: Path, name: str, read_only: bool = True) -> None:
    quoted = str(path).replace("'", "''")
    connection.execute(f"ATTACH '{quoted}' AS {name} {'(READ_ONLY)' * read_only}")


class Salvage:
    """Works on a connection that has attached `damaged`, the empty `mended`, and perhaps a sound `backup`."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection, self._result = connection, Salvaged()
        self._columns, self._backed_up = self._columns_of("damaged"), self._columns_of("backup")

    def run(self) -> Salvaged:
        """Fill `mended`, and return what could not be copied."""
        self._connection.execute("COPY FROM DATABASE damaged TO mended (SCHEMA)")
        damaged = self._result.damaged_tables
        damaged += [name for name in self._columns if not self._copies_whole(name)]
        if "series" in damaged:
            self._replace_series()
        if "notes" in damaged:
            self._replace_notes()
        tables = [TABLES[short] for name in damaged if (short := name.removesuffix("_rows")) in TABLES]
        for table in (table for table in tables if not table.derived):
            self._copy_in_stretches(table.name)
        if results := [table.name for table in tables if table.derived]:
            self._result.remarks.append(
                f"These results were damaged, and are recomputed: {', '.join(results)}."
            )
        if "series" in damaged:
            self._name_unlisted_series()
        return self._result

    def _columns_of(self, database: str) -> dict[str, list[str]]:
        found = self._rows(f"""
            SELECT table_name, list(column_name ORDER BY column_index)
            FROM duckdb_columns() JOIN (SELECT table_oid FROM duckdb_tables()) USING (table_oid)
            WHERE database_name = '{database}' GROUP BY table_name ORDER BY table_name
        """)
        return dict(found)

    def _copies_whole(self, name: str) -> bool:
        return self._succeeds(f"INSERT INTO mended.{name} FROM damaged.{name}")

    def _replace_series(self) -> None:
        if self._backed_up:
            self._connection.execute("INSERT INTO mended.series FROM backup.series")
            self._result.remarks.append(
                "The list of the sites' series was damaged, and comes from the backup."
            )

    def _replace_notes(self) -> None:
        if self._backed_up:
            # The backup's unsent notifications have been sent since.
            kept = "key != 'format' AND NOT prefix(key, 'outbox/')"
            self._connection.execute(f"INSERT INTO mended.notes FROM backup.notes WHERE {kept}")
            self._result.remarks.append("The saved settings were damaged, and come from the backup.")
        else:
            self._result.losses.append(
                "The saved settings, unsent notifications and the name of the broker's session are lost."
            )
        # Upgrading from format 1 adds whichever tables are missing.
        is_current = all(f"{name}_rows" in self._columns for name in TABLES)
        self._connection.execute(
            f"INSERT INTO mended.notes VALUES ('format', {FORMAT_VERSION if is_current else 1})"
        )

    def _name_unlisted_series(self) -> None:
        """Keep the observations whose site is no longer known, under made-up ids. Drop other unknown rows."""
        unlisted = "series NOT IN (SELECT id FROM mended.series)"
        named = self._rows(f"""
            INSERT INTO mended.series SELECT DISTINCT series, '{OBSERVATIONS.name}', ['recovered_' || series]
            FROM mended.{OBSERVATIONS.name}_rows WHERE {unlisted} RETURNING tags[1]
        """)
        if named:
            self._result.losses.append(
                f"The ids of some sites are lost. Their observations are kept as "
                f"{_some(sorted(id for (id,) in named))}, which `tuuli rename` can give their ids back."
            )
        self._connection.execute("DELETE FROM mended.backlog")
        for name, table in TABLES.items():
            if f"{name}_rows" in self._columns:
                [(count,)] = self._rows(f"DELETE FROM mended.{name}_rows WHERE {unlisted}")
                if count and not table.derived:
                    self._result.losses.append(
                        f"Lost {_rows_in_words(count)} of {name}, whose site is not known."
                    )

    def _copy_in_stretches(self, table: str) -> None:
        name, columns = f"{table}_rows", self._columns[f"{table}_rows"]
        [(end,)] = self._rows(f"SELECT coalesce(max(rowid) + 1, 0) FROM damaged.{name}")
        unreadable = {column: self._unreadable(name, column, 0, end) for column in columns}
        edges = sorted({0, end, *(edge for own in unreadable.values() for span in own for edge in span)})
        # `quantity` is null where the whole row is lost.
        self._connection.execute("CREATE OR REPLACE TEMP TABLE lost (series INT, time BIGINT, quantity TEXT)")
        unplaced = 0
        for first, stop in itertools.pairwise(edges):
            bad = {name for name, own in unreadable.items() if any(a <= first < b for a, b in own)}
            source = f"FROM damaged.{name} WHERE rowid >= {first} AND rowid < {stop}"
            if bad.intersection(_KEYS):
                unplaced += self._rows(f"SELECT count(*) {source}")[0][0]
            else:
                self._copy_stretch(name, source, bad)
        if name in self._backed_up:
            unplaced -= self._take_from_backup(table, any_missing_row=unplaced > 0)
        self._describe_lost(table)
        if unplaced > 0 and table == SITES.name:
            self._result.losses.append(
                "What sources had said of the sites, such as names and ratings, is lost."
            )
        elif unplaced > 0:
            self._result.losses.append(
                f"Lost {_rows_in_words(unplaced)} of {table}; their site or time cannot be read."
            )

    def _unreadable(self, name: str, column: str, first: int, stop: int) -> list[tuple[int, int]]:
        """Return the stretches of row numbers within [first, stop) in which the column cannot be read."""
        where = f"rowid >= {first} AND rowid < {stop}"
        if self._succeeds(f'SELECT bit_xor(hash("{column}")) FROM damaged.{name} WHERE {where}'):
            return []
        if stop - first <= _SMALLEST_STRETCH:
            return [(first, stop)]
        middle = first + max((stop - first) // 2 // _SMALLEST_STRETCH, 1) * _SMALLEST_STRETCH
        return self._unreadable(name, column, first, middle) + self._unreadable(name, column, middle, stop)

    def _copy_stretch(self, name: str, source: str, bad: set[str]) -> None:
        """A row that has lost a quantity keeps its others. A row that has lost another column is dropped."""
        columns = self._columns[name]
        quantities = {column.removesuffix("_minutes") for column in bad}
        if not quantities.issubset(_quantities(name)):
            self._connection.execute(f"INSERT INTO lost SELECT series, time, NULL {source}")
            return
        blanks = dict.fromkeys(quantities, "NULL") | {f"{quantity}_minutes": "0" for quantity in quantities}
        chosen = ", ".join(blanks.get(column, f'"{column}"') for column in columns)
        self._connection.execute(f"INSERT INTO mended.{name} SELECT {chosen} {source}")
        for quantity in quantities:
            had_value = "" if quantity in bad else f"AND {quantity} IS NOT NULL"
            self._connection.execute(
                f"INSERT INTO lost SELECT series, time, '{quantity}' {source} {had_value}"
            )

    def _take_from_backup(self, table: str, any_missing_row: bool) -> int:
        """Fill in what is lost and the backup has. Return how many rows of unknown time came back."""
        name, columns = f"{table}_rows", self._columns[f"{table}_rows"]
        is_of_known_site = not (TABLES[table].of_markets or "sites_rows" in self._result.damaged_tables)
        not_removed = "WHERE tags[1] IN (SELECT site FROM mended.sites)" if is_of_known_site else ""
        # A site's series may have had other numbers when the backup was made.
        self._connection.execute(f"""
            CREATE OR REPLACE TEMP VIEW saved AS SELECT now.id AS series, rows.* EXCLUDE (series)
            FROM backup.{table}_whole rows JOIN backup.series earlier ON earlier.id = rows.series
            JOIN mended.series now USING (table_name, tags) {not_removed}
        """)
        wanted = (
            "" if any_missing_row else "SEMI JOIN (FROM lost WHERE quantity IS NULL) USING (series, time)"
        )
        [(taken,)] = self._rows(f"""
            INSERT INTO mended.{name} BY NAME SELECT COLUMNS(lambda column_name: column_name IN {columns})
            FROM saved {wanted} ANTI JOIN mended.{name} USING (series, time) ORDER BY series, time
        """)
        [(placed,)] = self._rows(
            "SELECT count(*) FROM lost SEMI JOIN saved USING (series, time) WHERE quantity IS NULL"
        )
        unplaced = taken - placed
        for (quantity,) in self._rows("SELECT DISTINCT quantity FROM lost WHERE quantity IS NOT NULL"):
            both = ", ".join(
                f"{one} = saved.{one}" for one in (quantity, f"{quantity}_minutes") if one in columns
            )
            taken += self._rows(f"""
                UPDATE mended.{name} own SET {both} FROM saved JOIN lost USING (series, time)
                WHERE (own.series, own.time) = (saved.series, saved.time) AND lost.quantity = '{quantity}'
            """)[0][0]
        self._connection.execute(
            "DELETE FROM lost WHERE (series, time) IN (SELECT (series, time) FROM saved)"
        )
        if taken:
            self._result.remarks.append(f"Took {taken:,} damaged rows of {table} from the backup.")
        return unplaced

    def _describe_lost(self, table: str) -> None:
        found = self._rows("""
            SELECT tags[1], quantity, count(*), min(time), max(time)
            FROM lost JOIN mended.series ON id = series GROUP BY ALL ORDER BY ALL
        """)
        for site, quantity, count, first, last in found[:_NAMED_SITES]:
            what = f"{quantity} in {_rows_in_words(count)}" if quantity else _rows_in_words(count)
            when = f", from {iso_time(first)} to {iso_time(last)}" if last else ""
            self._result.losses.append(f"Lost {what} of {table} at {site}{when}.")
        if rest := found[_NAMED_SITES:]:
            sites = _some(sorted({row[0] for row in rest}))
            self._result.losses.append(
                f"Lost values in {sum(row[2] for row in rest):,} more rows of {table}, at {sites}."
            )
        if quantities := [
            one for one in _quantities(f"{table}_rows") if one in self._columns[f"{table}_rows"]
        ]:
            self._connection.execute(
                f"DELETE FROM mended.{table}_rows WHERE coalesce({', '.join(quantities)}) IS NULL"
            )

    def _succeeds(self, sql: str) -> bool:
        try:
            self._rows(sql)
        except duckdb.Error as error:
            if cause_of_damage(error) is None:
                raise
            return False
        return True

    def _rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self._connection.execute(sql).fetchall()


def _quantities(name: str) -> list[str]:
    """Return the quantities of a table of readings. Each has a column for the length of its interval."""
    fields = TABLES[name.removesuffix("_rows")].dtypes
    return [field for field in fields if f"{field}_minutes" in fields]


def _some(names: list[str]) -> str:
    rest = len(names) - _NAMED_SITES
    return ", ".join(names[:_NAMED_SITES]) + (f" and {rest} more" if rest > 0 else "")


def _rows_in_words(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
