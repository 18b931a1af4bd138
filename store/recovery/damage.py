"""Telling damage from DuckDB's other failures, and saying the way back."""

import re
import shlex
from pathlib import Path

import duckdb
import pyarrow as pa

from ...config.problems import TuuliError
from ..failures import CommitError

READ_ERRORS = (duckdb.Error, pa.ArrowException, OSError)
"""How a failed query is raised. Once its rows are flowing, Arrow raises the failure in place of DuckDB."""

_EMPTY = "its file is empty, or has lost its beginning"
_SIGNS = {
    "Failure while replaying WAL": "its log cannot be read",
    "WAL does not match": "its log belongs to another file",
    "WAL checkpoint iteration": "its log belongs to another state of the file",
    "not a valid DuckDB database": _EMPTY,
    "Corrupt database file": "a block of its file has a wrong checksum",
    "Data Corruption": "its file holds something that cannot be",
    "Could not read enough bytes": "its file has been cut short",
    "Could not read from file": "the disk cannot read a part of its file",
    "Serialization Error": "its file holds something that cannot be",
}


class DamageError(CommitError):
    """The store's files are not as they were written. No message is at fault, so none may be refused."""

    def __init__(self, folder: Path | None, cause: str) -> None:
        place = f"{folder}: " if folder else ""
        super().__init__(f"{place}the store is damaged: {cause}. {way_back(folder, cause)}")
        self.cause = cause


def cause_of_damage(error: BaseException) -> str | None:
    """Return in plain words which damage the error shows, or None if it shows none."""
    if isinstance(error, DamageError):
        return error.cause
    if not isinstance(error, (*READ_ERRORS, TuuliError)):
        return None
    return next((cause for sign, cause in _SIGNS.items() if sign in str(error)), None)


def explained(error: BaseException, folder: Path | None) -> DamageError | None:
    """Return the error as one that says the way back, or None if it shows no damage."""
    if isinstance(error, DamageError):
        return error
    return DamageError(folder, cause) if (cause := cause_of_damage(error)) else None


def damaged_log_position(error: duckdb.Error) -> int | None:
    """Return the byte at which DuckDB found the log to be damaged, if that is what the error says."""
    found = re.search(r"Corrupt WAL file: entry at byte position (\d+)", str(error))
    return int(found[1]) if found else None


def way_back(folder: Path | None, *findings: str) -> str:
    """Return the sentences that tell what to do about a damaged store."""
    where = f" --store {shlex.quote(str(folder))}" if folder else ""
    restore = f"`tuuli store restore BACKUP{where}` goes back to a backup"
    if any(_EMPTY in finding or " is gone" in finding for finding in findings):
        return (
            f"{restore}. With no backup, `tuuli store repair{where}` saves what it can, which may be nothing."
        )
    return f"Stop the service. Then `tuuli store repair{where}` keeps all that can be read, or {restore}."
