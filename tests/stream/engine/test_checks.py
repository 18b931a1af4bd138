"""What is used of the readings: faults that owners of similar tools have met, and real years."""

from dataclasses import replace

import numpy as np
import pytest

from support.commands import rows, tuuli
from support.data import shared
from support.stores import T0, assert_same, contents, fill, from_file, wind
from tuuli.ingest.batches import Observations

SMALL = '[defaults]\nturbine = "small"\nhub_height_m = 10\nbattery_wh = 5000\n'
BREEZE = [5, 5.1]


@pytest.fixture
def store(tmp_path):
    """Fills the folder that the commands read."""
    return lambda *groups, more="", settings=SMALL: fill(
        tmp_path / "tuuli-data", *groups, settings=settings + more
    )


def power(values, first_step=1):
    return wind(values, first_step, quantity="power_w")


def column(name, table="balance"):
    return [row[name] for row in rows("export", table)]


def doubts():
    return [(row["quantity"], row["reason"], row["steps"], row["used"]) for row in rows("quality")]


def test_one_power_reading_leaves_the_modelled_steps_before_it(store):
    store(wind(BREEZE * 144), power([3], 289))
    assert column("metered") == [0] * 288 + [1]


@pytest.mark.parametrize(("turbine", "steps"), [('turbine = "small"', 60), ("", 6)])
def test_a_silent_meter_is_stood_in_for_only_by_a_turbine_that_the_settings_name(store, turbine, steps):
    store([wind(BREEZE * 30), power([200] * 6)], settings=f"[defaults]\n{turbine}")
    assert column("estimated") == [0] * 6 + [1] * (steps - 6)
    assert all(row["time"] <= "2021-01-01T01:00:00Z" for row in rows("export", "errors"))


def test_impossible_power_is_kept_as_received_and_not_used(store):
    store(power([100] * 20 + [65533] + [100] * 15), more="rated_kw = 2.5")
    assert (set(column("wind_w")), max(column("battery_wh"))) == ({100}, 0)
    assert column("power_w", "observations")[20] == 65533
    assert doubts() == [("power_w", "impossible", 1, False)]


def test_a_loggers_code_is_filled_over(store):
    store(power([2000, 2000, -9999, 2000]))
    assert (column("wind_w"), column("filled")) == ([2000] * 4, [0, 0, 1, 0])


@pytest.mark.parametrize(("more", "steps"), [("", 0), ("checks = false", 144)])
def test_a_frozen_sensor_is_unknown_unless_checks_are_off(store, more, steps):
    store(wind([9.3] * 144), more=more)
    assert len(column("wind_w")) == steps
    assert more or doubts() == [("wind_speed_ms", "stuck", 144, False)]


def test_seventeen_equal_readings_are_not_stuck(store):
    store(wind([4, *[9.3] * 17, 4]))
    assert (len(column("wind_w")), doubts()) == (19, [])


def test_a_spike_makes_no_power(store):
    store(wind([1.5, 30, 1.5]))
    assert (column("wind_w"), doubts()) == ([0, 0, 0], [("wind_speed_ms", "spike", 1, False)])


def test_a_dead_anemometer_beside_a_live_thermometer_fires_unknown_minutes(store):
    rule = '[[alerts]]\nname = "dead"\nmetric = "unknown_minutes"\nabove = 60\n'
    store([wind([5, 6, *[-999] * 30]), wind(np.linspace(1, 4, 32), quantity="temperature_c")], more=rule)
    assert [(row["fired"], row["cleared"]) for row in rows("alerts")] == [("2021-01-01T01:30:00Z", None)]


def test_an_open_step_fires_no_alert_and_its_mean_counts(store):
    more = '[[alerts]]\nname = "low"\nmetric = "battery_pct"\nbelow = 20\n'
    store([power([0]), wind([21.7], quantity="battery_pct")], more=more)
    for place, watts in enumerate([0, 2500, 2500, 0, 0, 2500, 2500, 2500], 1):
        values = {"power_w": np.array([float(watts)]), "load_w": np.array([1700.0])}
        store(Observations("roof", np.array([T0 + 660 + 16 * place]), values, 16 / 60), more=more)
        assert (column("open")[-1], rows("export", "alerts")) == (1, [])
    assert column("wind_w")[-1] == pytest.approx(1562.5)


def test_a_loggers_clock_may_be_a_second_out(store):
    speeds = wind([2, 10] * 3)
    store(replace(speeds, time=speeds.time + np.tile([-1, 1], 3)))
    assert column("hub_wind_ms") == [2, 10] * 3


def test_a_stray_time_changes_no_other_sites_row(store):
    store(wind(BREEZE * 72))
    before = [rows(report) for report in ("atlas", "errors")]
    store(wind([8], -T0 // 600 + 1, site="stray"))
    assert [
        [row for row in rows(report) if row["site"] == "roof"] for report in ("atlas", "errors")
    ] == before


def test_a_sensor_that_moved_changes_only_what_came_after(store):
    more = "checks = false\n[[sites.roof.changes]]\nfrom = 2021-01-02\nsensor_height_m = 4\n"
    store(wind([5] * 288), more="checks = false")
    before = rows("export", "balance")
    store(more=more)
    assert rows("export", "balance")[:144] == before[:144]
    assert round(sum(column("wind_w")) / 6000, 2) == 13.24


def test_measured_demand_sun_and_level_replace_the_modelled_ones_at_their_steps(store):
    measured = {
        "load_w": [np.nan, 600, 600],
        "pv_w": [np.nan, 1200, 1200],
        "battery_pct": [np.nan, 50, np.nan],
    }
    store([power([0, 0, 0]), *(wind(values, quantity=name) for name, values in measured.items())])
    assert (column("load_w"), column("load_measured")) == ([480, 600, 600], [0, 1, 1])
    assert (column("battery_wh"), column("battery_measured")) == ([0, 2500, 2600], [0, 1, 0])


def test_a_replay_without_the_settings_leaves_the_first_site_as_it_was(store, tmp_path):
    folder = store(wind(BREEZE * 20), more="rated_kw = 6\nlearn = true")
    before = {table: rows("export", table) for table in ("balance", "outlook")}
    (tmp_path / "barn.csv").write_text("time,wind_speed_ms\n2021-01-01T00:10Z,4\n2021-01-01T00:20Z,5\n")
    assert "remembers" in tuuli("replay", "barn.csv").stderr
    assert {table: rows("export", table, "--site", "roof", "--store", folder) for table in before} == before


def test_a_real_stations_week_of_calm_is_reported_and_used(store):
    path = shared("data/fmi-2021/Salla_Naruska.csv.gz")
    checked = contents(store(from_file(path), settings=""), ["balance"])
    longest = max(rows("quality"), key=lambda row: row["steps"])
    assert (longest["reason"], longest["steps"], longest["from"][:10], longest["used"]) == (
        "calm",
        720,
        "2021-01-05",
        True,
    )
    assert_same(contents(store(settings="defaults.checks = false"), ["balance"]), checked)
