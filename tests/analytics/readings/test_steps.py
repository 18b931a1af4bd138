import numpy as np
import pytest

from tuuli.analytics.readings.steps import to_steps


def steps(samples, quantity="wind_speed_ms", minutes=10, max_gap_s=10_800):
    """Samples and the result are {minute: value}; filled values are in a tuple."""
    time, span_s = np.array(list(samples)) * 60, np.broadcast_to(np.array(minutes) * 60, len(samples))
    found = to_steps(quantity, time, span_s, np.array(list(samples.values()), float), 600, max_gap_s)
    return {end // 60: (value,) if filled else value for end, value, filled in zip(*found[:3], strict=True)}


def test_a_short_gap_is_filled_linearly_and_marked():
    assert steps({10: 1, 40: 4}) == {10: 1, 20: (2,), 30: (3,), 40: 4}


def test_eighteen_missing_steps_are_filled_and_nineteen_are_not():
    assert len(steps({0: 1, 190: 1})) == 20
    assert steps({0: 1, 200: 1}) == {0: 1, 200: 1}


def test_finer_and_off_grid_samples_are_averaged_into_the_step_they_lie_in():
    assert steps({1: 1, 5: 2, 10: 6, 11: 9}, minutes=1) == {10: 3, 20: 9}


def test_a_coarse_sample_stands_in_only_where_there_is_no_finer_one():
    assert steps({20: 9, 40: 2}, minutes=[10, 40]) == {10: 2, 20: 9, 30: 2, 40: 2}


@pytest.mark.parametrize(
    ("quantity", "value"),
    [("wind_speed_ms", -999), ("wind_speed_ms", 99), ("temperature_c", 61), ("irradiance_wm2", -51)],
)
def test_an_impossible_value_is_missing(quantity, value):
    assert steps({10: 2, 20: value, 30: 4}, quantity) == {10: 2, 20: (3,), 30: 4}


def test_the_negative_irradiance_of_night_counts_as_zero():
    assert steps({10: -1.5}, "irradiance_wm2") == {10: 0}


def test_steps_before_1970_end_on_the_same_grid():
    assert steps({-15: 1, -10: 3}, minutes=5) == {-10: 2}
