"""A Parquet file or an SQLite database as CSV, so that one reader serves all. Row n becomes line n + 1."""

import csv
import io
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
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
            sink = pa.BufferOutputStream()
            plain = pa.table(list(map(_plain, batch.columns)), batch.schema.names)
            pyarrow.csv.write_csv(plain, sink, pyarrow.csv.WriteOptions(include_header=not number))
            yield sink.getvalue().to_pybytes()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise Unreadable(f"the Parquet file is damaged ({quoted(str(error))}): fetch it again") from None


def sqlite_as_csv(path: Path) -> Iterator[bytes]:
    """The table `archive`, which is WeeWX's, or else the only table. The database is opened read-only."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            names = [
                name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            ]
            if "archive" not in names and len(names) != 1:
                raise Unreadable("this SQLite database is no WeeWX archive: export the table as CSV")
            name = "archive" if "archive" in names else names[0].replace('"', '""')
            cursor = database.execute(f'SELECT * FROM "{name}"')
            rows = [[column[0] for column in cursor.description], *cursor.fetchmany(_ROWS_A_PIECE // 10)]
            while rows:
                csv.writer(out := io.StringIO(), lineterminator="\n").writerows(rows)
                yield out.getvalue().encode()
                rows = cursor.fetchmany(_ROWS_A_PIECE // 10)
    except sqlite3.Error as error:
        raise Unreadable(
            f"the SQLite database cannot be read ({quoted(str(error))}): copy it again"
        ) from None


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("s", "UTC" if column.type.tz else None), safe=False)
    if pa.types.is_duration(column.type):
        seconds = column.cast(pa.duration("s"), safe=False).cast(pa.int64()).to_pylist()
        return pa.array([None if value is None else f"{value / 60:g} min" for value in seconds], pa.string())
    return column.dictionary_decode() if isinstance(column, pa.DictionaryArray) else column
