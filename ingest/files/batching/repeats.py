"""Times that come again. A few are corrections; throughout, they mean a column that tells series apart."""

import re
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import Ints
from ..layout.cells import TEXT
from ..layout.columns import Columns
from ..layout.headers import Header
from ..layout.table import FileTable
from .rows import FileRows

_MODEL = re.compile("(model|member|provider|vendor|nwp|source)(id|name)?")
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")
_MOST_CANDIDATES = 40


class Repeats(NamedTuple):
    """What a file's rows come to, once those of the same series and time are one."""

    stored: int
    """The rows that have a value."""
    lines: Ints
    """Those whose values take the place of earlier ones."""
    clashes: Ints
    """For the measure with most clashes: the lines of the times that clash, over a number for each time."""
    is_throughout: bool


def find_repeats(chunks: Iterable[FileRows]) -> Repeats:
    """`chunks` is gone through again only if some time comes again."""
    newest, stored, is_ordered = dict[tuple[int, int], int](), 0, True
    for rows in chunks:
        stored += int(np.count_nonzero(~np.isnan(rows.values).all(axis=0)))
        is_ordered = is_ordered and rows.issued is None and _goes_on(rows, newest)
    if is_ordered:
        return Repeats(stored, np.zeros(0, np.int64), np.zeros((2, 0), np.int64), False)

    parts = [rows.where(np.asarray(~np.isnan(rows.values).all(axis=0))) for rows in chunks]
    keys = np.hstack(
        [(one.time, one.time * 0 if one.issued is None else one.issued, one.model, one.site) for one in parts]
    )
    order = np.lexsort(keys)
    group = np.append(0, np.cumsum(np.diff(keys[:, order]).any(axis=0)))[: len(order)]
    line, again = np.concatenate([one.line for one in parts])[order], []
    most, clashes = 0.0, np.zeros((2, 0), np.int64)
    for measure in range(len(parts[0].values)):
        values = np.concatenate([one.values[measure] for one in parts])[order]
        has = np.flatnonzero(~np.isnan(values))
        earlier, later = (side[np.diff(group[has]) == 0] for side in (has[:-1], has[1:]))
        differs = values[earlier] != values[later]
        again.append(line[later])
        times, clashing = len(has) - len(later), len(np.unique(group[later[differs]]))
        if clashing > 1 and (share := clashing / times * (5 if clashing > 50 else 1)) > most:
            rows = has[np.isin(group[has], group[later[differs]])]
            most, clashes = share, np.vstack((line[rows], group[rows]))
    count = int(group[-1]) + 1 if len(group) else 0
    return Repeats(count, np.unique(np.concatenate(again)), clashes, most >= 0.25)


def _goes_on(rows: FileRows, newest: dict[tuple[int, int], int]) -> bool:
    """Whether each series' times ascend, from where they had got to."""
    keys, time = rows.site * 2**20 + rows.model, rows.time
    if (keys != keys[0]).any():
        order = keys.argsort(kind="stable")
        keys, time = keys[order], time[order]
    ends = np.append(np.flatnonzero(keys[1:] != keys[:-1]), len(keys) - 1)
    for first, last in zip(np.append(0, ends[:-1] + 1).tolist(), ends.tolist(), strict=True):
        series = divmod(int(keys[first]), 2**20)
        if series in newest and time[first] <= newest[series]:
            return False
        newest[series] = int(time[last])
    return not ((time[1:] <= time[:-1]) & (keys[1:] == keys[:-1])).any()


def telling_columns(
    table: FileTable, columns: Columns, clashes: Ints
) -> tuple[tuple[Header, ...], str | None]:
    """One or two unused columns that tell the clashing rows apart, and their role if their names show it."""
    unused = [h for h in columns.headers if h not in columns.used and not h.element][:_MOST_CANDIDATES]
    lines, cells = [], {header: [] for header in unused}
    for chunk in table.chunks({header.number: TEXT for header in unused}) if unused else ():
        lines.append(chunk.lines)
        for header, own in cells.items():
            texts, index = chunk.cells[header.number].distinct
            own.append(np.array(list(map(hash, texts)), np.int64)[index])
    if not lines:
        return (), None
    every = np.concatenate(lines)
    places = np.minimum(every.searchsorted(clashes[0]), len(every) - 1)
    codes = {header: np.concatenate(own) for header, own in cells.items()}
    counts = {header: len(np.unique(own)) for header, own in codes.items()}
    few = [h for h in unused if counts[h] <= len(every) / 2]
    # A measured value can tell rows apart too, but names no series.
    few = [h for h in few if not any(_FRACTION.fullmatch(row[h.number]) for row in table.sample)]
    few.sort(key=lambda header: (not (header.is_site_like or _MODEL.fullmatch(header.key)), counts[header]))
    for headers in [*combinations(few, 1), *combinations(few[:6], 2)]:
        keys = clashes[1] + sum(codes[header][places] * (2 * i + 3) for i, header in enumerate(headers))
        if len(np.unique(keys)) > 0.95 * len(keys):
            is_forecast = any(one.is_forecast for one in columns.measures)
            if is_forecast and len(headers) == 1 and _MODEL.fullmatch(headers[0].key):
                return headers, "model"
            return headers, "site" if all(header.is_site_like for header in headers) else None
    return (), None
