"""A report's rows as an aligned table, CSV or JSON."""

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any

Record = dict[str, Any]
"""A flat row. Unknown is None or NaN, and a time is ISO 8601 text."""

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def render(records: Sequence[Record], form: str, keys: Sequence[str] = ()) -> str:
    """`keys` gives CSV its header when there are no rows."""
    rows = [{key: _plain(value) for key, value in record.items()} for record in records]
    keys = list(rows[0]) if rows else keys
    if form == "json":
        lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
        return f"[\n{lines}\n]\n" if rows else "[]\n"
    if form == "csv":
        text = io.StringIO()
        cells = ([_inert(row[key]) for key in keys] for row in rows)
        csv.writer(text, lineterminator="\n").writerows([keys, *cells] if keys else [])
        return text.getvalue()
    return _aligned(rows, keys) if rows else ""


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _aligned(rows: list[Record], keys: Sequence[str]) -> str:
    columns = []
    for key in keys:
        values = [row[key] for row in rows]
        cells = [key, *_cells(values)]
        width = max(map(len, cells))
        pad = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
        columns.append([pad(cell, width) for cell in cells])
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True))


def _cells(values: list[Any]) -> list[str]:
    """One number of decimals for a column: about four significant digits of its largest value."""
    floats = [value for value in values if isinstance(value, float)]
    largest = max(map(abs, floats), default=0)
    decimals = 0 if all(value.is_integer() for value in floats) else sum(largest < 10**p for p in range(4))
    return [_cell(value, decimals) for value in values]


def _cell(value: Any, decimals: int) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.{decimals}f}"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= 10_000 else str(value)
    return "".join(character if character.isprintable() else " " for character in str(value))
