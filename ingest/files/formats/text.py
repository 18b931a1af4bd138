"""A file as blocks of whole lines in UTF-8, however it was packed and encoded."""

import codecs
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ....config.limits import Limits
from ..faults import Unreadable, check_expanded

BLOCK_BYTES = 1 << 21
MAX_CELL_LINES = 10
"""A quoted cell may span this many lines. Beyond that its quote is taken for a stray one."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_START_BYTES = 4096
_SQLITE = b"SQLite format 3\0"
_OTHER_FORMATS = {
    _SQLITE: "an SQLite database packed with gzip",
    b"%PDF": "a PDF file",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}


class Block(NamedTuple):
    data: bytes
    """Every line ends in a line feed."""
    first_line: int
    lines: int


class Text:
    def __init__(self, path: Path, limits: Limits, encoding: str | None = None) -> None:
        self.path, self._limits, self._encoding = path, limits, encoding
        self.remarks: dict[str, None] = {}
        """How the file was stored, where that was not plain UTF-8: an ordered set."""

    def blocks(self) -> Generator[Block]:
        """From the start of the file, at each call."""
        line, rest = 1, b""
        for piece in self._pieces():
            data = rest + (piece.replace(b"\0", b"") if b"\0" in piece else piece)
            # A closing carriage return may be the first half of a Windows line end.
            held = b"\r" if data.endswith(b"\r") else b""
            data = _unix_lines(data.removesuffix(held))
            self._check_lines(data, line)
            end = _last_record_end(data)
            data, rest = data[:end], data[end:] + held
            if data:
                yield (block := self._block(data, line))
                line += block.lines
        if rest:
            yield self._block(_unix_lines(rest).removesuffix(b"\n") + b"\n", line)

    def _pieces(self) -> Iterator[bytes]:
        if self.path.exists() and not self.path.is_file():
            raise Unreadable("this is a folder, a pipe or a device: give a file")
        with self.path.open("rb") as file:
            start = file.read(16)
            file.seek(0)
            if start.startswith(b"PK\x03\x04"):
                from .sheets import sheet_as_csv

                yield from self._bounded(sheet_as_csv(file, self._limits, self.remarks, BLOCK_BYTES))
            elif start.startswith(b"\xd0\xcf\x11\xe0"):
                from .sheets import old_sheet_as_csv

                yield from self._bounded(old_sheet_as_csv(file, self.remarks, BLOCK_BYTES))
            elif start.startswith(b"PAR1"):
                from .databases import parquet_as_csv

                self.remarks["Parquet"] = None
                yield from self._bounded(parquet_as_csv(file))
            elif start == _SQLITE:
                from .databases import sqlite_as_csv

                self.remarks["SQLite"] = None
                yield from self._bounded(sqlite_as_csv(self.path))
            elif start.startswith(b"\x1f\x8b"):
                yield from self._recoded(self._bounded(_gunzipped(file)))
            else:
                yield from self._recoded(iter(lambda: file.read(BLOCK_BYTES), b""))

    def _bounded(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        size = 0
        for piece in pieces:
            check_expanded(size := size + len(piece), self._limits)
            yield piece

    def _recoded(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        first = next(pieces, b"")
        for magic, what in _OTHER_FORMATS.items():
            if first.startswith(magic):
                raise Unreadable(f"this is {what}: unpack it, or save it as CSV or XLSX")
        encoding = _evident_encoding(first) or self._encoding
        if encoding is None:
            if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", first[:1024])) > max(len(first[:1024]) // 20, 4):
                raise Unreadable("this is not text: give a CSV or XLSX file")
            yield first
            yield from pieces
            return
        self.remarks[encoding.upper()] = None
        try:
            for text in codecs.iterdecode(chain([first], pieces), encoding):
                yield text.encode()
        except UnicodeError:
            raise Unreadable(f"this is not {encoding} text throughout, or it is cut short") from None

    def _block(self, data: bytes, line: int) -> Block:
        if not data.isascii():
            data = self._as_utf8(data.removeprefix(codecs.BOM_UTF8), line)
        return Block(data, line, int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))))

    def _as_utf8(self, data: bytes, line: int) -> bytes:
        """Bytes that are not UTF-8 are read one by one as Windows-1252, as edits on two systems mix them."""
        if _is_utf8(data):
            return data
        # Western words lack these bytes, and four accented letters in a row; other scripts abound in them.
        for word in re.finditer(rb"[\x80-\xff]+", data):
            if re.search(rb".{4}|[\x81\x83\x8d\x8f\x90\x9d]", word[0]) and not _is_utf8(word[0]):
                line += data.count(b"\n", 0, word.start())
                raise Unreadable("the text is neither UTF-8 nor Windows-1252: give its --encoding", line)
        self.remarks["Windows-1252"] = None
        return re.sub("[\udc80-\udcff]", _windows_letter, data.decode(errors="surrogateescape")).encode()

    def _check_lines(self, data: bytes, line: int) -> None:
        start, limit = 0, self._limits.line_bytes
        while len(data) - start > limit:
            end = data.rfind(b"\n", start, start + limit + 1)
            if end < 0:
                cause = f"longer than {limit:,} bytes: if this is a table, raise limits.line_bytes"
                raise Unreadable(cause, line + data.count(b"\n", 0, start))
            start = end + 1


class TextStart(Text):
    """The first few kilobytes of a text, which are quick to read."""

    def _pieces(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            data = file.read(_START_BYTES)
        if data.startswith(b"\x1f\x8b"):
            data = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(data, _START_BYTES)
        return self._recoded(iter([data if b"\0" in data else data[: data.rfind(b"\n") + 1]]))


def _gunzipped(file: BinaryIO) -> Iterator[bytes]:
    """The gzip module takes the GIL back for every 8 kB; this does so once a block."""
    damaged = Unreadable("the gzip data is damaged or cut short: fetch the file again")
    packed, held = file.read(BLOCK_BYTES), []
    room = BLOCK_BYTES
    while packed:
        member = zlib.decompressobj(zlib.MAX_WBITS | 16)
        while not member.eof:
            packed = packed or file.read(BLOCK_BYTES)
            try:
                piece = member.decompress(packed, room)
            except zlib.error:
                raise damaged from None
            if not (piece or packed or member.eof):
                raise damaged
            # Files joined after packing have many short members, which must not each become a block.
            held.append(piece)
            if (room := room - len(piece)) == 0:
                yield b"".join(held)
                held, room = [], BLOCK_BYTES
            packed = member.unconsumed_tail
        packed = (member.unused_data or file.read(BLOCK_BYTES)).lstrip(b"\0")
    yield b"".join(held)


def _evident_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit and Latin letter.
    even, odd, pairs = start[0:400:2].count(0), start[1:400:2].count(0), len(start[1:400:2])
    if max(even, odd) > pairs / 2 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _windows_letter(match: re.Match[str]) -> str:
    return match[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _last_record_end(data: bytes) -> int:
    """Where the last whole line ends, or a little earlier if that is inside a quoted cell."""
    last = end = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end) if b'"' in data else 0
    for _ in range(MAX_CELL_LINES):
        if quotes % 2 == 0:
            return end
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return last
