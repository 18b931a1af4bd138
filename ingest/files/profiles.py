"""Load profiles and power curves. One wrong value spoils either, so here no row is skipped."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Floats
from ...analytics.energy.loads import Load
from ...analytics.energy.turbines import CurveTurbine
from ...config.limits import Limits
from ...config.names import latin_id, site_id
from ...config.problems import UsageError
from .batching.spacing import step_text
from .faults import Unreadable, naming, quoted
from .formats.finding import bare_name
from .formats.text import BLOCK_BYTES, Text
from .layout.cells import TEXT, number
from .layout.choice import only_column
from .layout.dates import clock_s, stamp_s
from .layout.evidence import date_order, decimal_mark
from .layout.headers import Header, fold, read_header
from .layout.layouts import read_headers
from .layout.table import Chunk, FileTable
from .layout.units import POWER, WIND, FileUnit

_LOAD = re.compile("|(power)?(load|demand|consumption|kulutus)(power)?|watts?|value|p")
_SPEED = re.compile("v|u|speed|velocity|nopeus")
_ELAPSED_S = {"s": 1, "sec": 1, "second": 1, "min": MINUTE_S, "minute": MINUTE_S, "h": HOUR_S, "hour": HOUR_S}
_TOO_LARGE = f"over {BLOCK_BYTES:,} bytes is too large for a load or a power curve"
_WATTS, _METRES_PER_SECOND = FileUnit("W", POWER), FileUnit("m/s", WIND)


def read_load(path: Path, step_minutes: float | None = None, name: str | None = None) -> Load:
    """From a JSON list of watts, or a table with a column of power and perhaps one of time."""
    with naming(path):
        text = _text(path)
        content = b"".join(block.data for block in text.blocks()).decode()
        is_json = re.match(r"\s*(\{|\[(?![a-zA-Z]+\]))", content) or ".json" in map(str.lower, path.suffixes)
        power_w, shown_s = (_json_load(content), None) if is_json else _table_load(text)
        step_s = shown_s if step_minutes is None else _given_step_s(step_minutes, shown_s)
        if step_s is None:
            raise UsageError(
                f"{path}: it does not say how long each value lasts: give --load-step-minutes N, "
                f'or {{ file = "{path.name}", step_minutes = N }} in the settings'
            )
        try:
            # Results are stored under a load's name, so its other letters count only if it has no Latin ones.
            return Load(name or site_id(latin_id(bare_name(path)) or bare_name(path)), tuple(power_w), step_s)
        except ValueError as error:
            raise Unreadable(f"{error}: rename the file") from None


def read_curve(path: Path) -> CurveTurbine:
    """From a table with a column of wind speed and one of power."""
    with naming(path):
        table, headers = _table(_text(path))
        speed = only_column(table, [h for h in headers if _is_speed(h)], "wind speed", "wind_speed_ms")
        power = only_column(table, [h for h in headers if _is_power(h) and h != speed], "power", "power_kw")
        units = {speed: _unit(speed, _METRES_PER_SECOND, table), power: _unit(power, None, table)}
        chunk, (speed_ms, power_w) = _numbers(table, units)
        order = np.argsort(speed_ms, kind="stable")
        for row in order[1:][np.diff(speed_ms[order]) == 0].tolist():
            raise Unreadable("this wind speed is there twice: keep one", int(chunk.lines[row]))
        if len(order) < 2 or not power_w.any():
            raise Unreadable("a power curve needs two points or more, and some power")
        return CurveTurbine(tuple(speed_ms[order].tolist()), tuple(power_w[order].tolist()))


def _text(path: Path) -> Text:
    if path.is_file() and path.stat().st_size > BLOCK_BYTES:
        raise Unreadable(_TOO_LARGE)
    return Text(path, Limits.model_validate({"line_bytes": BLOCK_BYTES, "expanded_bytes": 4 * BLOCK_BYTES}))


def _given_step_s(step_minutes: float, shown_s: int | None) -> int:
    step_s = step_minutes * MINUTE_S
    if not 0.99 <= step_s <= DAY_S or abs(step_s - round(step_s)) > 0.05:
        raise UsageError(
            f"a load's step of {step_minutes:g} minutes is no whole number of seconds, up to a day"
        )
    if shown_s not in (None, round(step_s)):
        raise Unreadable(
            f"its times are {step_text(shown_s)} apart, not {step_minutes:g} min: leave the step out"
        )
    return round(step_s)


def _json_load(content: str) -> list[float]:
    if not content.strip():
        raise Unreadable("the file is empty")
    try:
        values = json.loads(content, parse_int=float)
    except json.JSONDecodeError as error:
        raise Unreadable(f"not a JSON list such as [70, 2250, 70]: {error.msg}", error.lineno) from None
    except RecursionError:
        values = None
    if not isinstance(values, list) or not values:
        raise Unreadable("a load in JSON is a list of watts, such as [70, 2250, 70]")
    power_w = [
        v if type(v) is float else number(v, "point") if isinstance(v, str) and "," not in v else math.nan
        for v in values
    ]
    for place, (watts, value) in enumerate(zip(power_w, values, strict=True), 1):
        if not 0 <= watts < math.inf:
            is_nested = isinstance(value, list | dict)
            shown = "a list or an object" if is_nested else quoted(json.dumps(value).strip('"'))
            raise Unreadable(f"value {place} is {shown}: each must be a number of watts, from 0 up")
    return power_w


def _table_load(text: Text) -> tuple[list[float], int | None]:
    table, headers = _table(text)
    power = only_column(table, [h for h in headers if _is_power(h)], "power", "power_w")
    times = [header for header in headers if header != power and _is_time(header)]
    # Of a date and a clock time in two columns, the clock shows the step.
    times = [h for h in times if "date" not in h.roles] or times
    chunk, (power_w,) = _numbers(table, {power: _unit(power, _WATTS, table)}, *times[-1:])
    if power.text and not power.unit and 0 < power_w.max() < 20:
        cause = f"{quoted(power.text)} names no unit, and its values look like kW"
        raise Unreadable(f"{cause}: head it power_w or power_kw", table.shape.header_line)
    return power_w.tolist(), _shown_step_s(table, chunk, times[-1]) if times and len(power_w) > 1 else None


def _shown_step_s(table: FileTable, chunk: Chunk, header: Header) -> int | None:
    cells = chunk.cells[header.number]
    counted = cells.numbers()
    if np.isfinite(counted).all() and (counted.max() < 20000 or _elapsed_unit_s(header)):
        if not (unit_s := _elapsed_unit_s(header)):
            return None  # 0, 1, 2 could count anything.
        gaps_s = np.rint(np.diff(counted) * unit_s)
    elif ":" in cells.text(0)[:3]:
        gaps_s = np.diff(cells.parsed(lambda text: clock_s(text)[0])) % DAY_S
    else:
        order = date_order(table, [header.number], "write it like 2024-01-31")
        local, offset = cells.parsed(lambda text: stamp_s(text, order)).T
        gaps_s = np.diff(local - np.nan_to_num(offset))
    for row in np.flatnonzero((gaps_s != gaps_s[0]) | ~((gaps_s > 0) & (gaps_s <= DAY_S))).tolist():
        cause = f"{quoted(cells.text(row + 1))} is not one step after {quoted(cells.text(row))}"
        raise Unreadable(f"{cause}: a load's times must rise evenly", int(chunk.lines[row + 1]))
    return int(gaps_s[0])


def _elapsed_unit_s(header: Header) -> int | None:
    """For headers such as minute, hours, time_min and "Time (s)"."""
    match = re.fullmatch(r"(?:elapsed)?(?:time|t)?(s|sec|second|min|minute|h|hour)s?", fold(header.text))
    return _ELAPSED_S[match[1]] if match else None


def _is_time(header: Header) -> bool:
    return bool(header.roles & {"time", "start", "end", "date"} or _elapsed_unit_s(header))


def _is_power(header: Header) -> bool:
    if header.unit:
        return header.unit.quantity == POWER
    return "power" in header.roles or bool(_LOAD.fullmatch(header.key))


def _is_speed(header: Header) -> bool:
    if header.unit:
        return header.unit.quantity == WIND and (
            "wind_speed" in header.roles or not re.search("gust|max", header.key)
        )
    return "wind_speed" in header.roles or bool(_SPEED.fullmatch(header.key))


def _table(text: Text) -> tuple[FileTable, list[Header]]:
    def known(names: list[str]) -> int:
        headers = [read_header(i, name) for i, name in enumerate(names) if fold(name)]
        return sum(_is_time(h) or _is_power(h) or _is_speed(h) for h in headers)

    table = FileTable(text, known)
    if not table.is_small:
        raise Unreadable(_TOO_LARGE)
    headers = read_headers(table.shape.names, table.shape.below)[1]
    return table, [header for header in headers if header.text or table.width == 1]


def _unit(header: Header, usual: FileUnit | None, table: FileTable) -> FileUnit:
    unit = header.unit or (None if header.odd_unit else usual)
    if unit is None or unit.is_sum:
        cause = f"{quoted(header.title)} names no unit that is known"
        raise Unreadable(f"{cause}: write it like 'power (kW)' or 'wind (m/s)'", table.shape.header_line)
    return unit


def _numbers(
    table: FileTable, units: Mapping[Header, FileUnit], *others: Header
) -> tuple[Chunk, list[Floats]]:
    thousands = {header.number: unit.has_thousands for header, unit in units.items()}
    mark = decimal_mark(
        table, thousands, "write the numbers without a mark between thousands, or with one more decimal"
    )
    chunk = next(table.chunks({header.number: TEXT for header in (*units, *others)}), None)
    if chunk is None or not (len(chunk.lines) or chunk.bad.count):
        raise Unreadable("there are no rows under the header", table.shape.header_line)
    columns = []
    for header, unit in units.items():
        cells = chunk.cells[header.number]
        columns.append(values := unit.convert(cells.numbers(mark, unit)))
        chunk.reject(
            ~((values >= 0) & (values < np.inf)),
            lambda row, cells=cells: f"{quoted(cells.text(row))} is no number from 0 up",
        )
    chunk.bad.refuse()
    return chunk, columns
