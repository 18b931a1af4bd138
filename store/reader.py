"""Reading a store with SQL, wherever it is: in this process, in a file, or behind a running service."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import duckdb
import pyarrow as pa

from .arrow import to_rows
from .schema import Rows, Table

BATCH_ROWS = 100_000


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

    def __init__(self, cursor: Callable[[], duckdb.DuckDBPyConnection]) -> None:
        self._cursor = cursor

    def batches(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[pa.RecordBatch]:
        with self._cursor() as cursor:
            result = cursor.sql(sql, params=list(parameters)).to_arrow_reader(BATCH_ROWS)
            yield pa.record_batch([pa.nulls(0, field.type) for field in result.schema], schema=result.schema)
            yield from result
