"""Opening a store whose last writes were torn, as by a power cut.

DuckDB refuses a log with a wrong checksum, and drops a cut one without a word. In both cases the log is
kept, cut back to its last whole transaction, and the loss is logged.
"""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

import duckdb

from ..format import DATABASE_FILE, WITNESS_FILE
from . import losses
from .damage import damaged_log_position
from .duckdb_files import LOG_FILE, LogEnd, log_end, sync

log = logging.getLogger(__name__)

Connect = Callable[[Path], duckdb.DuckDBPyConnection]


def connect_recovering(folder: Path, connect: Connect) -> duckdb.DuckDBPyConnection:
    """Return a connection to the store, after dropping what is torn. The caller holds the store's lock."""
    path, kept = folder / DATABASE_FILE, None
    end = log_end(folder / LOG_FILE)
    try:
        # Only read: a file that cannot be opened at all is left as it is, for `store repair`.
        connection = duckdb.connect(path, read_only=True) if end.dropped_bytes else connect(path)
    except duckdb.Error as error:
        if (position := damaged_log_position(error)) is None:
            raise
        connection, end = None, log_end(folder / LOG_FILE, position)
    if connection is None or end.dropped_bytes:
        if connection:
            connection.close()
        kept = losses.new_folder(folder)
        cut_log(folder / LOG_FILE, end, kept / LOG_FILE)
        connection = connect(path)
    try:
        _report(folder, connection, end, kept)
    except BaseException:
        connection.close()
        raise
    return connection


def cut_log(path: Path, end: LogEnd, copy: Path) -> None:
    """Copy the log, and then cut it back to its last whole transaction."""
    shutil.copyfile(path, copy)
    sync(copy, copy.parent)
    with path.open("r+b") as file:
        file.truncate(end.whole_bytes)
    sync(path)


def describe(end: LogEnd) -> str:
    """Return a sentence on the part of a log that cannot be used."""
    if end.dropped_commits:
        commits = f"{end.dropped_commits} commit{'s' * (end.dropped_commits > 1)}"
        return f"The last {end.dropped_bytes:,} bytes of the store's log are lost, with at least {commits}."
    return (
        f"The store's log ends in {end.dropped_bytes:,} bytes of a torn write. If the write was cut short "
        "by a kill or a power cut, its messages were not yet acknowledged; if by the disk, they are lost."
    )


def _report(folder: Path, connection: duckdb.DuckDBPyConnection, end: LogEnd, kept: Path | None) -> None:
    if not (kept or (folder / WITNESS_FILE).exists()):
        return
    missing = losses.missing_commits(folder, noted := losses.committed_note(connection))
    if not (kept or missing):
        return
    sentences = [
        describe(end) if kept else "The store has lost its last commits.",
        missing,
        "The store goes on from its last whole commit.",
        losses.what_to_send_again(noted),
        kept and f"The damaged log is kept in {kept}.",
    ]
    log.warning("%s", losses.write_account(kept or losses.new_folder(folder), list(filter(None, sentences))))
    (folder / WITNESS_FILE).unlink(missing_ok=True)
