"""A table's rows as a CSV, JSON or Parquet file, and a measured curve as a curve file."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import orjson
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from ...config.problems import TuuliError
from ..queries.export import with_times
from .tables import FORMULA_STARTS

compute: Any = pyarrow.compute  # its functions are made at import, unseen by type checkers
_FORMULA = "^([" + "".join(f"\\x{ord(start):02x}" for start in FORMULA_STARTS) + "])"


def with_iso_times(batch: pa.RecordBatch) -> pa.RecordBatch:
    def iso(column: pa.Array) -> pa.Array:
        text = column.cast(pa.timestamp("s")).cast(pa.string())
        return compute.binary_join_element_wise(compute.replace_substring(text, " ", "T"), "Z", "")

    return with_times(batch, iso)


def write_csv(batches: Iterable[pa.RecordBatch], out: BinaryIO) -> None:
    for number, batch in enumerate(map(with_iso_times, batches)):
        if number == 0:
            out.write(",".join(batch.schema.names).encode() + b"\n")
        # A site's name is the only text that users write. Tags and times need neither quotes nor a guard.
        has_text = not {"name", "text"}.isdisjoint(batch.schema.names)
        if "name" in batch.schema.names:
            inert = compute.replace_substring_regex(batch["name"], _FORMULA, r"'\1")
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


def write_curve(path: Path, points: Iterable[tuple[float, float]]) -> None:
    """Write pairs of wind in m/s and power in watts as a file that the setting `turbine` can name."""
    try:
        path.write_text("wind_speed_ms,power_w\n" + "".join(f"{ms:g},{w:.1f}\n" for ms, w in points))
    except OSError as error:
        raise TuuliError(f"--out: cannot write {path}: {error.strerror}") from None
