"""The embedded store, as its one writer holds it."""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import duckdb
import filelock
import numpy as np
import pyarrow as pa

from ..config.problems import TuuliError
from . import format as store_format
from .arrow import to_arrow, to_series_rows
from .backlog import Backlog
from .failures import CommitError, is_locked, plain_reason
from .reader import LocalReader
from .recovery.damage import READ_ERRORS, explained
from .recovery.torn_log import connect_recovering
from .schema import Rows, Table, copied, select
from .series import MemoryStore, Series
from .tables import FORECASTS, TABLES

_READER_PATIENCE_S = 30
_TRIM_EVERY_ROWS, _TRIMMED_CACHE = 1_000_000, "100MB"
_DUCKDB = {
    # DuckDB would otherwise let its cache grow to most of the machine's memory.
    "memory_limit": "270MB",
    # Reports send their SQL to this connection.
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
}


class StoreBusyError(TuuliError):
    """Another service has the store."""


class _Write(NamedTuple):
    """What a commit changes in one table."""

    table: Table
    outdated: list[tuple[int, int, int]]
    """The stored rows to delete first: a series' number, and the first and last time."""
    rows: Rows


class Database(MemoryStore):
    """Changes gather in the series and notes, and `commit` writes them all or none.

    One thread works on it; others may use `reader`, and `backlog` while they hold `lock`.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(scratch_folder=folder)
        self.folder = folder
        self._rows_read = 0
        self.lock = threading.RLock()
        self.reader = LocalReader(self._cursor, folder)
        self.writing: Future[None] | None = None
        """The commit that was not waited for."""
        self._writer = ThreadPoolExecutor(1, "writer")
        self._opening = threading.Lock()
        self._file_lock = filelock.FileLock(folder / store_format.LOCK_FILE, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file_lock.acquire(timeout=1)
            self._open()
        except filelock.Timeout:
            raise StoreBusyError(
                f"{folder}: another tuuli service is already running on this store. "
                "Stop it first, or give another --store."
            ) from None
        except (OSError, duckdb.Error) as error:
            self._file_lock.release()
            failure = TuuliError(f"{folder}: cannot open the store: {plain_reason(error)}")
            raise explained(error, folder) or failure from None
        except BaseException:
            self._file_lock.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self.lock, self._opening:
            self._writer.shutdown(wait=False)
            self._disconnect()
            self._file_lock.release()

    def reopen(self) -> None:
        """Drop everything uncommitted. After a failed write DuckDB may refuse all work until then."""
        with self.lock, self._opening:
            self.writing = None
            self._disconnect()
            try:
                self._open()
            except (OSError, duckdb.Error) as error:
                failure = CommitError(f"{self.folder}: cannot open the store: {plain_reason(error)}")
                raise explained(error, self.folder) or failure from None

    def load_recent(self, back_s: dict[Series, int]) -> None:
        """Read so many of each series' last seconds into memory, with one query for each table."""
        unchanged = (one for one in back_s if one.stored_span and not (one.changed or one.patches))
        for table, some in _by_table(unchanged).items():
            firsts = {one.id: one.stored_span[1] - back_s[one] for one in some if one.stored_span}
            found = self._read(f"""
                SELECT rows.* FROM {table.name}_rows rows
                JOIN (SELECT unnest({list(firsts)}) AS id, unnest({list(firsts.values())}) AS first) wanted
                    ON series = wanted.id AND time >= wanted.first
                WHERE series BETWEEN {min(firsts)} AND {max(firsts)} AND time >= {min(firsts.values())}
                ORDER BY series, {self._order(table)}
            """)
            for one in some:
                own = slice(*found["series"].searchsorted([one.id, one.id + 1]))
                one.hold(copied(table.complete(select(found, own))), firsts[one.id], back_s[one])

    def set_note(self, key: str, value: str | None) -> None:
        """Keep a small text with the next commit, or with None remove it. Read it back from `notes`."""
        if self.notes.get(key) != value:
            self._changed_notes.add(key)
            if value is None:
                del self.notes[key]
            else:
                self.notes[key] = value

    @contextmanager
    def withheld_notes(self) -> Generator[None]:
        """Keep the notes that have changed so far out of the commits within. They belong to a paused job."""
        with self.lock:
            withheld, self._changed_notes = self._changed_notes, set()
        try:
            yield
        finally:
            with self.lock:
                self._changed_notes |= withheld

    def commit(self, sites: list[str], save_backlog: bool = False, wait: bool = True) -> None:
        """Write what has changed in these sites' series and in the notes, and what InfluxDB lacks of it.

        Without `wait`, the rows are written on another thread, and are safe only once `writing` is done.
        The series can be used meanwhile. The next read or commit waits, and raises if the write has failed.
        """
        changed = [
            series for site in sites for series in self.series_of(site) if series.changed or series.patches
        ]
        by_table = _by_table(one for one in changed if not one.patches)
        writes = [
            _Write(table, _outdated(some), Series.changed_rows_of(table, some))
            for table, some in by_table.items()
        ]
        self._wait_for_write()
        if wait:
            self._commit(changed, writes, save_backlog, series_are_free=lambda: None)
            return
        is_free = threading.Event()
        self.writing = self._writer.submit(self._commit, changed, writes, save_backlog, is_free.set)
        self.writing.add_done_callback(lambda _: is_free.set())
        is_free.wait()

    def _commit(
        self,
        changed: list[Series],
        writes: list[_Write],
        save_backlog: bool,
        series_are_free: Callable[[], None],
    ) -> None:
        """The lock keeps the series and the backlog from other threads until their rows are in the file."""
        with self.lock:
            rewound = [self.backlog.rewind(series) for series in changed]
            save_backlog = any(rewound) or (save_backlog and self.backlog.unsaved)
            if not (changed or self._changed_notes or save_backlog):
                return
            try:
                self._connection.begin()
                self._list_new_series([series for series in changed if series.id not in self._listed_series])
                for series in (one for one in changed if one.patches):
                    self._write_patches(series)
                self._write_notes()
                if save_backlog:
                    self.backlog.save(self._connection)
                for series in changed:
                    series.committed()
                    self.backlog.review(series)
                series_are_free()
                while writes:
                    self._write(writes.pop())
                self._connection.commit()
            except READ_ERRORS as error:
                raise self._failure(error, "write to") from None

    def _wait_for_write(self) -> None:
        if self.writing:
            self.writing.result()
            self.writing = None

    def rows_between(self, series: Series, first: int, last: int) -> Rows:
        found = self._read(f"""
            SELECT * EXCLUDE (series) FROM {series.table.name}_rows rows
            WHERE series = {series.id} AND time BETWEEN {first} AND {last}
            ORDER BY {self._order(series.table)}
        """)
        return series.table.complete(found)

    def time_before(self, series: Series, time: int) -> int | None:
        if not series.stored_span or series.stored_span[0] >= time:
            return None
        # Looking nearby first spares a scan of the whole history.
        last = min(time - 1, series.stored_span[1])
        for first in (last - 7 * 86400, series.stored_span[0]):
            found = self._read(f"""
                SELECT time FROM {series.table.name}_rows
                WHERE series = {series.id} AND time BETWEEN {first} AND {last} ORDER BY time DESC LIMIT 1
            """)["time"]
            if len(found):
                return int(found[0])
        return None

    def row_counts(self, series: Series, first: int, last: int, every_s: int) -> Rows:
        if not series.stored_span or max(first, series.stored_span[0]) > last:
            return super().row_counts(series, first, last, every_s)
        return self._read(f"""
            SELECT ceil(time / {every_s})::BIGINT * {every_s} AS time, count(*) AS count
            FROM {series.table.name}_rows WHERE series = {series.id} AND time BETWEEN {first} AND {last}
            GROUP BY 1
        """)

    def swap_tags(self, one: Series, other: Series) -> None:
        with self.lock:
            super().swap_tags(one, other)
        self._listed_series -= {one.id, other.id}

    def _read(self, sql: str) -> Rows:
        self._wait_for_write()
        try:
            found = self._connection.sql(sql).to_arrow_table()
            self._trim_cache(len(found))
            return to_series_rows(found)
        except READ_ERRORS as error:
            raise self._failure(error, "read") from None

    def _failure(self, error: Exception, action: str) -> Exception:
        """Return a CommitError for damage or a failure of the disk. Any other error is a bug, and stays."""
        if damage := explained(error, self.folder):
            return damage
        if isinstance(error, _DISK_ERRORS):
            return CommitError(f"{self.folder}: cannot {action} the store: {plain_reason(error)}")
        return error

    def _trim_cache(self, rows_read: int) -> None:
        """Keep a pass over a long history from filling DuckDB's cache with blocks that are read only once."""
        self._rows_read += rows_read
        if self._rows_read >= _TRIM_EVERY_ROWS:
            self._rows_read = 0
            # A lower limit frees cached blocks. It is refused while a report needs that memory.
            with contextlib.suppress(duckdb.OutOfMemoryException):
                self._connection.execute(f"SET memory_limit = '{_TRIMMED_CACHE}'")
            self._connection.execute(f"SET memory_limit = '{_DUCKDB['memory_limit']}'")

    def _disconnect(self) -> None:
        """Close the connection after any query that another thread is running. DuckDB refuses until then."""
        while True:
            try:
                return self._connection.close()
            except duckdb.ResourceInUseException:
                time.sleep(0.01)

    def _cursor(self) -> duckdb.DuckDBPyConnection:
        with self._opening:
            return self._connection.cursor()

    def _open(self) -> None:
        path = self.folder / store_format.DATABASE_FILE
        if not path.exists():
            store_format.create(path)
        self._connection = connect_recovering(self.folder, _connect)
        try:
            store_format.upgrade(self._connection, self.folder)
        except TuuliError:
            self._connection.close()
            raise
        spans = {
            id: (first, last)
            for name in TABLES
            for id, first, last in self._connection.execute(
                f"SELECT series, min(time), max(time) FROM {name}_rows GROUP BY series"
            ).fetchall()
        }
        self._columns = store_format.stored_columns(self._connection)
        self._series = {}
        for id, name, tags in self._connection.execute("FROM series ORDER BY id").fetchall():
            self._add(Series(id, TABLES[name], tuple(tags), self, spans.get(id)))
        self._listed_series = {series.id for series in self.all_series()}
        self._next_id = max(self._listed_series, default=0) + 1
        self.notes: dict[str, str] = dict(self._connection.execute("FROM notes").fetchall())
        self._changed_notes: set[str] = set()
        self.backlog = Backlog(self._connection, self.all_series())

    def _list_new_series(self, new: list[Series]) -> None:
        if new:
            names = [{"id": series.id, "table": series.table.name, "tags": series.tags} for series in new]
            self._execute_with(
                pa.Table.from_pylist(names),
                "DELETE FROM series WHERE id IN (SELECT id FROM given); INSERT INTO series FROM given",
            )
            self._listed_series.update(series.id for series in new)

    def _delete_outdated(self, table: Table, spans: list[tuple[int, int, int]]) -> None:
        ids, firsts, lasts = np.array(spans).T
        # The constant bounds let DuckDB skip the row groups that cannot match.
        self._execute_with(
            to_arrow({"id": ids, "first": firsts, "last": lasts}),
            f"""DELETE FROM {table.name}_rows USING given
                WHERE series = given.id AND time BETWEEN given.first AND given.last
                AND series BETWEEN {ids.min()} AND {ids.max()}
                AND time BETWEEN {firsts.min()} AND {lasts.max()}""",
        )

    def _write(self, write: _Write) -> None:
        table, outdated, rows = write
        columns = self._columns[table.name]
        store_format.widen(self._connection, table, columns, rows)
        if outdated:
            self._delete_outdated(table, outdated)
        if len(rows["time"]):
            arrow = to_arrow({name: rows[name] for name in columns})
            self._connection.from_arrow(arrow.__arrow_c_stream__()).insert_into(f"{table.name}_rows")

    def _write_patches(self, series: Series) -> None:
        table, patches = series.table, series.set_aside()
        name, columns = f"{table.name}_rows", self._columns[table.name]
        for first, last in patches.spans():
            self._connection.execute(
                f"DELETE FROM {name} WHERE series = {series.id} AND time BETWEEN {first} AND {last}"
            )
        for rows in (rows for rows in patches.new_rows(series) if len(rows["time"])):
            rows = {"series": np.full(len(rows["time"]), series.id, np.int32)} | rows
            store_format.widen(self._connection, table, columns, rows)
            arrow = to_arrow({column: rows[column] for column in columns})
            self._connection.from_arrow(arrow.__arrow_c_stream__()).insert_into(name)

    def _order(self, table: Table) -> str:
        is_issued = table is FORECASTS and "issued" in self._columns[table.name]
        return "time, issued NULLS FIRST" if is_issued else "time, rows.rowid"

    def _write_notes(self) -> None:
        if self._changed_notes:
            keys = sorted(self._changed_notes)
            self._execute_with(
                pa.table(
                    {"key": keys, "value": pa.array([self.notes.get(key) for key in keys], pa.string())}
                ),
                "DELETE FROM notes WHERE key IN (SELECT key FROM given);"
                "INSERT INTO notes FROM given WHERE value IS NOT NULL",
            )
            self._changed_notes.clear()

    def _execute_with(self, given: pa.Table, sql: str) -> None:
        self._connection.register("given", given)
        self._connection.execute(sql)
        self._connection.unregister("given")


_DISK_ERRORS = (duckdb.OperationalError, duckdb.FatalException)


def _outdated(changed: list[Series]) -> list[tuple[int, int, int]]:
    return [
        (series.id, *series.changed)
        for series in changed
        if series.changed and series.stored_span and series.changed[0] <= series.stored_span[1]
    ]


def _by_table(series: Iterable[Series]) -> dict[Table, list[Series]]:
    tables: dict[Table, list[Series]] = defaultdict(list)
    for one in series:
        tables[one.table].append(one)
    return tables


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    """Open for writing, after any report that is reading the file."""
    deadline = time.monotonic() + _READER_PATIENCE_S
    while True:
        try:
            return duckdb.connect(path, config=dict(_DUCKDB))
        except duckdb.Error as error:
            if not is_locked(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.1)
