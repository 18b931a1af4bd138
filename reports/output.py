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
WIDTH = 100
"""A wider table is printed in parts."""
_LARGER_UNITS = {"w": ("kW", "MW", "GW"), "wh": ("kWh", "MWh", "GWh"), "kwh": ("MWh", "GWh", "TWh")}
_SPLITS = ("month", "hour", "power", "capacity_wh", "tenth")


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
    return _aligned(_in_readable_units(rows)) if rows else ""


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _in_readable_units(rows: list[Record]) -> list[Record]:
    """Columns of large powers and energies get one larger unit, which their names then say."""
    changed: dict[str, tuple[str, float]] = {}
    for unit, larger in _LARGER_UNITS.items():
        keys = [key for key in rows[0] if key.endswith(f"_{unit}")]
        largest = max(
            (abs(row[key]) for row in rows for key in keys if type(row[key]) in (int, float)), default=0
        )
        if steps := sum(largest >= limit for limit in (1e5, 1e7, 1e11)):
            changed |= {key: (key.removesuffix(unit) + larger[steps - 1], 1000.0**steps) for key in keys}

    def scaled(key: str, value: Any) -> tuple[str, Any]:
        name, size = changed.get(key, (key, None))
        return name, value / size if size and value is not None else value

    return [dict(scaled(*item) for item in row.items()) for row in rows] if changed else rows


def _aligned(rows: list[Record]) -> str:
    """Each part of a wide table repeats the first columns, which say what a row is about."""
    heads: list[list[str]] = []
    parts: list[list[list[str]]] = [[]]
    for key in rows[0]:
        values = [row[key] for row in rows]
        cells, is_text = [key, *_cells(values)], any(isinstance(value, str) for value in values)
        width = max(map(len, cells))
        column = [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]
        if not parts[0] and (is_text or key in _SPLITS) and _width([*heads, column]) <= 0.6 * WIDTH:
            heads.append(column)
        elif parts[-1] and _width([*heads, *parts[-1], column]) > WIDTH:
            parts.append([column])
        else:
            parts[-1].append(column)
    return "\n".join(
        "".join("  ".join(line).rstrip() + "\n" for line in zip(*heads, *part, strict=True)) for part in parts
    )


def _width(columns: list[list[str]]) -> int:
    return sum(len(column[0]) + 2 for column in columns) - 2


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
