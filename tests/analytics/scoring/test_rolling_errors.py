import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tuuli.analytics.scoring.errors import rolling_errors

WATTS = st.sampled_from([0.0, -5.0, 1.0, 4.0]) | st.floats(0.001, 1e7)
PAIRS = st.lists(st.tuples(st.integers(1, 5), WATTS, WATTS), min_size=1, max_size=30)


def columns(pairs, start=0):
    gaps, actual_w, forecast_w = map(np.array, zip(*pairs, strict=True))
    return 600 * (start + np.cumsum(gaps)), np.full(len(gaps), 600), actual_w, forecast_w


@settings(max_examples=40)
@given(PAIRS, st.integers(1, 20), st.integers(-50, 50))
def test_each_window_is_what_its_pairs_give_alone(pairs, steps, start):
    time, span_s, actual_w, forecast_w = columns(pairs, start)
    found = rolling_errors(time, span_s, actual_w, forecast_w, 600 * steps)
    for row, now in enumerate(time):
        inside = (now - 600 * steps < time) & (time <= now)
        a, f = actual_w[inside], forecast_w[inside]
        percents = [p for p in 100 * (a - f)[a > 0] / a[a > 0] if abs(p) <= 300] or [np.nan]
        metrics = [np.sqrt(np.mean((a - f) ** 2)), np.mean(np.abs(percents)), np.mean(percents)]
        expected = [len(a), *(metrics if 2 * len(a) >= steps else [np.nan] * 3)]
        np.testing.assert_allclose([column[row] for column in found], expected, 1e-12, 1e-10)


@settings(max_examples=40)
@given(PAIRS, st.integers(1, 20), st.integers(0, 29))
def test_one_window_of_history_gives_the_same_bits_as_all_of_it(pairs, steps, cut):
    time, *rest = columns(pairs)
    cut = min(cut, len(time) - 1)
    first = time.searchsorted(time[cut] - 600 * steps, side="right")
    whole = rolling_errors(time, *rest, 600 * steps)
    part = rolling_errors(time[first:], *(column[first:] for column in rest), 600 * steps)
    for all_rows, some_rows in zip(whole, part, strict=True):
        np.testing.assert_array_equal(some_rows[cut - first :], all_rows[cut:])


def test_a_huge_error_leaves_no_trace_once_it_is_out_of_the_window():
    found = rolling_errors(*columns([(1, 1e12, 0.0), *[(1, 0.1, 0.1)] * 6]), 3600)
    assert found.rmse_w[-2] > 1e11
    assert found.rmse_w[-1] == found.mape_pct[-1] == 0
