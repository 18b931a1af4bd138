"""How the tables lie in the DuckDB file, and the version of that layout.

`NAME_rows` holds a table's rows under the number of their series, since repeating the tags as text
would slow every append. `NAME_series` has each number's tags, and the view `NAME` joins the two.

The formats so far differ only by added tables and columns, so an older store is brought up to date by
adding what it lacks. Its sites are then recomputed, since their stored plans are of the older kind too.
"""

from pathlib import Path

import duckdb

from ..config.problems import TuuliError
from .schema import SQL_TYPES, Field, Table
from .tables import TABLES

FORMAT_VERSION = 2
DATABASE_FILE = "tuuli.duckdb"
NOTES_FILE = "notes.parquet"
"""Marks a folder that `tuuli batch` wrote."""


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
    """Bring an older store to this format. As one transaction, a kill leaves one format or the other."""
    if version_of(connection, folder) == FORMAT_VERSION:
        return
    stored = stored_columns(connection)
    connection.begin()
    for table in TABLES.values():
        if table.name not in stored:
            connection.execute(_definition(table))
            continue
        for field in (field for field in table.fields if field.name not in stored[table.name]):
            default = "" if field.blank_sql.startswith("NULL") else "DEFAULT 0"
            connection.execute(f"ALTER TABLE {table.name}_rows ADD COLUMN {_column(field)} {default}")
        connection.execute(_views(table))
    connection.execute(f"UPDATE notes SET value = '{FORMAT_VERSION}' WHERE key = 'format'")
    connection.commit()


def open_to_read(path: Path) -> duckdb.DuckDBPyConnection:
    """A store of any format, seen as one of this format. The file is not changed."""
    connection = duckdb.connect(path, read_only=True)
    try:
        if version_of(connection, path.parent) == FORMAT_VERSION:
            return connection
        stored = stored_columns(connection)
    except BaseException:
        connection.close()
        raise
    connection.close()
    connection, quoted = duckdb.connect(), str(path).replace("'", "''")
    connection.execute(f"ATTACH '{quoted}' AS older (READ_ONLY)")
    for name in ("notes", "series", "backlog"):
        connection.execute(f"CREATE VIEW {name} AS FROM older.main.{name}")
    for table in TABLES.values():
        if table.name not in stored:
            connection.execute(_definition(table))
            continue
        added = "".join(
            f', ({field.formerly or field.blank_sql})::{SQL_TYPES[field.kind]} AS "{field.name}"'
            for field in table.fields
            if field.name not in stored[table.name]
        )
        rows = f"{table.name}_rows"
        connection.execute(f"CREATE VIEW {rows} AS SELECT *{added} FROM older.main.{rows}; {_views(table)}")
    return connection


def stored_columns(connection: duckdb.DuckDBPyConnection) -> dict[str, list[str]]:
    """By table, the columns of its rows in the order in which they lie. Added ones come last."""
    found = connection.execute("""
        SELECT table_name[:-6], list(column_name ORDER BY column_index) FROM duckdb_columns()
        WHERE suffix(table_name, '_rows') GROUP BY table_name
    """)
    return dict(found.fetchall())


def _column(field: Field) -> str:
    return f'"{field.name}" {SQL_TYPES[field.kind]}'


def _definition(table: Table) -> str:
    columns = ", ".join(map(_column, table.fields))
    return f"CREATE TABLE {table.name}_rows (series INTEGER, time BIGINT, {columns}); {_views(table)}"


def _views(table: Table) -> str:
    tags = ", ".join(f'tags[{place}] AS "{tag}"' for place, tag in enumerate(table.tags, 1))
    fields = ", ".join(f'r."{field.name}"' for field in table.fields)
    return f"""
        CREATE OR REPLACE VIEW {table.name}_series AS
            SELECT id AS series, {tags} FROM series WHERE table_name = '{table.name}';
        CREATE OR REPLACE VIEW {table.name} AS
            SELECT time, s.* EXCLUDE (series), {fields}
            FROM {table.name}_rows r JOIN {table.name}_series s USING (series);
    """
