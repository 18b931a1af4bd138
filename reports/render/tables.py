"""A report's rows as an aligned table, CSV or JSON."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

from ..queries.report import Record

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
WIDTH = 100
"""A wider table is printed in parts."""
_LARGER_UNITS = {"w": ("kW", "MW", "GW"), "wh": ("kWh", "MWh", "GWh"), "kwh": ("MWh", "GWh", "TWh")}
_SPLITS = ("month", "hour", "power", "forecast", "wind", "capacity_wh", "tenth")
_MIXED_UNITS = ("peak", "level")
"""Columns whose unit differs from row to row, so that each cell needs its own number of decimals."""
_MONEY = ("n_priced", "imbalance_cost", "cost_per_mwh", "revenue", "lost_value", "currency")
"""Columns that people are not shown where no row has a currency, since no site has a market."""
_UTC_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


class Column(NamedTuple):
    """A column of a table as people read it."""

    heading: str
    cells: list[str]
    is_text: bool
    is_local_time: bool


def render(records: Sequence[Record], form: str, keys: Sequence[str] = (), zone: tzinfo = UTC) -> str:
    """Return the rows as "table", "csv" or "json".

    `keys` gives CSV its header when there are no rows. Only a table shows its times in `zone`.
    """
    if form not in ("json", "csv"):
        columns = readable_columns(records, zone)
        note = zone_note(columns, zone)
        return (_aligned(columns) if columns else "") + (note and f"{note}\n")
    rows = _plain_rows(records)
    keys = list(rows[0]) if rows else keys
    if form == "json":
        lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
        return f"[\n{lines}\n]\n" if rows else "[]\n"
    text = io.StringIO()
    cells = ([_inert(row[key]) for key in keys] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([keys, *cells] if keys else [])
    return text.getvalue()


def readable_columns(records: Sequence[Record], zone: tzinfo = UTC) -> list[Column]:
    """Return the columns of the rows as text, with large values in larger units and times in `zone`."""
    rows = _in_readable_units(_plain_rows(records)) if records else [{}]
    keys = list(rows[0])
    if "currency" in keys and not any(row["currency"] for row in rows):
        keys = [key for key in keys if key not in _MONEY]
    return [_column(key, [row[key] for row in rows], zone) for key in keys]


def zone_note(columns: Sequence[Column], zone: tzinfo) -> str:
    """Return the sentence that names the zone of the local times in the columns, or "" if there are none."""
    return f"Times are in {zone}." if any(column.is_local_time for column in columns) else ""


def period_text(start: str, end: str, zone: tzinfo) -> str:
    """Return two times in UTC for a sentence, as "from … to …" on the clocks of `zone`, which it names."""
    column = _column("", [start, end], zone)
    return f"from {' to '.join(column.cells)}" + (f" ({zone})" if column.is_local_time else "")


def _plain_rows(records: Sequence[Record]) -> list[Record]:
    return [{key: _plain(value) for key, value in record.items()} for record in records]


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: Any) -> Any:
    """Return the value, with a leading apostrophe if a spreadsheet would run it as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _in_readable_units(rows: list[Record]) -> list[Record]:
    """Return the rows with large powers and energies in one larger unit, which their keys then name."""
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


def _column(key: str, values: list[Any], zone: tzinfo) -> Column:
    texts = [value for value in values if isinstance(value, str)]
    # A time in UTC stays as it is, since its Z names the zone.
    if texts and str(zone) != "UTC" and all(map(_UTC_TIME.fullmatch, texts)):
        return Column(key, _cells([value and _local_time(value, zone) for value in values]), True, True)
    cells = [_cells([value])[0] for value in values] if key in _MIXED_UNITS else _cells(values)
    return Column(key, cells, bool(texts), False)


def _local_time(utc_time: str, zone: tzinfo) -> str:
    """Return the time on the zone's clocks. In the hour that autumn repeats, it keeps its offset."""
    try:
        moment = datetime.fromisoformat(utc_time).astimezone(zone)
    except OverflowError:
        return utc_time
    is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    shown = moment if is_repeated else moment.replace(tzinfo=None)
    return shown.isoformat(" ", "seconds" if moment.second else "minutes")


def _aligned(columns: Sequence[Column]) -> str:
    """Return the table as text. A wide one is cut into parts, which each repeat the first columns."""
    heads: list[list[str]] = []
    parts: list[list[list[str]]] = [[]]
    for key, values, is_text, _ in columns:
        cells = [key, *values]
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
    """Return a column's cells with the same decimals: about four digits of its largest value."""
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
