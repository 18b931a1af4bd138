"""Copying a store as of one commit, whether or not a service is running on it. The service does not wait.

Between two checkpoints DuckDB changes no block that is in use, and only appends to its log. A copy of the log
and then of the file is therefore what a kill would have left, provided that no checkpoint came in between.
"""

import shutil
from contextlib import nullcontext
from pathlib import Path

import duckdb

from ..config.problems import TuuliError
from .access import open_store, require_database
from .failures import plain_reason
from .format import DATABASE_FILE, NOTES_FILE
from .reader import Reader
from .recovery.damage import DamageError, explained
from .recovery.duckdb_files import LOG_FILE, headers, log_end, sync
from .recovery.verify import find_damage
from .sharing import ServiceReader

_ATTEMPTS = 3


def back_up(folder: Path, target: Path) -> None:
    """Copy the store into the new folder `target`, which is then a store itself, and has been verified."""
    if (folder / NOTES_FILE).exists():
        raise TuuliError(f"{folder}: is plain Parquet from `tuuli batch`; copy it with any tool")
    require_database(folder)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise TuuliError(f"{target}: exists already; give a new or empty folder")
    # The copy is moved into place last, so that an interrupted one cannot pass for a store.
    draft, was_there = target / "unfinished", target.exists()
    try:
        draft.mkdir(parents=True)
        copy_verified(folder, draft)
        if (draft / LOG_FILE).exists():
            (draft / LOG_FILE).replace(target / LOG_FILE)
        (draft / DATABASE_FILE).replace(target / DATABASE_FILE)
        sync(target, target.parent)
    except (OSError, duckdb.Error) as error:
        failure = TuuliError(f"{target}: cannot write the backup: {plain_reason(error)}")
        raise explained(error, folder) or failure from None
    finally:
        shutil.rmtree(draft if was_there or (target / DATABASE_FILE).exists() else target, ignore_errors=True)


def copy_verified(folder: Path, target: Path) -> None:
    """Copy the store's files into an existing folder, and read the copy back from the disk."""
    with open_store(folder) as reader:
        service = reader if isinstance(reader, ServiceReader) else None
        try:
            with service.without_checkpoints() if service else nullcontext():
                _copy_files(folder, target)
        except PermissionError:
            # Windows lets nobody else read a file that the service holds.
            (target / LOG_FILE).unlink(missing_ok=True)
            with service.as_of_now() if service else nullcontext(reader) as frozen:
                _copy_by_queries(frozen, target / DATABASE_FILE)
    sync(*target.iterdir())
    if not (in_copy := find_damage(target)):
        return
    if found := find_damage(folder):
        raise DamageError(folder, f"no backup was made. {' '.join(found)}".removesuffix("."))
    raise TuuliError(
        f"{target}: the copy did not read back as it was written, though the store is sound. "
        f"Try another disk. {' '.join(in_copy)}"
    )


def _copy_files(folder: Path, target: Path) -> None:
    path, log = folder / DATABASE_FILE, target / LOG_FILE
    for _ in range(_ATTEMPTS):
        before = headers(path)
        try:
            shutil.copyfile(folder / LOG_FILE, log)
        except FileNotFoundError:
            log.write_bytes(b"")
        shutil.copyfile(path, target / DATABASE_FILE)
        if headers(path) == before:
            break
    else:
        raise TuuliError(f"{folder}: the store's file kept changing while it was copied; try again")
    # The service may have been in the middle of a commit.
    with log.open("r+b") as file:
        file.truncate(log_end(log).whole_bytes)
    if not log.stat().st_size:
        log.unlink()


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
