"""Copying a store as of one commit, whether or not a service is running on it."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import duckdb

from ..config.problems import TuuliError
from .access import open_store
from .failures import plain_reason
from .format import DATABASE_FILE, NOTES_FILE
from .reader import Reader
from .sharing import ServiceReader


def back_up(folder: Path, target: Path) -> None:
    """Copy the store into the new folder `target`, which is then a store itself."""
    if (folder / NOTES_FILE).exists():
        raise TuuliError(f"{folder}: is plain Parquet from `tuuli batch`; copy it with any tool")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise TuuliError(f"{target}: exists already; give a new or empty folder")
    # The copy is named last, so that an interrupted one cannot pass for a store.
    draft = target / "unfinished"
    with (
        open_store(folder) as reader,
        reader.paused() if isinstance(reader, ServiceReader) else nullcontext(),
    ):
        try:
            target.mkdir(parents=True, exist_ok=True)
            try:
                shutil.copyfile(folder / DATABASE_FILE, draft)
            except PermissionError:
                # Windows lets nobody else read a file that the service holds.
                _copy_by_queries(reader, draft)
            else:
                if (log := folder / f"{DATABASE_FILE}.wal").exists():
                    shutil.copyfile(log, target / log.name)
            draft.replace(target / DATABASE_FILE)
        except (OSError, duckdb.Error) as error:
            raise TuuliError(f"{target}: cannot write the backup: {plain_reason(error)}") from None


def _copy_by_queries(reader: Reader, path: Path) -> None:
    own = "WHERE NOT internal AND NOT temporary"
    tables = reader.records(f"SELECT table_name, sql FROM duckdb_tables() {own}")
    views = reader.records(f"SELECT view_name, sql FROM duckdb_views() {own}")
    with duckdb.connect(path) as copy:
        for table in tables:
            copy.execute(table["sql"])
            for batch in reader.batches(f'FROM "{table["table_name"]}"'):
                copy.from_arrow(batch).insert_into(table["table_name"])
        # A table's view joins two others, which have to be there first.
        for view in sorted(views, key=lambda view: not view["view_name"].endswith(("_series", "_whole"))):
            copy.execute(view["sql"])
