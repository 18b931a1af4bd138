"""Holding what has been read of a file until all of it is known to be sound."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, Generic, TypeVar

T = TypeVar("T")

HELD_ROWS = 500_000


class Spool(Generic[T]):
    """A list that goes on in a nameless temporary file, so that a large file takes little memory."""

    def __init__(self) -> None:
        self._held: list[T] = []
        self._rows = self._spilled = 0
        self._file: IO[bytes] | None = None

    def add(self, item: T, rows: int) -> None:
        self._rows += rows
        if self._rows <= HELD_ROWS:
            self._held.append(item)
            return
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the spool
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        self._spilled += 1

    def __iter__(self) -> Iterator[T]:
        yield from self._held
        if self._file:
            self._file.seek(0)
            for _ in range(self._spilled):
                yield pickle.load(self._file)

    def __del__(self) -> None:
        if self._file:
            self._file.close()
