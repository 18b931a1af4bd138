"""A Parquet file as CSV, so that one reader serves both. Row n becomes line n + 1."""

from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ..faults import Unreadable, quoted

_ROWS_A_PIECE = 30_000


def parquet_as_csv(file: BinaryIO) -> Iterator[bytes]:
    """Its plain columns. A time keeps its zone, or its lack of one."""
    try:
        table = pyarrow.parquet.ParquetFile(file)
        names = [field.name for field in table.schema_arrow if not pa.types.is_nested(field.type)]
        for number, batch in enumerate(table.iter_batches(_ROWS_A_PIECE, columns=names)):
            sink, plain = (
                pa.BufferOutputStream(),
                pa.table(list(map(_plain, batch.columns)), batch.schema.names),
            )
            pyarrow.csv.write_csv(plain, sink, pyarrow.csv.WriteOptions(include_header=not number))
            yield sink.getvalue().to_pybytes()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise Unreadable(f"the Parquet file is damaged ({quoted(str(error))}): fetch it again") from None


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("s", "UTC" if column.type.tz else None), safe=False)
    if pa.types.is_duration(column.type):
        seconds = column.cast(pa.duration("s"), safe=False).cast(pa.int64()).to_pylist()
        return pa.array([None if value is None else f"{value / 60:g} min" for value in seconds], pa.string())
    return column.dictionary_decode() if isinstance(column, pa.DictionaryArray) else column
