"""The store that `tuuli batch` writes: TABLE/SITE.parquet, with the columns of the embedded store's views.

A site's file under `sites` is written last, so a site is there whole or not at all.
"""

import glob
import secrets
from collections import defaultdict
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..config.problems import TuuliError
from .format import DATABASE_FILE, FORMAT_VERSION, NOTES_FILE, version_of
from .schema import DTYPES, Table, joined
from .series import BEGINNING, Series
from .tables import SITES, TABLES

_SOURCE = b"source"


def prepare(folder: Path, timezone: str) -> None:
    if (folder / DATABASE_FILE).exists():
        raise TuuliError(f"{folder}: holds a service's store; give --out a folder of its own")
    if (folder / NOTES_FILE).exists():
        with connect(folder) as connection:
            version_of(connection, folder)
    try:
        for table in TABLES.values():
            (folder / table.name).mkdir(parents=True, exist_ok=True)
            # No site's id starts with "_". This file gives a table with no rows its columns.
            _write(_as_arrow(table, []), folder / table.name / "_columns.parquet")
        _write(
            pa.table({"key": ["format", "timezone"], "value": [str(FORMAT_VERSION), timezone]}),
            folder / NOTES_FILE,
        )
    except OSError as error:
        raise TuuliError(f"{folder}: cannot write: {error.strerror or error}") from None


def source_of(folder: Path, site: str) -> str | None:
    """What a finished site was made from, as given to `write_site`."""
    try:
        return pq.read_schema(folder / SITES.name / f"{site}.parquet").metadata[_SOURCE].decode()
    except (OSError, pa.ArrowInvalid):
        return None


def write_site(folder: Path, site: str, series: list[Series], source: str) -> None:
    by_table: dict[Table, list[Series]] = defaultdict(list)
    for one in series:
        by_table[one.table].append(one)
    paths = {table: folder / table.name / f"{site}.parquet" for table in TABLES.values()}
    try:
        for path in paths.values():
            path.unlink(missing_ok=True)
        for table in sorted(paths, key=lambda table: table is SITES):
            if len(rows := _as_arrow(table, by_table[table])):
                _write(rows.replace_schema_metadata({_SOURCE: source}), paths[table])
    except OSError as error:
        raise TuuliError(f"{folder}: cannot write {site}: {error.strerror or error}") from None


def connect(folder: Path) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect()
    files = {name: f"{name}/*.parquet" for name in TABLES} | {"notes": NOTES_FILE}
    for name, pattern in files.items():
        quoted = f"{glob.escape(str(folder))}/{pattern}".replace("'", "''")
        if name == "notes" or (folder / name).is_dir():
            connection.execute(
                f"CREATE VIEW {name} AS FROM read_parquet('{quoted}', hive_partitioning = false)"
            )
    return connection


def _as_arrow(table: Table, series: list[Series]) -> pa.Table:
    parts = [one.read(BEGINNING) for one in series]
    rows = joined(table.no_rows(), *parts)
    which = np.repeat(np.arange(len(series)), [len(part["time"]) for part in parts])
    tags = {
        tag: pa.array([one.tags[place] for one in series], pa.string()).take(which)
        for place, tag in enumerate(table.tags)
    }
    fields = {
        field.name: pa.array(
            rows[field.name],
            pa.string() if field.kind == "text" else pa.from_numpy_dtype(DTYPES[field.kind]),
            from_pandas=True,
        )
        for field in table.fields
    }
    return pa.table({"time": rows["time"]} | tags | fields)


def _write(rows: pa.Table, path: Path) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(4)}.unfinished")
    others = [name for name in rows.column_names if name != "time"]
    encodings = {"time": "DELTA_BINARY_PACKED"} if "time" in rows.column_names else None
    pq.write_table(rows, draft, compression="zstd", use_dictionary=others, column_encoding=encodings)
    draft.replace(path)
