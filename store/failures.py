"""Telling DuckDB's failures apart, and putting them on one line."""

import duckdb

from ..config.problems import TuuliError

# The last is how Windows says it, where DuckDB cannot find out who holds the file.
_LOCKED = ("set lock on file", "already open", "different configuration", "used by another process")


class CommitError(TuuliError):
    """The disk did not take the transaction. Call `Database.reopen`, then do the work again."""


def plain_reason(error: Exception) -> str:
    """Return why a file operation or a query failed, on one line."""
    reason = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(reason.split())[:400]


def is_locked(error: duckdb.Error) -> bool:
    """Return whether another process, or another connection of this one, holds the file."""
    return any(words in str(error) for words in _LOCKED)
