"""A table's rows, streamed so that any size fits in memory."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import orjson
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from ..store.reader import Reader
from ..store.schema import Table
from ..store.tables import SITES
from .output import FORMULA_STARTS
from .selection import Selection

compute: Any = pyarrow.compute  # its functions are made at import, unseen by type checkers
_SITES_A_QUERY = 8


def table_rows(reader: Reader, table: Table, selection: Selection) -> Iterator[pa.RecordBatch]:
    """The public columns in order of tags and time, with `time` as a UTC timestamp."""
    tags, fields = _quoted(table.tags), _quoted(field.name for field in table.public_fields)
    if table is SITES:
        selection = replace(selection, start=None, end=None)
    sites = list(selection.sites)
    for first in range(0, max(len(sites), 1), _SITES_A_QUERY):
        where = selection.only(*sites[first : first + _SITES_A_QUERY]).where
        for batch in reader.batches(
            f"SELECT time, {tags}, {fields} FROM {table.name} WHERE {where} ORDER BY {tags}, time"
        ):
            yield batch.set_column(0, "time", batch["time"].cast(pa.timestamp("s", "UTC")))


def with_iso_times(batch: pa.RecordBatch) -> pa.RecordBatch:
    text = batch["time"].cast(pa.timestamp("s")).cast(pa.string())
    iso = compute.binary_join_element_wise(compute.replace_substring(text, " ", "T"), "Z", "")
    return batch.set_column(0, "time", iso)


def write_csv(batches: Iterable[pa.RecordBatch], out: BinaryIO) -> None:
    for number, batch in enumerate(map(with_iso_times, batches)):
        if number == 0:
            out.write(",".join(batch.schema.names).encode() + b"\n")
        # Only a site's name is free text. Tags and times need neither quotes nor a guard.
        has_text = "name" in batch.schema.names
        if has_text:
            formula = f"^([{''.join(map(_literal, FORMULA_STARTS))}])"
            inert = compute.replace_substring_regex(batch["name"], formula, r"'\1")
            batch = batch.set_column(batch.schema.names.index("name"), "name", inert)
        options = pyarrow.csv.WriteOptions(
            include_header=False, quoting_style="needed" if has_text else "none"
        )
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(batch, sink, options)
        out.write(sink.getvalue())


def write_json(batches: Iterable[pa.RecordBatch], out: BinaryIO) -> None:
    out.write(b"[")
    separator = b"\n"
    for batch in batches:
        if len(batch):
            out.write(separator + b",\n".join(map(orjson.dumps, with_iso_times(batch).to_pylist())))
            separator = b",\n"
    out.write(b"\n]\n")


def write_parquet(batches: Iterator[pa.RecordBatch], out: BinaryIO) -> None:
    import pyarrow.parquet

    first = next(batches)
    with pyarrow.parquet.ParquetWriter(out, first.schema, compression="zstd") as writer:
        writer.write_batch(first)
        for batch in filter(len, batches):
            writer.write_batch(batch)


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _literal(character: str) -> str:
    return f"\\x{ord(character):02x}"
