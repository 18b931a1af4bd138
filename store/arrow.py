"""Between NumPy and Arrow. Arrow's own conversions import pandas, doubling a small report's time."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .schema import Rows, is_blank, unknown


def to_arrow(rows: Rows) -> pa.Table:
    """Return the rows as an Arrow table, with null for NaN and None. Numbers are not copied."""
    return pa.Table.from_arrays([_to_array(column) for column in rows.values()], list(rows))


def to_rows(table: pa.Table) -> Rows:
    """Return writable arrays, with NaN for an unknown number."""
    return {name: _to_numpy(table[name]) for name in table.column_names}


def to_series_rows(table: pa.Table) -> Rows:
    """As `to_rows`, but a column of floats that are all unknown is blank, which spares work on it."""
    return {
        name: unknown(len(column))
        if column.null_count == len(column) and column.type == pa.float64()
        else _to_numpy(column)
        for name, column in zip(table.column_names, table.columns, strict=True)
    }


def _to_array(column: NDArray[Any]) -> pa.Array:
    if column.dtype == object:
        return pa.array(column, pa.string())
    if column.dtype == np.float64 and is_blank(column):
        return pa.nulls(len(column), pa.float64())
    known = None
    if column.dtype == np.float64 and (lacking := np.isnan(column)).any():
        known = pa.py_buffer(~np.packbits(lacking, bitorder="little"))
    values = pa.py_buffer(np.ascontiguousarray(column))
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [known, values])


def _to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    if pa.types.is_string(column.type):
        return np.array(column.to_pylist(), object)
    if not (
        pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not column.null_count)
    ):
        return np.array(column)
    dtype = np.dtype(str(column.type).replace("float", "float32"))
    result, first = np.empty(len(column), dtype), 0
    for chunk in (chunk for chunk in column.chunks if len(chunk)):
        (known, values), own = chunk.buffers(), slice(chunk.offset, chunk.offset + len(chunk))
        part, first = result[first : first + len(chunk)], first + len(chunk)
        part[:] = np.frombuffer(values, dtype, own.stop)[own]
        if chunk.null_count:
            part[np.unpackbits(np.frombuffer(known, np.uint8), bitorder="little")[own] == 0] = np.nan
    return result
