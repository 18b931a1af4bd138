"""Finding the table in a text: its separator, its header, and where its rows begin."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ..faults import NoData, Unreadable
from .layouts import layouts
from .units import unit_named

TOP_LINES = 3000
_ROWS_OF_A_TABLE = 20
"""A table of facts above the real one has fewer rows than this."""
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
_BLANK = re.compile(r'[\s,;|"\x1a]*|```\w*\s*|[-=_ ]{8,}|#(group|datatype|default),.*')
"""Also the annotations that InfluxDB writes above each of its tables."""
_NOT_READ = {
    r"[<{]": "HTML, XML or JSON, not a table: give a CSV, Excel or Parquet file",
    r"\d{4}\w{6}\d{17}\w[-+]\d{5}[-+]\d{6}": "NOAA's fixed-width ISD format, which is not read",
    r"PRAGMA |BEGIN TRANSACTION|CREATE TABLE|-- \w+ dump": "SQL: give the database itself, or a CSV file",
}
"""By a pattern for the first line, what a text is."""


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
    """The rows next to the header that may hold units."""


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


def find_shape(lines: list[str], known: Callable[[list[str]], int], header_line: int | None = None) -> Shape:
    """The header is the line with the most `known` names that has rows of its own width under it."""
    filled = [
        (number, line) for number, line in enumerate(lines, 1) if line[:1].isdigit() or not is_blank(line)
    ]
    if not filled:
        raise NoData("the file is empty")
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, filled[0][1].lstrip()):
            raise NoData(f"this is {what}", filled[0][0])
    if fixed := _of_fixed_layout(lines):
        return fixed
    best, best_rank, rows_seen = None, (0, False, False, 0), 0
    for index, (number, line) in enumerate(filled):
        # Once the values under a clear header have begun, there is no better one to come.
        is_clear = best_rank[0] > 1 and all(best_rank[1:3])
        row = split(line, best.separator) if best and number > best.skip else []
        if best and has_value(row) and _fits(row, best.names):
            if (rows_seen := rows_seen + 1) > (_ROWS_OF_A_TABLE if is_clear else 10 * _ROWS_OF_A_TABLE):
                break
            if is_clear:
                continue
        if header_line not in (None, number):
            continue
        for separator in (s for s in SEPARATORS if s in line or s == ONE_COLUMN):
            names = split(line.lstrip("#"), separator)
            if not names or (_is_mostly_values(names) and not header_line):
                continue
            count = known(names)
            if has_value(names) and count < 2 and not header_line:
                continue
            # Some loggers break their names over two lines.
            if index and filled[index - 1][0] == number - 1 and count:
                whole = _with_upper_line(filled[index - 1][1], line, separator)
                names, count = (whole, known(whole)) if _tells_more(whole, names, known) else (names, count)
            rows = (split(text, separator) for _, text in filled[index + 1 : index + 12])
            fits = any(_fits(row, names) for row in rows if has_value(row))
            rank = (count, fits, separator != SPACES, len(names))
            # A sentence or a line of export details is no header, whatever words it has.
            if (
                rank >= best_rank
                and (count > best_rank[0] or not (is_clear and rows_seen))
                and (fits or (count > 1 and separator != SPACES))
            ):
                below = list(_unit_rows(filled[index + 1 : index + 5], separator, names))
                skip = below[-1][0] if below else number
                above = [text for _, text in filled[:index]]
                units = [row for _, row in below] or _units_above(above, separator, names)
                best = Shape(separator, names, number, skip, above, units)
                best_rank, rows_seen = rank, 0
    if header_line:
        if best:
            return best
        raise Unreadable("--header-line: this is no header with rows of values under it", header_line)
    bare = _without_header(*filled[0])
    if best and (best_rank[0] or not bare):
        return best
    if bare:
        return bare
    raise NoData(f"no header with rows of values under it was found in the first {TOP_LINES} lines")


def _of_fixed_layout(lines: list[str]) -> Shape | None:
    for layout in layouts():
        if layout.begins and lines[0].startswith(layout.begins) and len(lines) > layout.skip:
            width = max(len(split(lines[layout.skip], ",")), *(int(place) + 1 for place in layout.names))
            names = [layout.names.get(str(place), "") for place in range(width)]
            return Shape(",", names, layout.skip, layout.skip, lines[: layout.skip])
    return None


def _is_mostly_values(cells: list[str]) -> bool:
    values = sum(cell[-1:].isdigit() and cell[:1] in "-+.0123456789" for cell in cells[:12])
    return 3 * values > 2 * len(cells[:12])


def _with_upper_line(upper: str, lower: str, separator: str) -> list[str]:
    """The names, each after what stands above it. In a table of spaces, words are aligned to the right."""
    if separator != SPACES:
        tops, names = split(upper, separator), split(lower, separator)
        pairs = zip(tops, names, strict=True) if len(tops) == len(names) else ()
        return [f"{top} {name}".strip() for top, name in pairs]
    words = list(re.finditer(r"\S+", lower))
    above: list[list[str]] = [[] for _ in words]
    for top in re.finditer(r"\S+", upper):
        above[next((i for i, word in enumerate(words) if word.end() >= top.end() - 1), -1)].append(top[0])
    return [" ".join([*tops, word[0]]) for tops, word in zip(above, words, strict=True)]


def _tells_more(whole: list[str], names: list[str], known: Callable[[list[str]], int]) -> bool:
    """Whether names that repeat in the lower line are told apart by the upper one."""
    filled = [name for name in names if name]
    return len(set(filled)) < len(filled) - 1 and len(set(whole)) == len(whole) and known(whole) > 2


def _fits(row: list[str], names: list[str]) -> bool:
    return not any(row[len(names) :]) and not any(names[len(row) :])


def _unit_rows(
    lines: list[tuple[int, str]], separator: str, names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        row = split(line, separator)
        if row[:1] == ["height"] and len(row) == len(names):
            yield number, ["", *(f"{cell} m" for cell in row[1:])]
            continue
        # Under a single column, a word may as well be a missing value.
        if (
            has_value([cell for cell in row if not re.match(r"0[.,]1 ?[^\d\s]", cell)])
            or any(names[len(row) :])
            or not _fits(row, names)
            or (len(names) == 1 and not re.fullmatch(r"\W*k?W\W*", line))
        ):
            return
        yield number, row + [""] * (len(names) - len(row))


def _units_above(above: list[str], separator: str, names: list[str]) -> list[list[str]]:
    """The line right above the header, if it is a row of units."""
    is_row = above and separator != SPACES and not re.search("[:=]| in ", above[-1])
    row = split(above[-1], separator) if is_row else []
    count = sum(unit_named(cell) is not None for cell in row) if len(row) == len(names) else 0
    return [row] if count and 4 * count >= sum(map(bool, row)) else []


def _without_header(number: int, line: str) -> Shape | None:
    (separator,) = islice((s for s in SEPARATORS if s in line.strip() or s == ONE_COLUMN), 1)
    cells = split(line, separator)
    is_row = 2 * sum(has_value([cell]) for cell in cells) > len(cells)
    return Shape(separator, [""] * len(cells), None, number - 1) if is_row else None
