"""What has been published already, so that a poll sends only what is new or corrected."""

from collections.abc import Hashable, Mapping

import numpy as np

from ...analytics.arrays import Floats, Ints, Times, values_at


class Published:
    """The last values sent of each series, back to `keep_s` before its newest."""

    def __init__(self, keep_s: int) -> None:
        self._keep_s = keep_s
        self._sent: dict[tuple[Hashable, str], tuple[Times, Floats]] = {}

    def news(self, series: Hashable, time: Times, values: Mapping[str, Floats]) -> Ints:
        """The rows with a value that is new or has changed. A missing value is never news."""
        fresh = np.zeros(len(time), dtype=bool)
        for quantity, column in values.items():
            fresh |= ~np.isnan(column) & (column != values_at(time, *self._of(series, quantity)))
        return np.flatnonzero(fresh)

    def note(self, series: Hashable, time: Times, values: Mapping[str, Floats]) -> None:
        for quantity, column in values.items():
            old_time, old_values = self._of(series, quantity)
            known = ~np.isnan(column)
            # Of two rows with one time, `unique` points to the first: the new one.
            merged, rows = np.unique(np.concatenate([time[known], old_time]), return_index=True)
            kept = merged >= merged.max(initial=0) - self._keep_s
            self._sent[series, quantity] = (
                merged[kept],
                np.concatenate([column[known], old_values])[rows[kept]],
            )

    def _of(self, series: Hashable, quantity: str) -> tuple[Times, Floats]:
        return self._sent.get((series, quantity), (np.empty(0, dtype=np.int64), np.empty(0)))
