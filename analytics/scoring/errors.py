"""Forecast errors over a rolling window."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Times
from ..compiled import compiled
from .metrics import METRICS, Pairs


class Rolling(NamedTuple):
    """The metrics that are kept for each window, by their names in `METRICS`."""

    n: Ints
    rmse_w: Floats
    mape_pct: Floats
    mpe_pct: Floats


def rolling_errors(
    time: Times, span_s: Ints, actual_w: Floats, forecast_w: Floats, window_s: int, max_percent: float = 300.0
) -> Rolling:
    """Return the errors over (t − window, t] at each scored time t.

    Each pair stands for `span_s` of the window, and the metrics are unknown until half is covered.
    """
    block, oldest = _windows(time, window_s)
    pairs = _WindowPairs(actual_w, actual_w - forecast_w, max_percent, block=block, oldest=oldest)
    covered_s, n = _window_sums(span_s.astype(np.float64), block, oldest)
    with np.errstate(all="ignore"):
        measures = [METRICS[name](pairs) for name in Rolling._fields[1:]]
    is_short = 2 * covered_s < window_s
    for values in measures:
        values[is_short] = np.nan
    return Rolling(n, *measures)


def rolling_sums(time: Times, values: Floats, window_s: int) -> Floats:
    """Return the sum of the values in (t − window, t] at each ascending time t."""
    return _window_sums(np.array(values, np.float64), *_windows(np.array(time), window_s))[0]


@dataclass(kw_only=True)
class _WindowPairs(Pairs):
    """Pairs in order of time. A mean or a count is an array, with a value for each pair's window."""

    block: Ints
    oldest: Ints

    def mean(self, values: Floats) -> Floats:
        sums, counts = _window_sums(np.asarray(values, np.float64), self.block, self.oldest)
        return np.divide(sums, counts, out=sums)

    def count(self, values: Floats) -> Ints:
        return _window_sums(np.asarray(values, np.float64), self.block, self.oldest)[1]


@compiled
def _windows(time: Times, window_s: int) -> tuple[Ints, Ints]:
    """Return each time's block, where a block is one window long, and the oldest row in its window."""
    oldest, row = np.empty(len(time), np.int64), 0
    for i in range(len(time)):
        while time[row] <= time[i] - window_s:
            row += 1
        oldest[i] = row
    return time // window_s, oldest


@compiled
def _window_sums(values: Floats, block: Ints, oldest: Ints) -> tuple[Floats, Ints]:
    """Return the sum and the count of the known values in each row's window."""
    # A window is the tail of one block and the head of the next. So the cost is the same for any
    # window, and as no sum is subtracted from another, no rounding error lingers.
    size = len(values)
    tails, tail = np.empty(size), 0.0
    for i in range(size - 1, -1, -1):
        value = 0.0 if np.isnan(values[i]) else values[i]
        tails[i] = tail = value + (tail if i + 1 < size and block[i] == block[i + 1] else 0.0)
    sums, counts, known_before = np.empty(size), np.empty(size, np.int64), np.zeros(size + 1, np.int64)
    head = 0.0
    for i in range(size):
        is_known = not np.isnan(values[i])
        head = (values[i] if is_known else 0.0) + (head if i > 0 and block[i - 1] == block[i] else 0.0)
        sums[i] = head + (tails[oldest[i]] if block[oldest[i]] < block[i] else 0.0)
        known_before[i + 1] = known_before[i] + is_known
        counts[i] = known_before[i + 1] - known_before[oldest[i]]
    return sums, counts
