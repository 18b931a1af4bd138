"""Opening a store for reading, whether or not a service is running on it."""

import time
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import filelock

from ..config.problems import TuuliError
from .failures import is_locked, plain_reason
from .format import DATABASE_FILE, LOCK_FILE, NOTES_FILE, open_to_read, refuse_if_vanished, version_of
from .reader import LocalReader, Reader
from .recovery.damage import DamageError, cause_of_damage, damaged_log_position
from .recovery.duckdb_files import LOG_FILE, log_end
from .recovery.torn_log import connect_recovering
from .sharing import running_service

DATED_BACKUPS = f"tuuli-{'[0-9]' * 8}T{'[0-9]' * 6}Z"
"""Matches the names of the backups that the service makes."""
_PATIENCE_S = 30


@contextmanager
def open_store(folder: Path | str) -> Generator[Reader]:
    """Read the store in `folder`: through its service if one is running, else from its files."""
    folder = Path(folder)
    if (folder / DATABASE_FILE).exists():
        opened = _recovered_file_or_service(folder)
    elif (folder / NOTES_FILE).exists():
        from .parquet import connect

        opened = connect(folder)
    else:
        raise _no_store(folder)
    if isinstance(opened, Reader):
        yield opened
        return
    with opened:
        version_of(opened, folder)
        yield LocalReader(opened.cursor, folder)


def require_database(folder: Path) -> Path:
    """Return the path of the store's DuckDB file, or raise if the folder has none."""
    if (path := folder / DATABASE_FILE).exists():
        return path
    if (folder / NOTES_FILE).exists():
        raise TuuliError(f"{folder}: is plain Parquet from `tuuli batch`, and has no database file")
    raise _no_store(folder)


def file_or_service(folder: Path) -> duckdb.DuckDBPyConnection | Reader:
    """Return the running service, or else a connection that only reads. DuckDB's errors are passed on."""
    # A service that is starting or stopping holds the file without answering.
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        if service := running_service(folder):
            return service
        try:
            return open_to_read(folder / DATABASE_FILE)
        except duckdb.Error as error:
            if not is_locked(error):
                raise
            if time.monotonic() > deadline:
                raise TuuliError(
                    f"{folder}: the store is held by a process that does not answer here. "
                    "Run this command on the service's machine, in its container and as its user."
                ) from None
        time.sleep(0.1)


def _recovered_file_or_service(folder: Path) -> duckdb.DuckDBPyConnection | Reader:
    try:
        try:
            opened = file_or_service(folder)
        except duckdb.Error as error:
            if damaged_log_position(error) is None:
                raise
        else:
            if isinstance(opened, Reader) or not log_end(folder / LOG_FILE).dropped_bytes:
                return opened
            opened.close()
        # A service that has the lock recovers by itself, and a user who may not write here cannot.
        with suppress(OSError), filelock.FileLock(folder / LOCK_FILE).acquire(timeout=0):
            connect_recovering(folder, lambda path: duckdb.connect(path, read_only=True)).close()
        return file_or_service(folder)
    except (duckdb.Error, OSError) as error:
        if cause := cause_of_damage(error):
            raise DamageError(folder, cause) from None
        raise TuuliError(f"{folder}: cannot read the store: {plain_reason(error)}") from None


def _no_store(folder: Path) -> TuuliError:
    refuse_if_vanished(folder)
    if backups := sorted(folder.glob(f"{DATED_BACKUPS}/{DATABASE_FILE}")):
        return TuuliError(f"{folder}: holds backups, so name one of them. The newest is {backups[-1].parent}")
    return TuuliError(f"{folder}: no store here. Fill one with `tuuli replay FILE`, or give --store.")
