"""The terms in which tables are defined."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Rows = dict[str, NDArray[Any]]
"""Columns of equal length by name, `time` among them, in order of time."""

Kind = Literal["float", "int", "small", "text"]
DTYPES: dict[Kind, Any] = {"float": np.float64, "int": np.int64, "small": np.uint8, "text": np.object_}
SQL_TYPES: dict[Kind, str] = {"float": "DOUBLE", "int": "BIGINT", "small": "UTINYINT", "text": "VARCHAR"}


@dataclass(frozen=True)
class Field:
    """A column. Only floats (NaN) and text (None) can be unknown."""

    name: str
    kind: Kind = "float"
    public: bool = True
    """Whether it is exported and written to InfluxDB."""


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that have the same tags form a series. The first tag is always `site`."""

    name: str
    tags: tuple[str, ...]
    fields: tuple[Field, ...]
    derived: bool = True
    """False for inputs; a derived table can be recomputed from them."""
    read_back: bool = True
    """False if no stage reads it, so that its earlier rows need not be in memory."""

    @cached_property
    def public_fields(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field.public)

    @cached_property
    def dtypes(self) -> dict[str, Any]:
        return {"time": np.int64} | {field.name: DTYPES[field.kind] for field in self.fields}

    def no_rows(self) -> Rows:
        return {name: np.empty(0, dtype) for name, dtype in self.dtypes.items()}


def select(rows: Rows, index: slice | NDArray[Any]) -> Rows:
    return {name: column[index] for name, column in rows.items()}


def joined(*parts: Rows) -> Rows:
    filled = [part for part in parts if len(part["time"])]
    if len(filled) <= 1:
        return filled[0] if filled else parts[0]
    return {name: np.concatenate([part[name] for part in filled]) for name in filled[0]}
