"""A column of cells, and the ways in which people write numbers.

Arrow's own bridges to NumPy and to Python values import pandas, which takes longer than reading
twenty station-years. So its buffers are used directly.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ....analytics.arrays import Flags, Floats, Ints
from ..options import DecimalMark
from .units import DIRECTION, FileUnit, unit_named

TEXT, NUMBER, WHOLE, CLOCK = pa.string(), pa.float64(), pa.int32(), pa.time32("s")
BAD = math.inf
"""In parsed cells: neither a value nor a missing one."""

_MISSING_MARKS = r"- -- --- – — ? /// \N NA N/A #N/A NaN NAN null None n/e M MM VRB unavailable unknown"
MISSING = ["", *_MISSING_MARKS.split()]
_MISSING = {marker.casefold() for marker in MISSING}
_NUMBER = re.compile(r"([-+(]?)([\d.,' ]*\d[.,]?)(e[-+]?\d+)?([-)]?) ?(\D.*)?", re.IGNORECASE)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_COMPASS = {name: 22.5 * place for place, name in enumerate(_POINTS.split())}
_MARKS = {"point": ".", "comma": ","}


class Cells:
    """Text, or numbers if the parser already took every cell for one."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.is_text = array.type == TEXT

    @classmethod
    def of(cls, texts: list[str]) -> "Cells":
        encoded = [text.encode() for text in texts]
        ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
        return cls(pa.Array.from_buffers(TEXT, len(texts), buffers))

    def text(self, row: int) -> str:
        value = self.array[row].as_py()
        return "" if value is None else str(value).strip()

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts, trimmed, and which of them each cell has."""
        if self._is_constant():
            return [self.text(0)], np.zeros(len(self.array), np.int64)
        encoded = self.array.dictionary_encode()
        texts = [text.strip() for text in encoded.dictionary.to_pylist()]
        return texts, _values(encoded.indices, np.int32)

    def _is_constant(self) -> bool:
        """As a station or a zone mostly is. Comparing bytes is far quicker than hashing each cell."""
        ends = self._ends()
        if (
            len(ends) < 2
            or not ends[1]
            or ends[-1] != int(ends[1]) * len(self.array)
            or (np.diff(ends) != ends[1]).any()
        ):
            return False
        data = self.array.buffers()[2]
        return data[: ends[-1] - ends[1]].equals(data[ends[1] : ends[-1]])

    def _ends(self) -> Any:
        return np.frombuffer(self.array.buffers()[1], np.int32, len(self.array) + 1)

    def parsed(self, parse: Callable[[str], Any]) -> Floats:
        """Dates, clock times and readings repeat, so each different text is parsed once."""
        texts, index = self.distinct
        values = np.array([parse(text) for text in texts], np.float64)
        return values.repeat(len(index), axis=0) if len(texts) == 1 else values.take(index, axis=0)

    def empty(self) -> Flags:
        if not self.is_text:
            return _nulls(self.array)
        return np.diff(self._ends()) == 0

    def cast(self, kind: pa.DataType) -> Floats | None:
        """Every cell as Arrow reads that type, if it can read them all."""
        try:
            array = self.array if self.array.type == kind else self.array.cast(kind)
        except pa.ArrowInvalid:
            return None
        dtype = {NUMBER: np.float64, WHOLE: np.int32, CLOCK: np.int32}.get(kind, np.int64)
        values = _values(array, dtype).astype(np.float64)
        if array.null_count:
            values[_nulls(array)] = np.nan
        return values

    def changes(self) -> Flags:
        """For each cell but the first, whether it may differ from the one before."""
        codes = self.distinct[1] if self.is_text else _values(self.array, np.int32)
        changed = codes[1:] != codes[:-1]
        if self.array.null_count:
            changed |= np.diff(_nulls(self.array))
        return changed

    def at(self, rows: Ints) -> "Cells":
        index = pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows)])
        return Cells(self.array.take(index))

    def numbers(self, mark: DecimalMark = "point", unit: FileUnit | None = None) -> Floats:
        """NaN where a cell is missing, and BAD where it is no number."""
        if not self.is_text:
            values = self.cast(self.array.type)
            assert values is not None
            return values
        compass = _COMPASS if unit and unit.quantity == DIRECTION else {}
        return self.parsed(lambda text: compass[text] if text in compass else number(text, mark, unit))


def _values(array: Any, dtype: type) -> Any:
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def _nulls(array: Any) -> Flags:
    if not array.null_count:
        return np.zeros(len(array), np.bool_)
    valid = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return valid[array.offset : array.offset + len(array)] == 0


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def has_numbers(texts: Iterable[str]) -> bool:
    return any(math.isfinite(number(text, "point")) for text in texts)


def number(text: str, mark: DecimalMark, unit: FileUnit | None = None) -> float:
    """Also with separated thousands, an accountant's minus, or the column's own unit beside it."""
    if is_missing(text):
        return math.nan
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if not match:
        return BAD
    before, digits, exponent, after, beside = match.groups("")
    if before + after not in ("", "+", "-", "()") or (
        beside and (not unit or (unit_named(beside) or [""])[0] != unit.name)
    ):
        return BAD
    # No wind or temperature has thousands, so there either mark can only be the decimal one.
    decimal = _MARKS[_shown_mark(digits, unit is None or unit.has_thousands) or mark]
    whole, _, fraction = digits.partition(decimal)
    if whole and not whole.isdigit():
        if not re.fullmatch(r"[1-9]\d{0,2}([.,' ]\d{3})+", whole):
            return BAD
        whole = re.sub(r"\D", "", whole)
    if fraction and not fraction.isdigit():
        return BAD
    value = float(f"{whole}.{fraction}{exponent}")
    return -value if before in ("-", "(") or after == "-" else value


def _shown_mark(digits: str, has_thousands: bool) -> DecimalMark | None:
    """The decimal mark that this one number proves, if any."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or (has_thousands and _EITHER.fullmatch(digits)):
        return None
    is_thousands = digits.count(digits[last]) > 1
    return "point" if (digits[last] == ".") != is_thousands else "comma"


def marks_shown(texts: Iterable[str], has_thousands: bool) -> Iterable[DecimalMark | str]:
    """For each number with a point or a comma: the decimal mark that it proves, or else its own text."""
    for text in texts:
        if ("." in text or "," in text) and (match := _NUMBER.fullmatch(text.lstrip("−"))):
            yield _shown_mark(match[2], has_thousands) or match[2]
