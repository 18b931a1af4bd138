"""The sites and the models that a file names."""

from collections.abc import Callable

import numpy as np

from ....analytics.arrays import Flags, Ints
from ....config.names import LEARNED, PERSISTENCE, plain_name, site_id
from ..faults import Unreadable, quoted
from ..layout.cells import Cells, is_missing
from ..layout.headers import fold
from ..layout.table import Chunk

BLANK, _INVALID = -1, -2


class Names:
    """The sites or the models of a file, numbered in the order of their appearance."""

    def __init__(self, what: str, to_id: Callable[[str], str], limit: int) -> None:
        self._what, self._to_id, self._limit = what, to_id, limit
        self._numbers: dict[str, int] = {}
        self.ids: list[str] = []
        self.spellings: list[str] = []

    def number(self, name: str) -> int:
        key = self._to_id(name)
        if key not in self._numbers:
            if len(self.ids) == self._limit:
                raise Unreadable(
                    f"over {self._limit:,} {self._what}s: check the column, or raise limits.{self._what}s"
                )
            self._numbers[key] = len(self.ids)
            self.ids.append(key)
            self.spellings.append(name)
        known = self.spellings[self._numbers[key]]
        if (letters := _other_letters(name)) and _other_letters(known) not in ("", letters):
            raise Unreadable(f"{quoted(known)} and {quoted(name)} would both get the id {key}: rename one")
        return self._numbers[key]

    def read(self, chunk: Chunk, cells: Cells, rows: Flags) -> Ints:
        """Each row's number, or BLANK. Only `rows` can bring a new name: a line of totals is no site."""
        texts, index = cells.distinct
        numbers, reasons = np.full(len(texts), BLANK), {}
        for i in np.flatnonzero(np.bincount(index[rows], minlength=len(texts))).tolist():
            try:
                numbers[i] = BLANK if is_missing(texts[i]) else self.number(texts[i])
            except ValueError as error:
                numbers[i], reasons[i] = _INVALID, str(error)
        chunk.reject(numbers[index] == _INVALID, lambda row: reasons[int(index[row])])
        return numbers[index]


def _other_letters(name: str) -> str:
    """The letters of scripts other than Latin, which an id may spell alike."""
    return "".join(letter for letter in fold(name) if letter > "\u036f")


def site_of(name: str) -> str:
    try:
        return site_id(name)
    except ValueError as error:
        raise ValueError(f"{error}: give --site") from None


def station_key(name: str) -> str:
    """With --site, a station's name need only be told from others, even if no id can be made of it."""
    try:
        return site_id(name)
    except ValueError:
        return name


def model_name(name: str) -> str:
    if plain_name(name) in (PERSISTENCE, LEARNED):
        raise ValueError(f"{name!r} is the name of a built-in model: choose another")
    return name
