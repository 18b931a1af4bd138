"""`tuuli export`"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

from typer import Argument, Option

from ...config.problems import TuuliError, UsageError, did_you_mean
from .. import options as common
from ..reporting import opened, warn

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_ALIGNED_ROWS = 100_000


def export(
    table: Annotated[
        str,
        Argument(metavar="TABLE", help="Such as observations, forecasts, balance, starts, errors or sites."),
    ],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a .csv, .json or .parquet file.")] = None,
    form: Annotated[
        common.Format | None, Option("--format", help="CSV, unless --out says otherwise.")
    ] = None,
    sites: common.SitesOption = None,
    start: common.FromOption = None,
    end: common.ToOption = None,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
) -> None:
    """A table's rows."""
    from ...config.remarks import as_lines
    from ...reports.queries.export import EXPORTED, table_remarks, table_rows

    if table not in EXPORTED:
        raise UsageError(f"no table {table!r}{did_you_mean(table, EXPORTED)}")
    suffix = out.suffix.lower().lstrip(".") if out else ""
    kind = "parquet" if suffix == "parquet" else form or suffix or "csv"
    if kind not in (*common.Format, "parquet"):
        raise UsageError(f"--out: name a .csv, .json or .parquet file, or give --format for {out}")
    with opened(store, sites, start, end, config) as (reader, selection):
        batches = table_rows(reader, EXPORTED[table], selection, whole=kind in ("csv", "parquet"))
        if out is None:
            _write(batches, kind, sys.stdout.buffer)
        else:
            _write_file(batches, kind, out)
        for line in as_lines(table_remarks(reader, EXPORTED[table], selection)):
            warn(line)


def _write_file(batches: "Iterator[pa.RecordBatch]", kind: str, path: Path) -> None:
    # A file gets its name only once it is whole; a device or a pipe is written to directly.
    draft = path if path.exists() and not path.is_file() else path.with_name(f".{path.name}.unfinished")
    try:
        with draft.open("wb") as file:
            _write(batches, kind, file)
        if draft != path:
            draft.replace(path)
    except OSError as error:
        raise TuuliError(f"{path}: cannot write: {error.strerror or error}") from None
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)


def _write(batches: "Iterator[pa.RecordBatch]", kind: str, out: BinaryIO) -> None:
    from ...reports.render import files
    from ...reports.render.tables import render

    if kind != common.Format.TABLE:
        {"csv": files.write_csv, "json": files.write_json, "parquet": files.write_parquet}[kind](batches, out)
        return
    records = []
    for batch in batches:
        records += files.with_iso_times(batch).to_pylist()
        if len(records) > _MOST_ALIGNED_ROWS:
            raise UsageError(
                f"over {_MOST_ALIGNED_ROWS:,} rows are too many to align: use --format csv, or fewer"
            )
    out.write(render(records, kind).encode())
    if not records:
        warn("No rows for these sites and this period.")
