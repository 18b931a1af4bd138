"""A table's rows, streamed so that any size fits in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import orjson
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from ...analytics.readings.quantities import FORECAST
from ...config.assumptions import WIND_SPEED_UNIT
from ...config.remarks import Remark
from ...store.reader import Reader
from ...store.schema import Table
from ...store.tables import FORECASTS, MODEL_WEATHER, PUBLIC_TABLES, SITES
from ..render.tables import FORMULA_STARTS
from .report import assumptions, site_remarks
from .selection import Selection

compute: Any = pyarrow.compute  # its functions are made at import, unseen by type checkers
_SITES_A_QUERY = 8


EXPORTED = PUBLIC_TABLES | {FORECASTS.name: FORECASTS}
"""The tables that can be exported, by name."""


def table_rows(
    reader: Reader, table: Table, selection: Selection, whole: bool = False
) -> Iterator[pa.RecordBatch]:
    """The public columns in order of tags and time, with times as UTC timestamps.

    With `whole`, a table of inputs also has the columns that `tuuli replay` needs to store it as it was.
    """
    tags = _quoted(table.tags)
    columns = [f'"{field.name}"' for field in table.public_fields]
    fields = ", ".join([*columns, *(_for_replay(table) if whole or table is FORECASTS else ())])
    order = f"{tags}, time{', issued NULLS FIRST' * (table is FORECASTS)}"
    if table is SITES:
        selection = replace(selection, start=None, end=None)
    sites = list(selection.sites)
    for first in range(0, max(len(sites), 1), _SITES_A_QUERY):
        where = selection.only(*sites[first : first + _SITES_A_QUERY]).where
        for batch in reader.batches(
            f"SELECT time, {tags}, {fields} FROM {table.name} WHERE {where} ORDER BY {order}"
        ):
            yield _with_times(batch, lambda column: column.cast(pa.timestamp("s", "UTC")))


def table_remarks(reader: Reader, table: Table, selection: Selection) -> list[Remark]:
    """Return the doubts about a table's rows. Stored inputs rest on no setting, except a file's unit."""
    return site_remarks(reader, selection) if table.derived else assumptions(selection, [WIND_SPEED_UNIT])


def _for_replay(table: Table) -> list[str]:
    if table is FORECASTS:
        spans = "nullif(step_s, 0) / 60 AS step_minutes", "if(instant > 0, 'instant', 'end') AS label"
        return ["issued::BIGINT AS issued", *FORECAST, "height_m", *spans]
    if table is SITES:
        return ["source", """regexp_extract(facts, '"sensor_height_m": ([0-9.]+)', 1) AS sensor_height_m"""]
    minutes = [name for name in table.dtypes if name.endswith("_minutes") and not table.derived]
    known = [
        f"CASE WHEN {name.removesuffix('_minutes')} IS NOT NULL THEN {name} END AS {name}" for name in minutes
    ]
    return known + ["1 AS modelled"] * (table is MODEL_WEATHER)


def _with_times(batch: pa.RecordBatch, convert: Callable[[pa.Array], pa.Array]) -> pa.RecordBatch:
    for place, name in enumerate(batch.schema.names):
        if name in ("time", "issued", "expires"):
            batch = batch.set_column(place, name, convert(batch[name]))
    return batch


def with_iso_times(batch: pa.RecordBatch) -> pa.RecordBatch:
    def iso(column: pa.Array) -> pa.Array:
        text = column.cast(pa.timestamp("s")).cast(pa.string())
        return compute.binary_join_element_wise(compute.replace_substring(text, " ", "T"), "Z", "")

    return _with_times(batch, iso)


def write_csv(batches: Iterable[pa.RecordBatch], out: BinaryIO) -> None:
    for number, batch in enumerate(map(with_iso_times, batches)):
        if number == 0:
            out.write(",".join(batch.schema.names).encode() + b"\n")
        # A site's name is the only text that users write. Tags and times need neither quotes nor a guard.
        has_text = not {"name", "text"}.isdisjoint(batch.schema.names)
        if "name" in batch.schema.names:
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
