"""How the tables lie in the DuckDB file, and the version of that layout.

`NAME_rows` holds a table's rows under the number of their series, since repeating the tags as text
would slow every append. `NAME_series` has each number's tags, and the view `NAME` joins the two.
"""

from collections.abc import Callable
from pathlib import Path

import duckdb

from ..config.problems import TuuliError
from .schema import SQL_TYPES, Table
from .tables import TABLES

FORMAT_VERSION = 1
DATABASE_FILE = "tuuli.duckdb"
NOTES_FILE = "notes.parquet"
"""Marks a folder that `tuuli batch` wrote."""

MIGRATIONS: dict[int, Callable[[duckdb.DuckDBPyConnection], None]] = {}
"""By the version that each upgrades from."""


def create(path: Path) -> None:
    """Make an empty store, under another name first so that a crash leaves no half of one."""
    if path.with_name(NOTES_FILE).exists():
        raise TuuliError(f"{path.parent}: was written by `tuuli batch`, and only reports can use it")
    draft = path.with_suffix(".new")
    for leftover in (draft, draft.with_suffix(".new.wal")):
        leftover.unlink(missing_ok=True)
    with duckdb.connect(draft) as connection:
        connection.execute(f"""
            BEGIN;
            CREATE TABLE notes (key VARCHAR, value VARCHAR);
            CREATE TABLE series (id INTEGER, table_name VARCHAR, tags VARCHAR[]);
            CREATE TABLE backlog (series INTEGER, sent_until BIGINT, stale_from BIGINT, stale_until BIGINT);
            INSERT INTO notes VALUES ('format', '{FORMAT_VERSION}');
            {"".join(_definition(table) for table in TABLES.values())}
            COMMIT;
        """)
    draft.replace(path)


def version_of(connection: duckdb.DuckDBPyConnection, folder: Path) -> int:
    """The store's format version, which must be one that this release can read."""
    try:
        [(version,)] = connection.execute("SELECT value::INTEGER FROM notes WHERE key = 'format'").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException, ValueError):
        raise TuuliError(f"{folder}: this is no tuuli store") from None
    if version > FORMAT_VERSION:
        raise TuuliError(
            f"{folder}: the store was written by a newer tuuli (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade tuuli."
        )
    return version


def upgrade(connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
    for version in range(version_of(connection, folder), FORMAT_VERSION):
        connection.begin()
        MIGRATIONS[version](connection)
        connection.execute(f"UPDATE notes SET value = '{version + 1}' WHERE key = 'format'")
        connection.commit()


def _definition(table: Table) -> str:
    columns = ", ".join(f'"{field.name}" {SQL_TYPES[field.kind]}' for field in table.fields)
    tags = ", ".join(f'tags[{place}] AS "{tag}"' for place, tag in enumerate(table.tags, 1))
    return f"""
        CREATE TABLE {table.name}_rows (series INTEGER, time BIGINT, {columns});
        CREATE VIEW {table.name}_series AS
            SELECT id AS series, {tags} FROM series WHERE table_name = '{table.name}';
        CREATE VIEW {table.name} AS
            SELECT time, s.* EXCLUDE (series), r.* EXCLUDE (series, time)
            FROM {table.name}_rows r JOIN {table.name}_series s USING (series);
    """
