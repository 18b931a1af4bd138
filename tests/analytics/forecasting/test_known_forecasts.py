import numpy as np

from tuuli.analytics.forecasting.known_forecasts import Forecast, forecast_at


def forecast(*rows, span_h=0):
    """From (hour, hour of issue, value)."""
    time, issued, value = np.array(sorted(rows), dtype=float).T
    seconds = (np.array(hours * 3600, np.int64) for hours in (time, issued, np.full(len(time), span_h)))
    return Forecast(*seconds, value.copy())


def assert_reads(forecasts, asked_h, expected):
    moment = np.array([round(hour * 3600) for hour in expected])
    found = forecast_at(forecasts, np.full(len(moment), asked_h * 3600), moment)
    np.testing.assert_allclose(found, list(expected.values()))


def test_each_time_takes_its_newest_issue_so_far():
    runs = [forecast((10, 0, 1), (12, 0, 3), (10, 6, 5), (11, 6, 9), (12, 7, 7))]
    assert_reads(runs, -1, {10: np.nan, 11: np.nan})
    assert_reads(runs, 5, {12: 3, 10: 1, 11: 2})
    assert_reads(runs, 6, {10: 5, 11: 9, 11.5: 6, 12: 3})
    assert_reads(runs, 7, {12: 7})


def test_a_forecast_says_nothing_past_its_end_or_across_a_long_gap():
    runs = [forecast((10, 0, 1), (16, 0, 7), (23, 0, 9))]
    assert_reads(runs, 0, {8.9: np.nan, 9: 1, 13: 4, 17: np.nan, 23: 9, 23.1: np.nan})


def test_an_interval_has_one_value_throughout():
    assert_reads([forecast((12, 0, 1), (15, 0, 7), span_h=3)], 0, {9.5: 1, 12: 1, 12.1: 7, 15: 7})


def test_models_are_averaged_where_several_speak():
    assert_reads([forecast((10, 0, 2), (11, 0, 2)), forecast((10, 0, 6))], 0, {10: 4, 11: 2})
