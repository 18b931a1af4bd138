from datetime import UTC
from zoneinfo import ZoneInfo

import microgrids
import numpy as np
import pytest
from pytest import approx

from support.stores import T0
from support.weather_years import hourly, microgrid
from tuuli.analytics.energy.battery import balance
from tuuli.analytics.energy.loads import HOUSE, Load
from tuuli.analytics.energy.turbines import SmallTurbine
from tuuli.analytics.planning.hybrid import Design, Year, renewable_fraction, repeated_w, totals


@pytest.mark.parametrize(("battery_kwh", "grid_kw", "floor"), [(0, 1, 0), (9.6, 0.8, 0), (23.04, 0, 0.4)])
def test_a_lossless_year_agrees_with_an_independent_simulator(battery_kwh, grid_kw, floor):
    weather = hourly()
    wind_pu = SmallTurbine(1).power_w(weather.values["wind_speed_ms"] * 1.3)
    pv_pu, load_w = weather.values["irradiance_wm2"] / 1000, HOUSE.daily_w(weather.time, 3600, UTC)
    steps = microgrids.TrajRecorder()
    theirs = microgrids.sim_operation(
        microgrid(wind_pu, pv_pu, load_w / 1000, 2.5, 4.12, battery_kwh, grid_kw, floor), steps
    )
    design = Design(2.5, 4.12, battery_kwh, grid_kw, converter=1, battery_floor=floor, round_trip=1)
    ours = totals(Year(wind_pu, pv_pu, load_w, 3600, np.ones(8760)), design)
    assert min(ours.surplus_kwh, ours.unserved_kwh) > 100
    assert (ours.import_kwh, ours.surplus_kwh, ours.unserved_kwh, ours.loss_kwh) == approx(
        (theirs.gen_energy, theirs.spilled_energy, theirs.shed_energy, 0), rel=1e-9
    )
    flows = balance(2500 * wind_pu + 4120 * pv_pu, load_w, 3600, battery_kwh * 1000, floor=floor)
    np.testing.assert_allclose(flows.battery_wh / 1000, steps.Esto[1:], atol=1e-9)


def test_the_thesiss_renewable_fraction():
    assert round(renewable_fraction(10_040, 14_843 - 10_040), 3) == 0.676


def test_the_converter_and_each_direction_of_the_battery_take_their_share():
    year = Year(np.array([1.0, 0]), np.zeros(2), np.array([0, 1000.0]), 3600, np.ones(2))
    found = totals(year, Design(1, 0, battery_kwh=10))
    assert (found.import_kwh, found.loss_kwh, found.stored_kwh) == approx((0.28, 0.28, 0))


def test_a_week_starts_on_local_monday_and_a_year_on_1_january():
    zone, noon = ZoneInfo("Europe/Helsinki"), T0 + 10 * 3600 + 86400 * np.array([0, 3, 365])
    week, year = (Load("days", tuple(map(float, range(days))), 86400) for days in (7, 365))
    assert repeated_w(week, noon, 600, zone) == approx([4, 0, 5])
    assert repeated_w(year, noon, 600, zone) == approx([0, 3, 0])
    summer = T0 + 600 * np.arange(25_000, 25_200)
    assert repeated_w(HOUSE, summer, 600, zone) == approx(HOUSE.daily_w(summer, 600, zone))
