import numpy as np
import pytest

from tuuli.analytics.energy.loads import DISHWASHER, Load
from tuuli.analytics.energy.turbines import CurveTurbine
from tuuli.analytics.forecasting.margins import least_power_w, power_margin, wind_margin

TURBINE = CurveTurbine((3.0, 13.0, 25.0), (0.0, 1000.0, 1000.0))


def test_with_no_battery_the_least_supply_is_the_peak_of_the_load():
    assert least_power_w(DISHWASHER, 600, 0.0) == pytest.approx(2250)


def test_with_a_large_battery_it_is_the_highest_mean_since_the_start():
    assert least_power_w(DISHWASHER, 600, 1e6) == pytest.approx((11 * 2250 + 13 * 70) / 24)


def test_a_margin_changes_sign_at_too_little_wind_and_at_cut_out():
    margin = wind_margin(np.array([0, 7.9, 8, 8.1, 15, 24.9, 25.1, 75]), TURBINE, 500.0)
    assert np.sign(margin.round(9)).tolist() == [-1, -1, 0, 1, 1, 1, -1, -1]
    assert (np.abs(margin) < 1).all()


def test_a_turbine_too_small_for_the_load_has_the_lowest_margin_in_any_wind():
    np.testing.assert_array_equal(wind_margin(np.array([0, 15, np.nan]), TURBINE, 1001.0), [-1, -1, np.nan])


def test_a_power_margin_is_zero_at_the_least_supply_and_takes_negative_readings():
    assert power_margin(np.array([-5, 0, 400, 3600.0]), 400.0) == pytest.approx([-1, -1, 0, 0.5])


def test_a_load_that_draws_nothing_has_a_margin_all_the_same():
    least_w = least_power_w(Load("off", (0.0,), 600), 600, 0.0)
    assert power_margin(np.array([1.0]), least_w) == pytest.approx([1], abs=0.001)
