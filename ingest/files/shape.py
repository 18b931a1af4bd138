"""Finding the table in a text: its separator, its header, and where its rows begin."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from .faults import Unreadable

TOP_LINES = 200
SPACES = " "
ONE_COLUMN = "\x1f"
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    SPACES: "spaces",
    ONE_COLUMN: "one column",
}

_VALUE = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/TZeE+)-]*|(\d|[A-Za-z]{3,9}[ ,]+\d).*\b\d{4}\b.*|\d.*\d:\d\d.*")
_BLANK = re.compile(r'[\s,;|"\x1a]*|```\w*\s*')


@dataclass(frozen=True)
class Shape:
    separator: str
    names: list[str]
    """The header; all empty if there is none."""
    header_line: int | None
    skip: int
    """The number of lines before the rows."""
    above: list[str] = field(default_factory=list)
    below: list[list[str]] = field(default_factory=list)
    """Rows between the header and the values, which may hold units."""


def split(line: str, separator: str) -> list[str]:
    """The cells of one record; none if its quotes do not match."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]
    if line.count('"') % 2 and re.search(f'(^|{re.escape(separator)}) *"[^"]*$', line):
        return []
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def is_blank(line: str) -> bool:
    return _BLANK.fullmatch(line) is not None


def has_value(cells: list[str]) -> bool:
    """Whether a row has a number or a time in it, unlike a header or a row of units."""
    return any(len(cell) < 60 and _VALUE.fullmatch(cell) for cell in cells)


def find_shape(lines: list[str], known: Callable[[list[str]], int]) -> Shape:
    """The header is the line with the most `known` names that has rows of its own width under it."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if not is_blank(line)]
    if not filled:
        raise Unreadable("the file is empty")
    if filled[0][1].lstrip().startswith(("<", "{")):
        raise Unreadable("this is HTML, XML or JSON, not a table: give a CSV or XLSX file", filled[0][0])
    best, best_rank = None, (0, False, False, 0)
    for index, (number, line) in enumerate(filled):
        # Once the values under a clear header have begun, there is no better one to come.
        if best and best_rank[0] > 1 and all(best_rank[1:3]) and number > best.skip:
            break
        for separator in (s for s in SEPARATORS if s in line or s == ONE_COLUMN):
            names = split(line.lstrip("#"), separator)
            count = known(names)
            if not names or (has_value(names) and count < 2):
                continue
            rows = (split(text, separator) for _, text in filled[index + 1 : index + 12])
            fits = any(_fits(row, names) for row in rows if has_value(row))
            rank = (count, fits, separator != SPACES, len(names))
            # A sentence or a line of export details is no header, whatever words it has.
            if rank >= best_rank and (fits or (count > 1 and separator != SPACES)):
                below = list(_unit_rows(filled[index + 1 : index + 5], separator, names))
                skip = below[-1][0] if below else number
                above = [text for _, text in filled[:index]]
                best = Shape(separator, names, number, skip, above, [row for _, row in below])
                best_rank = rank
    bare = _without_header(*filled[0])
    if best and (best_rank[0] or not bare):
        return best
    if bare:
        return bare
    raise Unreadable(f"no header with rows of values under it was found in the first {TOP_LINES} lines")


def _fits(row: list[str], names: list[str]) -> bool:
    return not any(row[len(names) :]) and not any(names[len(row) :])


def _unit_rows(
    lines: list[tuple[int, str]], separator: str, names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        row = split(line, separator)
        # Under a single column, a word may as well be a missing value.
        if (
            has_value(row)
            or not _fits(row, names)
            or (len(names) == 1 and not re.fullmatch(r"\W*k?W\W*", line))
        ):
            return
        yield number, row + [""] * (len(names) - len(row))


def _without_header(number: int, line: str) -> Shape | None:
    (separator,) = islice((s for s in SEPARATORS if s in line.strip() or s == ONE_COLUMN), 1)
    cells = split(line, separator)
    is_row = 2 * sum(has_value([cell]) for cell in cells) > len(cells)
    return Shape(separator, [""] * len(cells), None, number - 1) if is_row else None
