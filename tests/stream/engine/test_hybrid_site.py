"""A live site with panels, losses, a grid and heating."""

import numpy as np
import pytest
from pytest import approx

from support.stores import T0, assert_same, contents, fill, settings_of, wind
from support.weather_years import PLACE
from tuuli.analytics.energy.solar import pv_power_w
from tuuli.ingest.batches import Observations, SiteInfo
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction

MIDSUMMER = T0 + 171 * 86400
SYSTEM = """
turbine = "small"
loads = []
demand = "heating"
heating_kw = 3.6
battery_wh = 1000
battery_floor = 0.4
round_trip = 0.64
converter = 0.9
grid_kw = 0.3
"""


def balance_of(folder, *groups, settings):
    return contents(fill(folder, *groups, settings=settings), ["balance"])["balance"]


def summer_day(site="roof", steps=144):
    random = np.random.default_rng(1)
    ranges = {"wind_speed_ms": (0, 7), "temperature_c": (0, 22), "irradiance_wm2": (0, 500)}
    values = {quantity: random.uniform(*limits, steps) for quantity, limits in ranges.items()}
    return Observations(site, MIDSUMMER + 600 * np.arange(1, steps + 1), values)


@pytest.mark.parametrize(
    ("dispatch", "battery_wh", "import_w", "unserved_w"),
    [
        ("battery-first", [700, 1000, 1000, 750, 500, 400], [0, 0, 0, 0, 0, 300], [0, 0, 0, 0, 0, 420]),
        ("grid-first", [700, 1000, 1000, 812.5, 625, 437.5], [0, 0, 0, 300, 300, 300], [0] * 6),
    ],
)
def test_heating_is_served_through_the_converter_the_battery_and_the_grid(
    tmp_path, dispatch, battery_wh, import_w, unserved_w
):
    weather = [wind([12] * 3 + [0] * 3), wind([20, 18, 18, 6, 6, 6], quantity="temperature_c")]
    found = balance_of(tmp_path, weather, settings=f'[defaults]{SYSTEM}dispatch = "{dispatch}"')
    assert found["load_w"] == approx([0, 0, 0, 1200, 1200, 1200])
    assert found["surplus_w"] == approx([0, 0, 2250, 0, 0, 0], abs=1e-6)
    assert found["battery_wh"] == approx(battery_wh)
    assert (found["import_w"], found["unserved_w"]) == (approx(import_w), approx(unserved_w))


def test_panels_follow_the_sites_settings_once_its_place_is_known(tmp_path, caplog):
    day = summer_day("unplaced")
    settings = f"[defaults]{SYSTEM}pv_kw = 2\npv_tilt_deg = 30\npv_azimuth_deg = 90\npv_derate = 0.8"
    before = balance_of(tmp_path, day, settings=settings)
    assert np.isnan([before["pv_w"], before["import_w"]]).all()
    assert "set latitude and longitude in [sites.unplaced]" in caplog.text
    after = balance_of(tmp_path, SiteInfo("unplaced", latitude=60, longitude=25), settings=settings)
    panels = {"rated_w": 2000, "tilt_deg": 30, "azimuth_deg": 90, "derate": 0.8}
    assert after["pv_w"] == approx(pv_power_w(day.time, day.values["irradiance_wm2"], 600, 60, 25, **panels))


def test_a_missing_temperature_leaves_the_demand_unknown_and_is_named_once(tmp_path, caplog):
    with Database(tmp_path) as store:
        transaction = Transaction(Engine(settings_of(f"[defaults]{SYSTEM}"), store))
        for step in range(1, 10):
            transaction.accept(wind([12], step, "unheated"))
            transaction.apply()
    found = contents(tmp_path, ["balance"])["balance"]
    assert np.isnan([found["load_w"], found["unserved_w"]]).all()
    assert set(found["battery_wh"]) == {400}
    assert caplog.text.count("unheated: its battery balance is unknown while temperature_c is missing") == 1


@pytest.mark.parametrize("dispatch", ["battery-first", "grid-first"])
def test_sensors_that_report_apart_and_with_gaps_give_the_results_of_one_batch(tmp_path, dispatch):
    day, settings = summer_day(steps=60), f'[sites.roof]{SYSTEM}{PLACE}pv_kw = 2\ndispatch = "{dispatch}"'
    day.values["irradiance_wm2"][20:45] = day.values["temperature_c"][5:9] = np.nan
    pieces = [
        Observations("roof", day.time[first : first + size], {quantity: values[first : first + size]})
        for size, (quantity, values) in zip((3, 10, 7), day.values.items(), strict=True)
        for first in range(0, 60, size)
    ]
    pieces.sort(key=lambda piece: piece.time[-1])
    fill(tmp_path / "live", *pieces[:15], settings=settings)
    live = balance_of(tmp_path / "live", *pieces[15:], settings=settings)
    assert np.isnan(live["pv_w"]).sum() == 25
    assert_same({"balance": live}, {"balance": balance_of(tmp_path / "batch", day, settings=settings)})
