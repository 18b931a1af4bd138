"""From a chunk's cells to the values of its measures, in our units."""

import numpy as np

from ....analytics.arrays import Flags, Floats
from ....analytics.readings.quantities import LOGGER_CODES
from ..faults import MAX_BAD_ROWS, BadRow, quoted
from ..layout.columns import Columns
from ..layout.headers import Header
from ..layout.long_tables import rows_of
from ..layout.measures import Measure
from ..layout.table import Chunk
from ..layout.units import MAIN_ROLES, in_our_unit
from ..options import DecimalMark


def read_values(chunk: Chunk, columns: Columns, mark: DecimalMark) -> Floats:
    """A row for each measure. A cell that is no number is missing; a row with no other value is bad."""
    faults: list[tuple[Header, Flags]] = []

    def numbers(measure: Measure, header: Header) -> Floats:
        values = chunk.cells[header.number].numbers(
            mark, None if measure.how == "direction" else measure.unit
        )
        own = rows_of(chunk, columns.element_keys, header) if header.element else True
        if header.element:
            values = np.where(own, values, np.nan)
        if (bad := np.isinf(values)).any():
            faults.extend([(header, bad)] * (measure.role in MAIN_ROLES))
            values = np.where(bad, np.nan, values)
        if columns.layout.holds:  # "unavailable" ends the state before it, unlike another entity's row.
            values = np.where(own & np.isnan(values), LOGGER_CODES[0], values)
        codes = columns.layout.missing_in(measure.role)
        # A code that is a possible value, as 99 is of a direction, is none in that column.
        codes = [code for code in codes if measure.role != "wind_direction" or not 0 <= code <= 360]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    values = np.stack(
        [_combined(chunk, one, [numbers(one, part) for part in one.parts]) for one in columns.measures]
    )
    if faults:
        _report(chunk, faults, np.asarray(np.isnan(values).all(axis=0)))
    return values


def _combined(chunk: Chunk, measure: Measure, parts: list[Floats]) -> Floats:
    if len(parts) == 1:
        return in_our_unit(parts[0], measure.unit)
    if measure.header.sites and measure.how == "sum":
        return in_our_unit(np.fmax.reduce(parts), measure.unit)
    if measure.how == "sum":
        return measure.unit.convert(_sum(chunk, measure, parts))
    east, north = (np.where(np.abs(part) < 500, part, np.nan) for part in parts)
    if measure.how == "speed":
        return measure.unit.convert(np.hypot(east, north))
    return np.where(np.hypot(east, north) > 0, np.degrees(np.arctan2(-east, -north)) % 360, np.nan)


def _sum(chunk: Chunk, measure: Measure, parts: list[Floats]) -> Floats:
    """A part that is "not expected" counts as nothing, but one that is missing makes the sum unknown."""
    absent = [chunk.cells[part.number].parsed(lambda text: text == "n/e") == 1 for part in measure.parts]
    return np.where(np.all(absent, axis=0), np.nan, np.where(absent, 0.0, parts).sum(axis=0))


def _report(chunk: Chunk, faults: list[tuple[Header, Flags]], is_empty: Flags) -> None:
    def reason(row: int) -> str:
        header = next(header for header, bad in faults if bad[row])
        return f"{quoted(chunk.cells[header.number].text(row))} in {quoted(header.title)} is no number"

    bad = np.any([bad for _, bad in faults], axis=0)
    chunk.reject(bad & is_empty, reason)
    kept = np.flatnonzero(bad & chunk.good)
    chunk.bad_cells.add(
        [BadRow(int(chunk.lines[i]), reason(i)) for i in kept[:MAX_BAD_ROWS].tolist()], len(kept)
    )
