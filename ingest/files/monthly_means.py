"""The file of twelve monthly means that `tuuli study heat --means` takes."""

import re
from pathlib import Path
from typing import Any

from ...analytics.planning.year import MONTHS
from ...analytics.readings.quantities import POSSIBLE
from ...config.limits import Limits
from .faults import Unreadable, naming, printable, quoted
from .formats.finding import bare_name
from .formats.text import Text
from .layout.cells import TEXT
from .layout.choice import only_column
from .layout.dates import MONTH_NAMES
from .layout.evidence import decimal_mark
from .layout.headers import Header, fold, read_header
from .layout.layouts import read_headers
from .layout.table import Chunk, FileTable
from .layout.units import usual_unit

_RANGES = {**POSSIBLE, "degree_days": (0.0, 3348.0)}
_FINNISH = "tammi helmi maalis huhti touko kesa heina elo syys loka marras joulu"
_NAMES = [(english, f"{finnish}kuu") for english, finnish in zip(MONTH_NAMES, _FINNISH.split(), strict=True)]


def read_means(path: Path) -> dict[str, Any]:
    """The arguments of `heat_study_from_means`. One wrong value spoils the year, so no row is skipped."""
    with naming(path):
        table = FileTable(
            Text(path, Limits.model_validate({})), lambda names: len(_columns(_plain_headers(names)))
        )
        headers = _needed(table)
        chunk = next(table.chunks({header.number: TEXT for header in headers.values()}), None)
        if chunk is None or not table.is_small:
            raise Unreadable("give one row for each of the twelve months")
        chunk.bad.refuse()
        rows = _rows_by_month(chunk, headers.pop("month"))
        thousands = {header.number: False for header in headers.values()}
        mark = decimal_mark(table, thousands, "write the numbers with one decimal")
        means: dict[str, Any] = {"name": printable(bare_name(path))}
        for key, header in headers.items():
            cells, (low, high) = chunk.cells[header.number], _RANGES[key]
            unit = None if key == "degree_days" else header.unit or usual_unit(key)
            values = cells.numbers(mark, unit)
            means[key] = (unit.convert(values) if unit else values)[rows].tolist()
            for row, value in zip(rows, means[key], strict=True):
                if not low <= value <= high:
                    cause = f"{quoted(cells.text(row))} is no possible {quoted(header.text)}"
                    raise Unreadable(f"{cause}: give the month's value", int(chunk.lines[row]))
        return means


def _plain_headers(names: list[str]) -> list[Header]:
    return [read_header(number, name) for number, name in enumerate(names) if fold(name)]


def _columns(headers: list[Header]) -> dict[str, list[Header]]:
    found = {
        "month": [header for header in headers if "month" in header.roles],
        "wind_speed_ms": [header for header in headers if "wind_speed" in header.roles],
        "temperature_c": [header for header in headers if "temperature" in header.roles],
        "degree_days": [h for h in headers if re.match("(heating)?degreedays|hdd|lammitystarveluku", h.key)],
    }
    return {key: matching for key, matching in found.items() if matching}


def _needed(table: FileTable) -> dict[str, Header]:
    columns = _columns(read_headers(table.shape.names, table.shape.below)[1])
    needed = {}
    for key in ("degree_days" if "degree_days" in columns else "temperature_c", "wind_speed_ms", "month"):
        what = re.sub("_(c|ms)$", "", key).replace("_", " ")
        name = "temperature_c or degree_days" if what == "temperature" else key
        needed[key] = header = only_column(table, columns.get(key, []), what, name)
        if key in POSSIBLE and (header.odd_unit or (header.unit and header.unit.quantity != key)):
            cause = f"{quoted(header.text)} names no unit that is known: write it as in {key}"
            raise Unreadable(cause, table.shape.header_line)
    return needed


def _rows_by_month(chunk: Chunk, header: Header) -> list[int]:
    rows: dict[int, int] = {}
    for row, line in enumerate(chunk.lines.tolist()):
        text = chunk.cells[header.number].text(row)
        if fold(text) in ("year", "annual", "total", "sum", "mean", "average", "vuosi"):
            continue
        month = _month(text)
        if month is None or month in rows:
            fault = "is there twice" if month else "is no month: write 1 to 12, or its name"
            raise Unreadable(f"{quoted(text)} {fault}", line)
        rows[month] = row
    if missing := [name for month, name in enumerate(MONTHS, 1) if month not in rows]:
        raise Unreadable(f"there is no row for {', '.join(missing)}: give all twelve months")
    return [rows[month] for month in sorted(rows)]


def _month(text: str) -> int | None:
    if number := re.fullmatch(r"(?:\d{4}-)?(0?[1-9]|1[0-2])(?:[.,]0*)?", text):
        return int(number[1])
    word = fold(text)
    named = (m for m, names in enumerate(_NAMES, 1) if any(name.startswith(word) for name in names))
    return next(named, None) if len(word) >= 3 else None
