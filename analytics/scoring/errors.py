"""Forecast errors (Toom 2012). An error is actual minus forecast: negative when the forecast was too high."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Times
from ..compiled import compiled


class Rolling(NamedTuple):
    n: Ints
    rmse_w: Floats
    mape_pct: Floats
    mpe_pct: Floats


def rolling_errors(
    time: Times, span_s: Ints, actual_w: Floats, forecast_w: Floats, window_s: int, max_percent: float = 300.0
) -> Rolling:
    """The errors over (t − window, t] at each scored time t.

    Each pair stands for `span_s` of the window, and the metrics are unknown until half is covered.
    """
    return Rolling(*_rolling(time, span_s, actual_w, forecast_w, window_s, float(max_percent)))


_SPAN, _SQUARE, _PERCENTS, _ABSOLUTE, _SIGNED = range(5)


@compiled
def _rolling(
    time: Times, span_s: Ints, actual_w: Floats, forecast_w: Floats, window_s: int, max_percent: float
) -> tuple[Ints, Floats, Floats, Floats]:
    # Time is cut into blocks one window long, so a window is the tail of one block and the head of
    # the next. The cost is the same for any window, and as nothing is subtracted no rounding lingers.
    size = len(time)
    terms = np.zeros((size, 5))
    for i in range(size):
        error_w = actual_w[i] - forecast_w[i]
        terms[i, _SPAN], terms[i, _SQUARE] = span_s[i], error_w * error_w
        percent = 100 * error_w / actual_w[i]
        if actual_w[i] > 0 and abs(percent) <= max_percent:
            terms[i, _PERCENTS], terms[i, _ABSOLUTE], terms[i, _SIGNED] = 1.0, abs(percent), percent
    block = time // window_s
    tails = terms.copy()
    for i in range(size - 2, -1, -1):
        if block[i] == block[i + 1]:
            for term in range(5):
                tails[i, term] += tails[i + 1, term]

    n = np.empty(size, np.int64)
    rmse_w, mape_pct, mpe_pct = np.full(size, np.nan), np.full(size, np.nan), np.full(size, np.nan)
    head, sums = np.zeros(5), np.zeros(5)
    oldest = 0
    for i in range(size):
        while time[oldest] <= time[i] - window_s:
            oldest += 1
        for term in range(5):
            head[term] = terms[i, term] + (head[term] if i > 0 and block[i - 1] == block[i] else 0.0)
            sums[term] = head[term] + (tails[oldest, term] if block[oldest] < block[i] else 0.0)
        n[i] = i - oldest + 1
        if 2 * sums[_SPAN] >= window_s:
            rmse_w[i] = np.sqrt(sums[_SQUARE] / n[i])
            if sums[_PERCENTS] > 0:
                mape_pct[i], mpe_pct[i] = sums[_ABSOLUTE] / sums[_PERCENTS], sums[_SIGNED] / sums[_PERCENTS]
    return n, rmse_w, mape_pct, mpe_pct
