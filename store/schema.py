"""The terms in which tables are defined."""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Rows = dict[str, NDArray[Any]]
"""Columns of equal length by name, `time` among them, in order of time."""

Row = dict[str, Any]
"""One row as Python values, by name."""

Kind = Literal["float", "int", "small", "text"]
DTYPES: dict[Kind, Any] = {"float": np.float64, "int": np.int64, "small": np.uint8, "text": np.object_}
SQL_TYPES: dict[Kind, str] = {"float": "DOUBLE", "int": "BIGINT", "small": "UTINYINT", "text": "VARCHAR"}


@dataclass(frozen=True)
class Field:
    """A column. Only floats (NaN) and text (None) can be unknown."""

    name: str
    kind: Kind = "float"
    public: bool = True
    """Whether the column is exported and written to InfluxDB."""
    formerly: str | None = None
    """SQL for what reports see in rows stored before it existed, where its blank would mislead."""
    rare: bool = False
    """Whether the column is one of many that are nearly always empty. Readers fetch those that are not."""

    @property
    def blank_sql(self) -> str:
        """SQL for the value where a stage leaves the column out: unknown if it can be, else 0."""
        return f"{'NULL' if self.kind in ('float', 'text') else 0}::{SQL_TYPES[self.kind]}"


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that have the same tags form a series. The first tag is `site`, or `market` for prices."""

    name: str
    tags: tuple[str, ...]
    fields: tuple[Field, ...]
    derived: bool = True
    """False for inputs; a derived table can be recomputed from them."""
    read_back: bool = True
    """False if no stage reads the table, so that its earlier rows need not be in memory."""
    dated: bool = True
    """False if a row's time says nothing of when it came to be known."""

    @cached_property
    def public_fields(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field.public)

    @cached_property
    def public_names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.public_fields)

    @cached_property
    def dtypes(self) -> dict[str, Any]:
        return {"time": np.int64} | {field.name: DTYPES[field.kind] for field in self.fields}

    @cached_property
    def of_markets(self) -> bool:
        return self.tags[0] == "market"

    def owner(self, tags: tuple[str, ...]) -> str:
        """Return the key under which a series is kept and committed: its site's id, or its market's key."""
        return market_key(tags[0]) if self.of_markets else tags[0]

    @cached_property
    def blank_row(self) -> Row:
        return {name: _BLANKS[dtype].item(0) for name, dtype in self.dtypes.items()}

    def no_rows(self) -> Rows:
        return {name: np.empty(0, dtype) for name, dtype in self.dtypes.items()}

    def from_list(self, rows: list[Row], names: Container[str]) -> Rows:
        """Return rows as columns. Those that are not among `names` are blank."""
        return {
            name: np.array([row[name] for row in rows], dtype)
            if name in names
            else _BLANKS[dtype][: len(rows)]
            for name, dtype in self.dtypes.items()
        }

    def extended(self, columns: Rows, rows: list[Row], names: Container[str]) -> Rows:
        """Return the columns with more rows at their end, which have values only under `names`."""
        if not (count := len(columns["time"])):
            return self.from_list(rows, names)
        return {
            name: _BLANKS[dtype][: count + len(rows)]
            if name not in names and id(columns[name].base) in _BLANK_BASES
            else np.concatenate((columns[name], np.array([row[name] for row in rows], dtype)))
            for name, dtype in self.dtypes.items()
        }

    def complete(self, rows: Rows) -> Rows:
        """Return the table's columns of `rows` in their types, with blanks for those that are left out."""
        count = len(rows["time"])
        return {
            name: _BLANKS[dtype][:count]
            if (column := rows.get(name)) is None or is_blank(column)
            else np.ascontiguousarray(column, dtype)
            for name, dtype in self.dtypes.items()
        }


def market_key(market: str) -> str:
    """Return a key that no site has. A market and a site may well have the same id."""
    return f"market:{market}"


def _repeated(value: Any, dtype: Any) -> NDArray[Any]:
    return np.broadcast_to(np.array([value], dtype), 2**40)


# Most sites lack most quantities. A blank column is a view of one value, so it takes no memory or time.
_BLANKS = {
    dtype: _repeated(value, dtype)
    for dtype, value in ((np.float64, np.nan), (np.int64, 0), (np.uint8, 0), (np.object_, None))
}
_BLANK_BASES = {id(blank.base) for blank in _BLANKS.values()}


def is_blank(column: NDArray[Any]) -> bool:
    """Return whether a column is known to hold nothing, without looking at its values."""
    return id(getattr(column, "base", None)) in _BLANK_BASES


def has_values(column: NDArray[Any]) -> bool:
    """Return whether a column holds anything but its blank."""
    if is_blank(column):
        return False
    if column.dtype == object:
        return any(text is not None for text in column)
    return not np.isnan(column).all() if column.dtype == np.float64 else bool(column.any())


def unknown(count: int) -> NDArray[Any]:
    """Return a blank column of floats."""
    return _BLANKS[np.float64][:count]


def select(rows: Rows, index: slice | NDArray[Any]) -> Rows:
    return {name: column[index] for name, column in rows.items()}


def joined(*parts: Rows) -> Rows:
    filled = [part for part in parts if len(part["time"])]
    if len(filled) <= 1:
        return filled[0] if filled else parts[0]
    return {name: _end_to_end([part[name] for part in filled]) for name in filled[0]}


def as_list(rows: Rows) -> list[Row]:
    columns = (column.tolist() for column in rows.values())
    return [dict(zip(rows, values, strict=True)) for values in zip(*columns, strict=True)]


def copied(rows: Rows) -> Rows:
    return {name: column if is_blank(column) else column.copy() for name, column in rows.items()}


def _end_to_end(columns: list[NDArray[Any]]) -> NDArray[Any]:
    if all(map(is_blank, columns)):
        return _BLANKS[columns[0].dtype.type][: sum(map(len, columns))]
    return np.concatenate(columns)
