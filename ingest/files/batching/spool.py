"""Holding what has been read of a file until all of it is known to be sound."""

import os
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
        self._rows, self._offsets = 0, list[int]()
        self._file: IO[bytes] | None = None

    def add(self, item: T, rows: int) -> None:
        self._rows += rows
        if self._rows <= HELD_ROWS:
            self._held.append(item)
            return
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the spool
        self._offsets.append(self._file.seek(0, os.SEEK_END))
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)

    def __getitem__(self, place: int) -> T:
        if place < len(self._held) or not self._file:
            return self._held[place]
        self._file.seek(self._offsets[place - len(self._held)])
        return pickle.load(self._file)

    def __iter__(self) -> Iterator[T]:
        return (self[place] for place in range(len(self._held) + len(self._offsets)))

    def __del__(self) -> None:
        if self._file:
            self._file.close()
