"""A long series cut into equal buckets, few enough to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, Times
from ...analytics.local_time import utc_offsets
from ...store.reader import Reader
from ...store.schema import Rows
from .selection import Selection

MOST_BUCKETS = 1100
_ROUND_S = (600, 900, 1200, 1800, *(hours * HOUR_S for hours in (1, 2, 3, 6)))


@dataclass(frozen=True)
class Buckets:
    """Intervals of `length_s` that cover a closed selection. A step lies in the one in which it ends."""

    selection: Selection
    length_s: int
    origin: int
    """When the first begins."""
    end: int

    @staticmethod
    def of(selection: Selection, step_s: int) -> "Buckets":
        """Return one bucket a step if those are few enough, else buckets of a round local length."""
        start, end = selection.start, selection.end
        assert start is not None and end is not None, "the period must be closed"
        least_s = (end - start) / MOST_BUCKETS
        if least_s <= step_s:
            return Buckets(selection, step_s, start // step_s * step_s, end)
        fitting = (length for length in _ROUND_S if length >= least_s and length % step_s == 0)
        length_s = next(fitting, int(np.ceil(least_s / DAY_S)) * DAY_S)
        offset = [offset for since, offset in utc_offsets(selection.zone, start, start) if since <= start][-1]
        return Buckets(selection, length_s, start - (start + offset) % min(length_s, DAY_S), end)

    @property
    def time(self) -> Times:
        """When each ends; the last is cut at the period's end."""
        return np.arange(self.origin + self.length_s, self.end + self.length_s, self.length_s).clip(
            None, self.end
        )

    def gather(
        self,
        reader: Reader,
        table: str,
        aggregates: dict[str, str],
        condition: str = "true",
        parameters: Sequence[Any] = (),
    ) -> Rows:
        """Return each SQL aggregate for every bucket, with NaN where a bucket has no row."""
        terms = ", ".join(f'({sql})::DOUBLE AS "{name}"' for name, sql in aggregates.items())
        found = reader.columns(
            f"""SELECT (time - 1 - ({self.origin})) // {self.length_s} AS bucket, {terms}
                FROM {table} WHERE {self.selection.where} AND {condition} GROUP BY bucket""",
            parameters,
        )
        columns = {name: np.full(len(self.time), np.nan) for name in aggregates}
        for name, column in columns.items():
            column[found["bucket"]] = found[name]
        return columns


def longest_gaps(known: Times, selection: Selection, step_s: int) -> list[list[int]]:
    """Return the gaps between the `known` steps of a closed period; of very many, the longest."""
    assert selection.start is not None and selection.end is not None, "the period must be closed"
    edges = np.r_[selection.start // step_s * step_s, known, selection.end // step_s * step_s + step_s]
    gaps = np.column_stack((edges[:-1], edges[1:] - step_s))[np.diff(edges) > step_s]
    longest = np.argsort(gaps[:, 0] - gaps[:, 1], kind="stable")[:MOST_BUCKETS]
    return gaps[np.sort(longest)].tolist()


def with_extremes(*fields: str) -> dict[str, str]:
    """Return SQL aggregates for each field's mean, minimum and maximum, so that peaks are not lost."""
    return {
        f"{field}{suffix}": f"{function}({field})"
        for field in fields
        for suffix, function in (("", "avg"), ("_min", "min"), ("_max", "max"))
    }
