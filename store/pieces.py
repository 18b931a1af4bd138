"""Reading and rewriting long series in pieces that fit in memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S
from .schema import Rows, joined
from .series import BEGINNING, Series, Span, difference, erased_span, hull

MOST_ROWS = 250_000
"""A piece has about this many stored rows: six days of samples that come every two seconds."""
MOST_S = 400 * DAY_S
"""A piece has data for at most this long, since each step has many results."""
SHORT_S = 3 * DAY_S
"""A stretch this short is one piece, without a query. A site has at most one observation a second."""
COUNTED_EVERY_S = HOUR_S


def is_far_back(series: Series, time: int) -> bool:
    """Return whether the stored rows after a time may be too many to read at once."""
    span = series.stored_span
    return span is not None and span[1] - max(time, span[0]) > SHORT_S


def pieces_of(some: Iterable[Series], first: int = BEGINNING, last: int = -BEGINNING) -> list[Span]:
    """Cut a stretch into pieces, by the rows that these series would have to load. Return at least one."""
    counts = joined(*(series.row_counts(first, last, COUNTED_EVERY_S) for series in some))
    ends, period = np.unique(counts["time"], return_inverse=True)
    size = np.maximum(np.bincount(period, counts["count"]) / MOST_ROWS, COUNTED_EVERY_S / MOST_S)
    piece = (np.cumsum(size) - size).astype(np.int64)
    cuts = ends[:-1][np.diff(piece) > 0].tolist()
    return list(zip([first, *(cut + 1 for cut in cuts)], [*cuts, last], strict=True))


def read_in_pieces(series: Series, since: int) -> Iterator[Rows]:
    """Yield the rows from `since` on. If they are one piece, they stay in memory as after `Series.read`."""
    if is_far_back(series, since) and len(pieces := pieces_of([series], since)) > 1:
        yield from (series.between(*piece) for piece in pieces)
    else:
        yield series.read(since)


class Stretch:
    """The rows that a change from `first` to `last` has to replace: with all later rows, if those are few."""

    def __init__(self, series: Series, first: int, last: int) -> None:
        self._series, self._first, self._last = series, first, last
        self._is_far_back = is_far_back(series, last)
        self.rows = series.between(first, last) if self._is_far_back else series.read(first)

    def replace(self, rows: Rows) -> int | None:
        """Return the first time that differs, or None."""
        if self._is_far_back:
            return rewrite(self._series, self._first, self._last, self.rows, rows)
        return self._series.replace(self._first, rows)


def rewrite(series: Series, first: int, last: int, old: Rows, new: Rows) -> int | None:
    """Replace the rows `old`, from `first` to `last`, without reading later ones.

    Return the first time that differs, or None.
    """
    new = series.table.complete(new)
    if (span := difference(old, new)) is None:
        return None
    series.patch(first, last, new)
    _note_change(series, span, old, new)
    return span[0]


def note_differences(series: Series) -> None:
    """Set a series' `changed` and `erased` by comparing its patches with its committed rows."""
    patches = series.set_aside()
    series.changed = series.erased = None
    if spans := patches.spans():
        for piece in pieces_of([series], spans[0][0], spans[-1][1]):
            old, new = patches.committed_rows(series, *piece), series.between(*piece)
            if span := difference(old, new):
                _note_change(series, span, old, new)
    patches.keep_only(series.changed)


def _note_change(series: Series, span: Span, old: Rows, new: Rows) -> None:
    series.changed = hull(series.changed, span)
    if erased := erased_span(series.table, old, new):
        series.erased = hull(series.erased, erased)
