"""How the tables lie in the DuckDB file, and the version of that layout.

`NAME_rows` holds a table's rows under the number of their series, since repeating the tags as text
would slow every append. For the same reason it gets a column only with the first value in it: an empty
one costs as much to write as a full one. The view `NAME_whole` adds the others as blanks, `NAME_series`
has each number's tags, and `NAME` joins the two.

The formats so far differ only by added tables and fields, so an older store is brought up to date by
adding those tables and views. Its sites are then recomputed, since their stored plans are older too.
"""

from pathlib import Path

import duckdb

from ..config.problems import TuuliError
from .recovery.damage import DamageError
from .schema import SQL_TYPES, Field, Rows, Table, has_values
from .tables import TABLES

FORMAT_VERSION = 3
DATABASE_FILE = "tuuli.duckdb"
LOCK_FILE = "service.lock"
"""Whoever writes the store holds a lock on this file."""
WITNESS_FILE = "last-commit"
"""Repeats the time of a recent commit outside the database, so that a loss can be noticed."""
NOTES_FILE = "notes.parquet"
"""Marks a folder that `tuuli batch` wrote."""
OLDER_SITES_NOTE = "sites_before_format_3"
"""Lists the sites that a store had when it was upgraded, as those keep their ids."""


def create(path: Path) -> None:
    """Make an empty store, under another name first so that a crash leaves no half of one."""
    if path.with_name(NOTES_FILE).exists():
        raise TuuliError(f"{path.parent}: was written by `tuuli batch`, and only reports can use it")
    refuse_if_vanished(path.parent)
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


def refuse_if_vanished(folder: Path) -> None:
    """Raise if the folder has lost its database file. An empty store must not take that file's place."""
    traces = [name for name in (WITNESS_FILE, f"{DATABASE_FILE}.wal") if (folder / name).exists()]
    if traces and not (folder / DATABASE_FILE).exists():
        anew = f"if you deleted the file to start anew, delete {' and '.join(traces)} too"
        raise DamageError(folder, f"its file {DATABASE_FILE} is gone ({anew})")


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
        connection.execute(_views(table, stored[table.name]) if table.name in stored else _definition(table))
    connection.execute(f"""
        INSERT INTO notes FROM sites SELECT '{OLDER_SITES_NOTE}', string_agg(site, ' ')
        WHERE (SELECT value::INTEGER < 3 FROM notes WHERE key = 'format') HAVING count(*) > 0
    """)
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
        rows, views = f"{table.name}_rows", _views(table, stored[table.name], is_older=True)
        connection.execute(f"CREATE VIEW {rows} AS FROM older.main.{rows}; {views}")
    return connection


def stored_columns(connection: duckdb.DuckDBPyConnection) -> dict[str, list[str]]:
    """By table, the columns of its rows in the order in which they lie. Added ones come last."""
    found = connection.execute("""
        SELECT table_name[:-6], list(column_name ORDER BY column_index) FROM duckdb_columns()
        WHERE suffix(table_name, '_rows') GROUP BY table_name
    """)
    return dict(found.fetchall())


def widen(connection: duckdb.DuckDBPyConnection, table: Table, columns: list[str], rows: Rows) -> None:
    """Add the columns that these rows have values in, to the table and to the list of its `columns`."""
    new = [field for field in table.fields if field.name not in columns and has_values(rows[field.name])]
    if new:
        # ALTER TABLE would hold each new column in memory, whole. A copy is streamed.
        name, added = f"{table.name}_rows", ", ".join(f'{one.blank_sql} AS "{one.name}"' for one in new)
        columns += [field.name for field in new]
        connection.execute(f"""
            CREATE TABLE wider AS SELECT *, {added} FROM {name};
            DROP TABLE {name};
            ALTER TABLE wider RENAME TO {name};
            {_views(table, columns)}
        """)


def _definition(table: Table) -> str:
    return f"CREATE TABLE {table.name}_rows (series INTEGER, time BIGINT); {_views(table, [])}"


def _views(table: Table, columns: list[str], is_older: bool = False) -> str:
    def value(field: Field) -> str:
        blank = (is_older and field.formerly) or field.blank_sql
        return (
            f'"{field.name}"'
            if field.name in columns
            else f'({blank})::{SQL_TYPES[field.kind]} AS "{field.name}"'
        )

    tags = ", ".join(f'tags[{place}] AS "{tag}"' for place, tag in enumerate(table.tags, 1))
    return f"""
        CREATE OR REPLACE VIEW {table.name}_series AS
            SELECT id AS series, {tags} FROM series WHERE table_name = '{table.name}';
        CREATE OR REPLACE VIEW {table.name}_whole AS
            SELECT series, time, {", ".join(map(value, table.fields))} FROM {table.name}_rows;
        CREATE OR REPLACE VIEW {table.name} AS
            SELECT time, s.* EXCLUDE (series), r.* EXCLUDE (series, time)
            FROM {table.name}_whole r JOIN {table.name}_series s USING (series);
    """
