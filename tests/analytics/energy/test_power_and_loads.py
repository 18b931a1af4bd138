from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from windpowerlib import WindTurbine, power_output, wind_speed

from support.stores import T0, settings_of
from tuuli.analytics.energy.loads import HOUSE
from tuuli.analytics.energy.turbines import SmallTurbine
from tuuli.analytics.energy.wind import hub_speed_ms
from tuuli.analytics.local_time import hour_of_day, local_seconds, month_of_year
from tuuli.stream.engine.settings.resolve import SiteConfigs

HELSINKI = ZoneInfo("Europe/Helsinki")


def test_hub_wind_and_power_agree_with_windpowerlib():
    speed = np.arange(0, 30, 0.1)
    np.testing.assert_allclose(hub_speed_ms(speed, 10, 100), wind_speed.hellman(speed, 10, 100))
    logarithmic = wind_speed.logarithmic_profile(speed, 10, 30, 0.25)
    np.testing.assert_allclose(hub_speed_ms(speed, 10, 30, roughness_m=0.25), logarithmic)
    curve = WindTurbine(100, turbine_type="N100/2500").power_curve
    expected = power_output.power_curve(speed, curve["wind_speed"], curve["value"])
    np.testing.assert_allclose(SiteConfigs(settings_of())["any"].turbine.power_w(speed), expected)


def test_wind_above_the_curves_last_point_gives_no_power_and_unknown_wind_unknown_power():
    power_w = SiteConfigs(settings_of())["any"].turbine.power_w(np.array([2.9, 3, 25, 30, np.nan]))
    np.testing.assert_array_equal(power_w, [0, 3000, 2_500_000, 0, np.nan])


def test_the_small_turbine_follows_its_polynomial_between_cut_in_and_rated_wind():
    power_w = SmallTurbine(1000).power_w(np.array([0, 2.4, 10, 12.1, np.nan]))
    np.testing.assert_allclose(power_w, [0, 0, 559.66022, 1000, np.nan])


def test_a_daily_load_follows_local_time_and_is_averaged_over_the_step():
    assert HOUSE.daily_w(np.array([T0 + 600, T0 + 5 * 3600 + 600]), 600, UTC).tolist() == [480, 1040]
    assert HOUSE.daily_w(np.array([T0 + 3 * 3600 + 600]), 600, HELSINKI).tolist() == [1040]
    assert HOUSE.daily_w(np.array([T0 + 3600]), 7200, UTC).tolist() == [(350 + 480) / 2]


@pytest.mark.parametrize("zone", ["Europe/Helsinki", "Australia/Lord_Howe", "America/St_Johns"])
def test_local_time_agrees_with_zoneinfo_across_clock_changes(zone):
    time = T0 + 1800 * np.arange(0, 2 * 17520)
    offsets = [datetime.fromtimestamp(at, ZoneInfo(zone)).utcoffset().total_seconds() for at in time.tolist()]
    np.testing.assert_array_equal(local_seconds(time, ZoneInfo(zone)) - time, offsets)


def test_the_step_that_ends_at_new_year_belongs_to_the_old_one():
    ends = np.array([T0, T0 + 600])
    assert (hour_of_day(ends, UTC).tolist(), month_of_year(ends, UTC).tolist()) == ([23, 0], [12, 1])
