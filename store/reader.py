"""Reading a store with SQL, wherever it is: in this process, in a file, or behind a running service."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from .arrow import to_rows
from .recovery.damage import READ_ERRORS, DamageError, cause_of_damage
from .schema import Rows, Table

BATCH_ROWS = 100_000
_NEVER = "1.0 TiB"


class Reader(ABC):
    """Each table is a view under its own name, with `time` in Unix seconds and NULL for unknown.

    A query over many sites is about twice as quick on `NAME_rows`, which has `series` in place of the
    tags. `NAME_series` has the tags of each.
    """

    @abstractmethod
    def batches(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[pa.RecordBatch]:
        """Yield the result in pieces; always at least one, so that an empty result has its columns."""

    def table(self, sql: str, parameters: Sequence[Any] = ()) -> pa.Table:
        return pa.Table.from_batches(self.batches(sql, parameters))

    def records(self, sql: str, parameters: Sequence[Any] = ()) -> list[dict[str, Any]]:
        return self.table(sql, parameters).to_pylist()

    def columns(self, sql: str, parameters: Sequence[Any] = ()) -> Rows:
        """Return the result as arrays, with NaN for an unknown number."""
        return to_rows(self.table(sql, parameters))

    def empty_rare_fields(self, table: Table, where: str, parameters: Sequence[Any] = ()) -> set[str]:
        """Return the names of a table's rare fields that hold nothing in the rows that meet `where`."""
        counts = ", ".join(f'count("{field.name}") AS "{field.name}"' for field in table.fields if field.rare)
        if not counts:
            return set()
        [found] = self.records(f"SELECT {counts} FROM {table.name} WHERE {where}", parameters)
        return {name for name, count in found.items() if not count}

    def note(self, key: str) -> str | None:
        found = self.records("SELECT value FROM notes WHERE key = ?", [key])
        return found[0]["value"] if found else None


class LocalReader(Reader):
    """Safe to share between threads: each query gets a cursor of its own."""

    def __init__(self, cursor: Callable[[], duckdb.DuckDBPyConnection], folder: Path | None = None) -> None:
        """`folder` is named in the error if the store turns out to be damaged."""
        self._cursor, self._folder = cursor, folder

    def batches(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[pa.RecordBatch]:
        with self._cursor() as cursor:
            yield from _Cursor(cursor, self._folder).batches(sql, parameters)

    @contextmanager
    def as_of_now(self) -> Generator[Reader]:
        """Yield a reader, for one thread, that sees none of the commits that follow its first query."""
        with self._cursor() as cursor:
            cursor.begin()
            yield _Cursor(cursor, self._folder)

    @contextmanager
    def without_checkpoints(self) -> Generator[None]:
        """Have commits only append to the log meanwhile, so that the file can be copied."""
        with self._cursor() as cursor:
            [(usual,)] = cursor.execute("SELECT current_setting('checkpoint_threshold')").fetchall()
            cursor.execute(f"SET checkpoint_threshold = '{_NEVER}'")
        try:
            yield
        finally:
            # Of two copies at once, the first sets it back. The second starts again after a checkpoint.
            if usual != _NEVER:
                with self._cursor() as cursor:
                    cursor.execute(f"SET checkpoint_threshold = '{usual}'")


class _Cursor(Reader):
    def __init__(self, cursor: duckdb.DuckDBPyConnection, folder: Path | None) -> None:
        self._cursor, self._folder = cursor, folder

    def batches(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[pa.RecordBatch]:
        try:
            result = self._cursor.sql(sql, params=list(parameters)).to_arrow_reader(BATCH_ROWS)
            yield pa.record_batch([pa.nulls(0, field.type) for field in result.schema], schema=result.schema)
            yield from result
        except READ_ERRORS as error:
            if cause := cause_of_damage(error):
                raise DamageError(self._folder, cause) from None
            raise
