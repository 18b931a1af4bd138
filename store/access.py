"""Opening a store for reading, whether or not a service is running on it."""

import time
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ..config.problems import TuuliError
from .failures import is_locked, plain_reason
from .format import DATABASE_FILE, NOTES_FILE, open_to_read, version_of
from .reader import LocalReader, Reader
from .sharing import running_service

_PATIENCE_S = 30


@contextmanager
def open_store(folder: Path | str) -> Generator[Reader]:
    """Read the store in `folder`: through its service if one is running, else from its files."""
    folder = Path(folder)
    if (folder / DATABASE_FILE).exists():
        opened = _file_or_service(folder)
    elif (folder / NOTES_FILE).exists():
        from .parquet import connect

        opened = connect(folder)
    else:
        raise TuuliError(f"{folder}: no store here. Fill one with `tuuli replay FILE`, or give --store.")
    if isinstance(opened, Reader):
        yield opened
        return
    with opened:
        version_of(opened, folder)
        yield LocalReader(opened.cursor)


def _file_or_service(folder: Path) -> duckdb.DuckDBPyConnection | Reader:
    # A service that is starting or stopping holds the file without answering.
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        if service := running_service(folder):
            return service
        try:
            return open_to_read(folder / DATABASE_FILE)
        except duckdb.Error as error:
            if not is_locked(error):
                raise TuuliError(f"{folder}: cannot read the store: {plain_reason(error)}") from None
            if time.monotonic() > deadline:
                raise TuuliError(
                    f"{folder}: the store is held by a process that does not answer here. "
                    "Run this command on the service's machine, in its container and as its user."
                ) from None
        time.sleep(0.1)
