"""The recent rows of a series that are in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .schema import Row, Rows, Table, select


class Tail:
    """Rows in columns, followed by the rows that were put one by one.

    Extending a wide table by one row is costly, so such rows join the columns only when those are read.
    """

    __slots__ = ("_columns", "_last_row", "_put", "_table", "newest", "put_names")

    def __init__(self, table: Table) -> None:
        self._table = table
        self.rows = table.no_rows()

    def __len__(self) -> int:
        return len(self._columns["time"]) + len(self._put)

    @property
    def rows(self) -> Rows:
        if self._put:
            self._columns = self._table.extended(self._columns, self._put, self.put_names)
            self._put = []
        return self._columns

    @rows.setter
    def rows(self, rows: Rows) -> None:
        self._columns = rows
        self._put: list[Row] = []
        self._last_row: Row | None = None
        self.put_names: set[str] = set()
        """The columns that the rows which were put have values in."""
        self.newest: int | None = rows["time"].item(-1) if len(rows["time"]) else None
        """The time of the last row."""

    @property
    def put_count(self) -> int:
        """How many rows have not joined the columns yet."""
        return len(self._put)

    @property
    def second_newest(self) -> int | None:
        if len(self._put) > 1:
            return self._put[-2]["time"]
        return self._columns["time"].item(len(self._put) - 2) if len(self) > 1 else None

    @property
    def last_row(self) -> Row:
        if self._last_row is None:
            self._last_row = {name: column.item(-1) for name, column in self._columns.items()}
        return self._last_row

    def last(self, count: int, name: str) -> NDArray[Any]:
        """Return the last values of one column, of which there must be so many."""
        column, put = self._columns[name], self._put[-count:]
        older = column[len(column) - count + len(put) :]
        return np.concatenate((older, [row[name] for row in put])) if put else older

    def put(self, row: Row) -> Row:
        """Add a row at the end, in place of any row of the same time. Return it with all its columns."""
        if row["time"] == self.newest:
            if self._put:
                self._put.pop()
            else:
                self._columns = select(self._columns, slice(-1))
        self.put_names.update(row)
        self.newest, self._last_row = row["time"], self._table.blank_row | row
        self._put.append(self._last_row)
        return self._last_row

    def put_row_at(self, span: tuple[int, int] | None) -> Row | None:
        """Return the last row, if it was put and the span is no more than its time."""
        return self._last_row if self.put_names and span == (self.newest, self.newest) else None
