"""The one table reader: any delimited text or workbook, as chunks of cells that know their lines."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ....analytics.arrays import Flags, Ints
from ..faults import MAX_BAD_ROWS, BadRow, BadRows
from ..formats.text import MAX_CELL_LINES, Block, Text
from .cells import MISSING, TEXT, Cells
from .shape import SPACES, TOP_LINES, find_shape, has_value, is_blank, split

_FOOTER_LINES = 50


@dataclass
class Chunk:
    lines: Ints
    cells: dict[int, Cells]
    """By column number, from 0."""
    bad: BadRows = field(default_factory=BadRows)

    bad_cells: BadRows = field(default_factory=BadRows)
    """The rows that are kept, but for a cell."""

    def __post_init__(self) -> None:
        self.good: Flags = np.ones(len(self.lines), np.bool_)

    def reject(self, rows: Flags, reason: Callable[[int], str]) -> None:
        """Skip these rows. Each is reported once, for the first reason found."""
        if rows.any():
            fresh = np.flatnonzero(rows & self.good)
            first = [BadRow(int(self.lines[i]), reason(i)) for i in fresh[:MAX_BAD_ROWS].tolist()]
            self.bad.add(first, len(fresh))
            self.good[fresh] = False


class FileTable:
    def __init__(self, text: Text, known: Callable[[list[str]], int], header_line: int | None = None) -> None:
        """`known` counts the names in a row that the caller can use, to tell the header from a title."""
        self.text = text
        with closing(text.blocks()) as blocks:
            self._start = list(islice(blocks, 3))
        self.is_small = len(self._start) < 3
        """Then it is held whole, and is read from disk once."""
        top = _top_lines(b"".join(block.data for block in self._start))
        self.shape = find_shape(top, known, header_line)
        self._header = top[self.shape.header_line - 1].encode() if self.shape.header_line else b"\0"
        self.width = len(self.shape.names)
        rows = (split(line, self.shape.separator) for line in top[self.shape.skip :][:20])
        self.sample = [
            row + [""] * (self.width - len(row)) for row in rows if 2 * len(row) > self.width and any(row)
        ]
        self.first_row = next((line for line in top[self.shape.skip :] if not is_blank(line)), "")
        self._legend: list[str] = []
        if self.is_small:
            self._start = [self._without_legend(_joined(self._start))]

    def footer(self) -> list[str]:
        """The lines near the end that are no rows, such as a note. A large file is read through for them."""
        last = _joined(self._start if self.is_small else list(deque(self.text.blocks(), 2)))
        data = _from_line(last, self.shape.skip + 1).data
        notes = []
        for line in data.rsplit(b"\n", _FOOTER_LINES)[-_FOOTER_LINES:]:
            cells = split(text := line.decode(), self.shape.separator)
            is_row = 2 * len(cells) > self.width and has_value(cells)
            if not (is_row or is_blank(text) or line == self._header):
                notes.append(text)
        return notes + self._legend

    def _without_legend(self, block: Block) -> Block:
        """A legend follows an empty line, and explains some of the columns."""
        tail = block.data[-5000:].decode(errors="replace").split("\n")[1:]
        names = tuple(f"{name}{mark}" for name in self.shape.names if name for mark in (":", " =", "="))
        first = next(
            (i for i, line in enumerate(tail) if i and not tail[i - 1] and line.startswith(names)), None
        )
        if first is None or block.lines - len(tail[first:]) < self.shape.skip:
            return block
        if any(line[:1].isdigit() for line in tail[first:]):
            return block
        self._legend = tail[first:]
        size = len("\n".join(self._legend).encode())
        return Block(block.data[:-size], 1, block.lines - len(self._legend) + 1)

    def chunks(self, types: Mapping[int, pa.DataType]) -> Iterator[Chunk]:
        """Some columns, from the first row at each call: of these types if all cells fit, else as text."""
        for block in self._start if self.is_small else self.text.blocks():
            if (rows := _from_line(block, self.shape.skip + 1)).lines:
                yield self._regular(rows, types) or self._line_by_line(rows, types)

    def texts(self, columns: Sequence[int]) -> Iterator[dict[int, list[str]]]:
        """The different texts of some columns: first in the top rows, then chunk by chunk."""
        yield {column: list({row[column] for row in self.sample}) for column in columns}
        for chunk in self.chunks(dict.fromkeys(columns, TEXT)):
            yield {column: cells.distinct[0] for column, cells in chunk.cells.items()}

    def _regular(self, block: Block, types: Mapping[int, pa.DataType]) -> Chunk | None:
        """Arrow's parser, if each line is exactly one row: only then are the lines known."""
        data, separator, has_quotes = block.data, self.shape.separator, b'"' in block.data
        if separator == SPACES or (
            has_quotes and (data.count(b'"') % 2 or f'{separator} "'.encode() in data)
        ):
            return None
        names = [str(column) for column in range(self.width)]
        reading = pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names)
        parsing = pyarrow.csv.ParseOptions(delimiter=separator, quote_char='"' if has_quotes else False)
        for attempt in (types, dict.fromkeys(types, TEXT)):
            if all(kind == TEXT for kind in attempt.values()) and self._header in data:
                return None
            converting = pyarrow.csv.ConvertOptions(
                column_types={names[column]: kind for column, kind in attempt.items()},
                include_columns=[names[column] for column in attempt],
                null_values=MISSING,
                check_utf8=False,
            )
            try:
                table = pyarrow.csv.read_csv(pa.BufferReader(data), reading, parsing, converting)
            except pa.ArrowInvalid:
                continue
            # Blank rows and a repeated header are not bad rows: the slower way leaves them out.
            if table.num_rows != block.lines or _has_empty_row(table):
                return None
            cells = {column: Cells(table[names[column]].chunk(0)) for column in types}
            return Chunk(np.arange(block.first_line, block.first_line + block.lines), cells)
        return None

    def _line_by_line(self, block: Block, types: Mapping[int, pa.DataType]) -> Chunk:
        lines, rows, bad = [], [], []
        needed = max(types, default=0) + 1
        for line, row in self._records(block):
            # Where spaces part the cells, a short row may lack any of them, not just the last.
            is_whole = len(row) >= (self.width if self.shape.separator == SPACES else needed)
            if is_whole and not any(row[self.width :]):
                lines.append(line)
                rows.append([row[column] for column in types])
            else:
                reason = f"{len(row)} cell{'s' * (len(row) != 1)} where the table has {self.width}"
                bad.append(BadRow(line, reason if row else "a quote is not closed"))
        cells = {column: Cells.of([row[i] for row in rows]) for i, column in enumerate(types)}
        return Chunk(np.array(lines, np.int64), cells, BadRows(len(bad), bad[:MAX_BAD_ROWS]))

    def _records(self, block: Block) -> Iterator[tuple[int, list[str]]]:
        lines, separator, done = block.data.decode().split("\n"), self.shape.separator, 0
        for index, line in enumerate(lines):
            if index < done or is_blank(line):
                continue
            row = split(line, separator)
            if not row:
                ends = range(index + 1, min(index + MAX_CELL_LINES, len(lines)))
                end = next((end for end in ends if '"' in lines[end]), index)
                # Two whole rows with a stray quote each must not pass for one.
                swallows = any(text.count(separator) >= self.width - 1 for text in lines[index + 1 : end])
                closes = re.match(f'([^"]|"")*"( *$|{re.escape(separator)})', lines[end])
                joined = split(" ".join(lines[index : end + 1]), separator)
                if len(joined) == self.width and not swallows and closes:
                    row, done = joined, end + 1
            # Files that were joined repeat their header.
            if [*(cell.lstrip("\ufeff# ") for cell in row[:1]), *row[1:]] != self.shape.names:
                yield block.first_line + index, row


def _top_lines(data: bytes) -> list[str]:
    *top, rest = data.split(b"\n", TOP_LINES)
    return b"\n".join([*top, b"" if len(top) == TOP_LINES else rest]).decode().split("\n")


def _joined(blocks: list[Block]) -> Block:
    data = b"".join(block.data for block in blocks)
    return Block(data, blocks[0].first_line, sum(block.lines for block in blocks))


def _from_line(block: Block, line: int) -> Block:
    """Without the lines before `line`, and without empty lines at the end."""
    start, end, skipped = 0, len(block.data), min(max(line - block.first_line, 0), block.lines)
    for _ in range(skipped):
        start = block.data.index(b"\n", start) + 1
    while block.data.endswith(b"\n\n", start, end):
        end -= 1
    return Block(
        block.data[start:end], block.first_line + skipped, block.lines - skipped - (len(block.data) - end)
    )


def _has_empty_row(table: pa.Table) -> bool:
    if any(column.type != TEXT and not column.null_count for column in table.columns):
        return False
    return bool(np.all([Cells(column.chunk(0)).empty() for column in table.columns], axis=0).any())
