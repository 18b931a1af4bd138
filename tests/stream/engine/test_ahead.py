"""The hours ahead, covered starts and plans."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import tuuli
from support.clients import Client
from support.commands import Serve, quick, rows
from support.household import DAY_S, HOUSEHOLD, household
from support.stores import T0, contents, fill, wind
from tuuli.analytics.energy.loads import BUILT_IN_LOADS
from tuuli.analytics.forecasting.advice import STEP_IS_OPEN
from tuuli.config.names import iso_time
from tuuli.ingest.batches import Forecasts, Observations

HOME = f"[defaults]{HOUSEHOLD}"
NOW = T0 + 45 * DAY_S


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("ahead"), household("roof", NOW, 45, 40), settings=HOME)


def test_quantiles_never_cross_and_stay_within_what_the_site_can_make(learned):
    hours = tuuli.open(learned).forecast(end=iso_time(NOW), quantiles=np.arange(1, 100) / 100)
    power, battery = (hours.filter(regex=name).to_numpy() for name in (r"^p\d\d_w", "^battery"))
    assert power.shape == (48, 99)
    for values, least, most in ((power, 0, 6000), (battery, 1000, 10_000)):
        assert (np.diff(values) >= 0).all() and least <= values.min() < values.max() <= most
    stored = rows("export", "ahead", "--store", learned)
    assert [row["p90_w"] for row in stored] == pytest.approx(hours["p90_w"].tolist())


def test_it_beats_the_weather_through_the_curve_and_its_band_holds(learned):
    late = "--from", iso_time(NOW - 25 * DAY_S), "--horizon", "6h"
    scores = {row["model"]: row for row in rows("errors", "--store", learned, *late)}
    assert scores["learned"]["rmse_pu"] < scores["weather"]["rmse_pu"] < scores["persistence"]["rmse_pu"]
    assert 0.7 < scores["learned"]["inside_share"] < 0.9
    assert scores["weather"]["pinball_pu"] is None


@pytest.mark.parametrize("days", [1.3, 30.5])
def test_the_answer_at_a_time_is_the_same_whether_or_not_later_data_has_come(learned, tmp_path, days):
    then = T0 + int(days * DAY_S) // 600 * 600

    def known(batch):
        return batch.rows(
            np.flatnonzero((batch.issued if isinstance(batch, Forecasts) else batch.time) <= then)
        )

    fill(
        tmp_path, [one for one in map(known, household("roof", NOW, 45, 40)) if len(one.time)], settings=HOME
    )
    for command in ("forecast", "plan", "outlook"):
        found = [rows(command, "--to", iso_time(then), "--store", store) for store in (tmp_path, learned)]
        assert found[0] == found[1] != []


def test_history_is_not_shown_as_the_future(learned):
    assert rows("forecast", "--store", learned) == []
    assert f"--to {iso_time(NOW)}" in quick("forecast", "--store", learned).stderr
    assert rows("plan", "--store", learned)[0]["start"] is None


def test_a_vendors_band_is_scored(tmp_path):
    hours, band = T0 + 3600 * np.arange(1, 3), {"p10_w": np.full(2, 100.0), "p90_w": np.full(2, 300.0)}
    vendor = Forecasts("roof", "vendor", hours, "power_w", np.full(2, 200.0), beside=band)
    fill(
        tmp_path, [wind([200] * 6 + [400] * 6, quantity="power_w"), vendor], settings="defaults.rated_kw = 1"
    )
    [score] = rows("errors", "--model", "vendor", "--store", tmp_path)
    assert (score["inside_share"], score["pinball_pu"]) == (
        0.5,
        pytest.approx((10 + 0 + 10 + 30 + 100 + 90) / 6 / 1000),
    )
    assert tuuli.score([200, 400], vendor.values, 1000, **band)["pinball_pu"] == pytest.approx(
        score["pinball_pu"]
    )


def calm_then_windy(folder, more="", forecast=True):
    """An empty battery at noon, with wind forecast from 18:00 to 22:00."""
    hours = T0 + 3600 * np.arange(13, 48)
    speeds = np.where((hours > T0 + 17 * 3600) & (hours <= T0 + 22 * 3600), 12.0, 0)
    said = Forecasts("roof", "m", hours, "wind_speed_ms", speeds, np.full(len(hours), T0), 60, True)
    return fill(
        folder, [wind([0.4, 0.5] * 36), *[said] * forecast], settings=HOME.replace("10000", "1000") + more
    )


def test_a_plan_waits_for_the_wind_but_ends_by_its_deadline(tmp_path):
    noon = "--to", "2021-01-01T12:00Z", "--store", calm_then_windy(tmp_path)
    [free], [hurried] = rows("plan", *noon), rows("plan", "--by", "14:00", "--load", "2kW:90m", *noon)
    assert "2021-01-01T17:30" < free["start"] < "2021-01-01T21:30"
    assert free["shortfall_wh"] < 0.3 * free["shortfall_now_wh"]
    assert free["shortfall_now_wh"] == pytest.approx((24 * 2250 + 51 * 70) / 60, rel=0.1)
    assert hurried["start"] <= "2021-01-01T12:30:00Z"
    assert "cannot end by" in quick("plan", "--by", "12:30", *noon).stderr


def test_without_a_weather_forecast_it_says_that_it_has_no_plan_and_still_looks_two_days_ahead(tmp_path):
    noon = "--to", "2021-01-01T12:00Z", "--store", calm_then_windy(tmp_path, forecast=False)
    assert "needs a weather forecast" in quick("plan", *noon).stderr
    assert len(rows("forecast", *noon)) == 48


def test_a_full_battery_is_told_to_go_in_a_calm_unless_its_level_is_stale(tmp_path):
    def advice(name, level_at, settings=HOME):
        fill(
            tmp_path / name,
            [wind([0.4, 0.5] * 18), wind([95], level_at, quantity="battery_pct")],
            settings=settings,
        )
        [row] = rows("outlook", "--to", "2021-01-01T06:00Z", "--store", tmp_path / name)
        return row["go"], row["unknown_because"]

    assert advice("fresh", 36) == (True, None)
    assert advice("paper", 36, HOME.replace('"covered"', '"useful"')) == (False, None)
    assert advice("stale", 2) == (None, "the battery's measured level is stale")


def test_a_battery_that_will_run_out_is_warned_of_before_it_does(tmp_path):
    fill(tmp_path / "tuuli-data", [wind([0.4, 0.5] * 72), wind([100], quantity="battery_pct")], settings=HOME)
    fill(tmp_path / "tuuli-data", wind(np.linspace(100, 10, 144), quantity="battery_pct"), settings=HOME)
    rule = '[[alerts]]\nname = "{0}"\nmetric = "{0}"\nbelow = 20\n'.format
    (tmp_path / "try.toml").write_text(rule("battery_pct") + rule("battery_ahead_pct") + 'horizon = "6h"\n')
    fired = {
        row["rule"]: np.datetime64(row["fired"][:-1])
        for row in reversed(rows("alerts", "--config", "try.toml"))
    }
    assert fired["battery_pct"] - fired["battery_ahead_pct"] > np.timedelta64(3, "h")


@settings(max_examples=12, phases=[Phase.generate])
@given(
    seed=st.integers(0, 10**6),
    load=st.sampled_from(["dishwasher", "washing_machine", "car"]),
    round_trip=st.sampled_from([1, 0.8]),
    grid=st.sampled_from(["", "grid_kw = 1", 'grid_kw = 1\ndispatch = "grid-first"']),
)
def test_covered_flags_equal_a_literal_simulation(seed, load, round_trip, grid):
    random, capacity_wh, floor_wh, one_way = np.random.default_rng(seed), 6000, 600, round_trip**0.5
    level = np.where(random.random(300) < 0.03, random.uniform(0, 100, 300), np.nan)
    batches = [
        wind(np.repeat(random.uniform(3, 12, 25), 12) + random.random(300)),
        wind(level, quantity="battery_pct"),
    ]
    toml = HOME.replace("10000", "6000").replace("dishwasher", load)
    toml += f"round_trip = {round_trip}\nconverter = 0.9\n{grid}"
    with tempfile.TemporaryDirectory() as folder:
        found = contents(
            fill(Path(folder), batches, settings=toml.replace("learn = true", "")), ["balance", "starts"]
        )
    steps, own = found["balance"], BUILT_IN_LOADS[load]
    by_minute = np.repeat(own.power_w, own.step_s // 60)
    extra_w = np.pad(by_minute, (0, -len(by_minute) % 10)).reshape(-1, 10).mean(axis=1)

    def is_covered(first):
        level_wh = steps["battery_wh"][first - 1] if first else floor_wh
        for step, watts in enumerate(extra_w, first):
            net_wh = (0.9 * steps["wind_w"][step] - steps["load_w"][step] - watts) / 6
            if net_wh < 0 and ("first" in grid or level_wh + net_wh / one_way < floor_wh - 1e-9):
                return False
            level_wh = min(level_wh + (net_wh * one_way if net_wh > 0 else net_wh / one_way), capacity_wh)
        return True

    assert found["starts"]["covered"].tolist() == [is_covered(first) for first in range(301 - len(extra_w))]


def test_the_forecast_is_retained_while_it_is_fresh_and_never_for_history(mosquitto, tmp_path):
    now = int(time.time()) // 600 * 600
    with Serve(tmp_path, HOME, mosquitto), Client(mosquitto.port, "tuuli/out/#") as client:
        client.observe("archive", T0, wind_speed_ms=7)
        client.observe("roof", now, wind_speed_ms=7)
        said = client.wait_for("tuuli/out/roof/ahead")
        assert len(said["hours"]) >= 47 and said["hours"][0]["time"] > iso_time(now)
        client.wait_for("tuuli/out/archive/state")
        assert client.received("tuuli/out/archive/ahead") == []


def test_before_its_first_step_has_ended_a_site_says_why_it_has_no_plan(tmp_path):
    sample = Observations("roof", np.array([T0 + 60]), {"wind_speed_ms": np.array([6.0])}, 0)
    store, end = tuuli.open(fill(tmp_path, [sample], settings=HOME)), iso_time(T0 + 120)
    assert f"roof: No start is planned: {STEP_IS_OPEN}." in store.plan(end=end).attrs["remarks"]
    assert f"roof: There is no forecast yet: {STEP_IS_OPEN}." in store.forecast(end=end).attrs["remarks"]


def test_other_sensors_readings_do_not_promise_advice_while_the_meter_is_silent(tmp_path):
    power = Observations("roof", T0 + 600 * np.arange(1, 4), {"power_w": np.array([400.0, 500, 450])})
    warmth = Observations("roof", np.array([T0 + 4260]), {"temperature_c": np.array([3.0])}, 0)
    store = tuuli.open(fill(tmp_path, [power, warmth], settings=HOME))
    remarks = store.plan(end=iso_time(T0 + 4300)).attrs["remarks"]
    assert remarks and not any(STEP_IS_OPEN in remark for remark in remarks)
