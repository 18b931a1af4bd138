"""The store that `tuuli batch` writes: TABLE/SITE.parquet, with the columns of the embedded store's views.

A site's file under `sites` is written last, so a site is there whole or not at all.
"""

import glob
import hashlib
import secrets
from collections import defaultdict
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..config.problems import TuuliError
from .arrow import to_arrow, to_series_rows
from .format import DATABASE_FILE, FORMAT_VERSION, NOTES_FILE, version_of
from .schema import SQL_TYPES, Field, Table, is_blank, joined
from .series import BEGINNING, MemoryStore, Series
from .tables import SITES, TABLES
from .tables.markets import PRICES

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
    """Return what a finished site was made from, as given to `write_site`."""
    try:
        return pq.read_schema(folder / SITES.name / f"{site}.parquet").metadata[_SOURCE].decode()
    except (OSError, pa.ArrowInvalid):
        return None


def write_site(folder: Path, site: str, series: list[Series], source: str) -> None:
    by_table: dict[Table, list[Series]] = defaultdict(list)
    for one in series:
        by_table[one.table].append(one)
    paths = {
        table: folder / table.name / f"{site}.parquet" for table in TABLES.values() if not table.of_markets
    }
    try:
        for path in paths.values():
            path.unlink(missing_ok=True)
        for table in sorted(paths, key=lambda table: table is SITES):
            if len(rows := _as_arrow(table, by_table[table])):
                _write(rows.replace_schema_metadata({_SOURCE: source}), paths[table])
    except OSError as error:
        raise TuuliError(f"{folder}: cannot write {site}: {error.strerror or error}") from None


def write_prices(folder: Path, market: str, series: list[Series]) -> None:
    try:
        _write(_as_arrow(PRICES, series), folder / PRICES.name / f"{market}.parquet")
    except OSError as error:
        raise TuuliError(
            f"{folder}: cannot write the prices of {market}: {error.strerror or error}"
        ) from None


def read_prices(folder: Path, market: str, store: MemoryStore) -> None:
    """Put into `store` the prices that `write_prices` has written for a market, if there are any."""
    if (path := folder / PRICES.name / f"{market}.parquet").exists():
        stored = pq.read_table(path)
        for currency in stored["currency"].unique().to_pylist():
            own = stored.filter(pc.field("currency") == currency).drop_columns(list(PRICES.tags))
            store.series(PRICES, market, currency).replace(BEGINNING, to_series_rows(own))


def prices_digest(folder: Path, market: str) -> str | None:
    """Return a text that changes whenever a market's written prices do."""
    path = folder / PRICES.name / f"{market}.parquet"
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else None


def connect(folder: Path) -> duckdb.DuckDBPyConnection:
    """Return a connection with a view of each table. Older files get the columns that they lack."""
    connection = duckdb.connect()

    def read(pattern: str) -> str:
        quoted = f"{glob.escape(str(folder))}/{pattern}".replace("'", "''")
        return f"read_parquet('{quoted}', hive_partitioning = false, union_by_name = true)"

    connection.execute(f"CREATE VIEW notes AS FROM {read(NOTES_FILE)}")
    for name, table in TABLES.items():
        tags = ", ".join(f'"{tag}"' for tag in table.tags)
        series = f"concat_ws(',', {tags}) AS series"
        columns = {"time": "BIGINT"} | dict.fromkeys(table.tags, "VARCHAR")
        columns |= {field.name: SQL_TYPES[field.kind] for field in table.fields}
        source = (
            "SELECT "
            + ", ".join(f'NULL::{kind} AS "{key}"' for key, kind in columns.items())
            + " WHERE false"
        )
        if (folder / name).is_dir():
            source += f" UNION ALL BY NAME FROM {read(name + '/*.parquet')}"
        fields = ", ".join(map(_or_blank, table.fields))
        connection.execute(f"""
            CREATE VIEW {name} AS SELECT time, {tags}, {fields} FROM ({source});
            CREATE VIEW {name}_whole AS SELECT {series}, * EXCLUDE ({tags}) FROM {name};
            CREATE VIEW {name}_series AS SELECT DISTINCT {series}, {tags} FROM {name};
        """)
    return connection


def _or_blank(field: Field) -> str:
    return f'coalesce("{field.name}", {field.formerly or field.blank_sql}) AS "{field.name}"'


def _as_arrow(table: Table, series: list[Series]) -> pa.Table:
    parts = [one.read(BEGINNING) for one in series]
    rows = joined(table.no_rows(), *parts)
    which = np.repeat(np.arange(len(series)), [len(part["time"]) for part in parts])
    # With no series, the result is what gives the table its columns.
    empty = {one.name for one in table.fields if one.rare and series and is_blank(rows[one.name])}
    arrow = to_arrow({name: column for name, column in rows.items() if name not in empty})
    for place, tag in enumerate(table.tags):
        values = pa.array([one.tags[place] for one in series], pa.string())
        arrow = arrow.add_column(1 + place, tag, values.take(which))
    return arrow


def _write(rows: pa.Table, path: Path) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(4)}.unfinished")
    others: Any = [name for name in rows.column_names if name != "time"]
    encodings = {"time": "DELTA_BINARY_PACKED"} if "time" in rows.column_names else None
    pq.write_table(rows, draft, compression="zstd", use_dictionary=others, column_encoding=encodings)
    draft.replace(path)
