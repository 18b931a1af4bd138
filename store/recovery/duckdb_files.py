"""The little that we read of DuckDB's files without DuckDB: where its log ends, and its blocks' checksums.

Never open the database file in a process in which DuckDB has it open. On Unix, closing any handle of a file
gives up the process's lock on that file.
"""

import os
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..format import DATABASE_FILE

LOG_FILE = f"{DATABASE_FILE}.wal"
HEADER_BYTES, BLOCK_BYTES = 4096, 262_144
"""The database file has three headers, and then its blocks. Each begins with a checksum of its rest."""

_END_OF_LOG_HEADER = b"\xff\xff"
_LONGEST_LOG_HEADER = 100
_ENTRY_START = struct.Struct("<QQ")  # the size of the entry's content, and its checksum
_COMMIT = b"\x64\x00\x64\xff\xff"  # the content of the entry that ends a transaction


class LogEnd(NamedTuple):
    """How much of a log can be used."""

    whole_bytes: int
    """The length up to the end of the last whole transaction."""
    dropped_bytes: int
    dropped_commits: int
    """How many ends of transactions can be seen in the dropped bytes."""


def log_end(log: Path, damaged_at: int | None = None) -> LogEnd:
    """Return where the log's last whole transaction ends, before the byte `damaged_at` if that is given."""
    try:
        content = log.read_bytes()
    except FileNotFoundError:
        return LogEnd(0, 0, 0)
    limit = len(content) if damaged_at is None else min(damaged_at, len(content))
    header_end = content.find(_END_OF_LOG_HEADER, 0, _LONGEST_LOG_HEADER)
    place = whole = 0 if header_end < 0 or limit < header_end else header_end + len(_END_OF_LOG_HEADER)
    while whole and place + _ENTRY_START.size <= limit:
        size, _ = _ENTRY_START.unpack_from(content, place)
        place += _ENTRY_START.size + size
        if not size or place > limit:
            break
        if size == len(_COMMIT) and content.startswith(_COMMIT, place - size):
            whole = place
    return LogEnd(whole, len(content) - whole, content.count(_COMMIT, whole))


def headers(database: Path) -> list[bytes]:
    """Return the file's own header, and the headers of its last two checkpoints."""
    with database.open("rb") as file:
        return [file.read(HEADER_BYTES) for _ in range(3)]


def has_right_checksum(block: bytes) -> bool:
    """Return whether a header or a block is as DuckDB wrote it."""
    if len(block) not in (HEADER_BYTES, BLOCK_BYTES):
        return False
    words = np.frombuffer(block, "<u8")
    return int(words[0]) == 5381 ^ int(np.bitwise_xor.reduce(words[1:] * np.uint64(0xBF58476D1CE4E5B9)))


def damaged_blocks(database: Path, numbers: Iterable[int]) -> set[int]:
    """Return those of the blocks that cannot be read, or whose checksum is wrong."""
    damaged = set()
    with database.open("rb", buffering=0) as file:
        for number in sorted(numbers):
            try:
                file.seek(3 * HEADER_BYTES + number * BLOCK_BYTES)
                block = file.read(BLOCK_BYTES)
            except OSError:
                block = b""
            if not has_right_checksum(block):
                damaged.add(number)
    return damaged


def forget_cached(path: Path) -> None:
    """Have the next reads of a file come from the disk. The system's cache may hold a sound copy."""
    if advise := getattr(os, "posix_fadvise", None):
        with path.open("rb") as file:
            advise(file.fileno(), 0, 0, getattr(os, "POSIX_FADV_DONTNEED"))  # noqa: B009


def sync(*paths: Path) -> None:
    """Wait until these files, and the lists of these folders, are on the disk."""
    for path in paths:
        if os.name == "nt" and path.is_dir():
            continue
        handle = os.open(path, os.O_RDONLY if os.name != "nt" else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
