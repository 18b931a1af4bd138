"""Telling DuckDB's failures apart, and putting them on one line."""

import duckdb


def plain_reason(error: Exception) -> str:
    reason = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(reason.split())[:400]


def is_locked(error: duckdb.Error) -> bool:
    return any(
        words in str(error) for words in ("set lock on file", "already open", "different configuration")
    )
