"""Stored rows as InfluxDB's line protocol. DuckDB does the formatting, outside the GIL."""

import numpy as np
import pyarrow as pa

from .backlog import Owed
from .reader import Reader
from .schema import Field, Table


def line_protocol(reader: Reader, table: Table, owed: list[Owed], at: int | None = None) -> pa.Table:
    """Return the `series`, `time` and `line` of each owed row of one table, in that order.

    Unknown fields are left out, and so is a row that has no other. `at` stamps them all with one time.
    """
    fields = ", ".join(map(_assignment, table.public_fields))
    # Tags are ids, plain names and durations, so they need no escaping.
    keys = [
        ",".join([table.name, *map("=".join, sorted(zip(table.tags, one.series.tags, strict=True)))])
        for one in owed
    ]
    stamp = "time" if at is None else at
    sql = f"""
        SELECT series, stamp AS time, key || ' ' || fields || ' ' || stamp || chr(10) AS line
        FROM (
            SELECT series, key, concat_ws(',', {fields}) AS fields, {stamp}::BIGINT AS stamp
            {_owed_rows(table, owed, "key", "unnest(string_split(?, ' '))")}
        ) WHERE fields != '' ORDER BY series, stamp
    """
    return reader.table(sql, [" ".join(keys)])


def count_rows(reader: Reader, table: Table, owed: list[Owed]) -> int:
    return reader.records(f"SELECT count(*) AS n {_owed_rows(table, owed, 'unused', 'NULL')}")[0]["n"]


def as_bytes(lines: pa.ChunkedArray) -> bytes:
    """Return the lines end to end, which is how Arrow holds them already."""
    text = lines.cast(pa.large_string()).combine_chunks()
    _, offsets, data = text.buffers()
    first, last = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
    return data[first:last].to_pybytes()


def _owed_rows(table: Table, owed: list[Owed], extra_name: str, extra: str) -> str:
    ids, firsts, lasts = [o.series.id for o in owed], [o.first for o in owed], [o.last for o in owed]
    id, first, last = (
        f"unnest(string_split('{' '.join(map(str, numbers))}', ' '))::BIGINT"
        for numbers in (ids, firsts, lasts)
    )
    # The constant bounds let DuckDB skip the row groups that cannot match.
    return f"""
        FROM {table.name}_whole
        JOIN (SELECT {id} AS id, {first} AS first, {last} AS last, {extra} AS {extra_name}) owed
            ON series = owed.id AND time BETWEEN owed.first AND owed.last
        WHERE series BETWEEN {min(ids)} AND {max(ids)} AND time BETWEEN {min(firsts)} AND {max(lasts)}
    """


def _assignment(field: Field) -> str:
    """Return SQL for `name=value`, which is NULL where the value is."""
    if field.kind == "text":
        return rf"""'{field.name}="' || replace(replace("{field.name}", '\', '\\'), '"', '\"') || '"'"""
    if field.kind == "float":
        # The protocol has no infinity, and one such value would cost its whole line.
        return f"""CASE WHEN isfinite("{field.name}") THEN '{field.name}=' || "{field.name}" END"""
    return f"""'{field.name}=' || "{field.name}" || 'i'"""
