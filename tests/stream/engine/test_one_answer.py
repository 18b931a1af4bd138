"""The outlook, the plan, the page and the entities give one answer, and never a start in the past."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from support.commands import quick, rows
from support.homes import HOME, as_batches, at, forecast, true_readings
from support.stores import T0, fill, settings_of, wind
from tuuli.config.names import iso_time
from tuuli.ingest.batches import Observations, Sample
from tuuli.reports.queries import ahead, chart_series
from tuuli.reports.queries.chart_marks import marks
from tuuli.reports.queries.selection import select
from tuuli.store.access import open_store
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.outputs.state import site_state


def answers(store, *when):
    [outlook], [plan] = (rows(command, "--store", store, *when) for command in ("outlook", "plan"))
    return outlook, plan


def calm(steps, level_pct, load_w=1100):
    speed_ms, load_w = np.linspace(1, 1.5, steps), np.linspace(load_w, load_w + 20, steps)
    return true_readings(speed_ms=speed_ms, load_w=load_w, level_pct=level_pct)


@pytest.mark.parametrize("sensors", [("power_w", "battery_pct"), ("power_w", "battery_pct", "load_w")])
def test_a_new_metered_household_with_enough_in_its_battery_is_told_to_start_now_by_both(tmp_path, sensors):
    readings = {name: values for name, values in calm(2, 87).items() if name in sensors}
    outlook, plan = answers(fill(tmp_path, [forecast(), *as_batches(readings)], settings=HOME), "--to", at(2))
    assert outlook["go"] and (plan["start"], plan["probability"]) == (at(2), outlook["probability"])


@settings(max_examples=12, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), metered=st.booleans(), steps=st.sampled_from([3, 40, 700]))
def test_the_outlook_and_the_plan_give_one_probability_for_one_start(seed, metered, steps):
    random = np.random.default_rng(seed)
    hourly = np.abs(4 + 4 * np.sin(np.arange(180) / 4 + random.uniform(0, 6)))
    speed_ms = np.abs(np.interp(np.arange(steps) / 6, np.arange(180), hourly) + random.normal(0, 0.6, steps))
    readings = true_readings(
        speed_ms=speed_ms, load_w=random.uniform(600, 1400, steps), level_pct=random.uniform(10, 60)
    )
    readings = readings if metered else {"wind_speed_ms": readings["wind_speed_ms"]}
    with tempfile.TemporaryDirectory() as folder:
        store = fill(Path(folder), [forecast(hourly), *as_batches(readings)], settings=HOME)
        asked = "--store", store, "--to", at(steps)
        outlook, plan = answers(store, "--to", at(steps))
        assert (outlook["best_start"], outlook["best_probability"]) == (plan["start"], plan["probability"])
        starts = {at(steps): outlook["probability"], outlook["next_start"]: outlook["next_probability"]}
        for start, probability in ((start, chance) for start, chance in starts.items() if start):
            by = f"{np.datetime64(start[:-1]) + 80 * 60}Z"
            [only] = rows("plan", *asked, "--from", start, "--by", by)
            assert (only["start"], only["probability"]) == (start, probability)
        [stored] = rows("export", "plans", "--store", store)
        assert (stored["probability"], stored["next_probability"]) == (
            plan["probability"],
            outlook["next_probability"],
        )


@pytest.mark.parametrize("sensors", [("power_w",), ("power_w", "load_w"), ("wind_speed_ms",)])
def test_a_promised_start_is_kept_when_the_weather_does_as_forecast(tmp_path, sensors):
    """Every eight hours the wind rises out of a calm, and finds the battery empty."""
    hourly = np.tile([1, 1.2, 1, 1.3, 3, 12.5, 12.9, 12.6], 12)
    speed_ms = np.interp(np.arange(1, 289) / 6, np.arange(96), hourly)
    readings = true_readings(speed_ms=speed_ms, load_w=np.linspace(900, 1300, 288))
    batches = [wind(readings[name], quantity=name) for name in sensors]
    store = fill(tmp_path, [forecast(hourly), *batches], settings=HOME.replace("10000", "2000"))
    go = {row["time"]: row["go"] for row in rows("export", "outlook", "--store", store)}
    before_rises = [step for step in range(5, 283, 6) if step // 6 % 8 in (3, 4, 5) and not go[at(step)]]
    told = {step: rows("outlook", "--store", store, "--to", at(step))[0] for step in before_rises}
    promised = [at(step + 1) for step, row in told.items() if row["next_start"] == at(step + 1)]
    assert promised and [go[time] for time in promised] == [1] * len(promised)


def hourly_site(folder):
    hours = T0 + 3600 * np.arange(1, 18)
    speeds = Observations("roof", hours, {"wind_speed_ms": np.linspace(8, 10, 17)}, 60)
    return "--store", fill(folder, [speeds, forecast([9] * 60)], settings=HOME), "--to", "2021-01-01T17:50Z"


def test_an_hourly_site_plans_no_start_in_the_past(tmp_path):
    asked = hourly_site(tmp_path)
    late = quick("plan", *asked, "--load", "2kW:2h", "--by", "19:00", "--format", "json")
    assert '"start": null' in late.stdout and "cannot end by 2021-01-01T19:00:00Z" in late.stderr
    assert rows("plan", *asked, "--load", "2kW:1h", "--by", "19:00")[0]["start"] == "2021-01-01T17:50:00Z"
    assert rows("outlook", *asked)[0]["next_start"] == "2021-01-01T17:50:00Z"


def test_from_is_the_earliest_start(tmp_path):
    asked = hourly_site(tmp_path)
    assert "2021-01-02T00:00:00Z" <= rows("plan", *asked, "--from", "2021-01-02")[0]["start"] < "2021-01-03"
    assert rows("plan", *asked, "--from", "22:00", "--by", "23:30")[0]["start"] == "2021-01-01T22:00:00Z"


def lately(batches, last_step):
    """The batches, moved so that a step ends at the last whole ten minutes."""
    shift = int(time.time()) // 600 * 600 - (T0 + 600 * last_step)
    return [
        replace(
            one, time=one.time + shift, **({"issued": one.issued + shift} if hasattr(one, "issued") else {})
        )
        for one in batches
    ]


@pytest.mark.parametrize("silent_steps", [0, 7])
def test_the_present_answer_is_the_same_everywhere_and_a_silent_meter_gives_no_start(tmp_path, silent_steps):
    readings = calm(12, 95, load_w=300)
    readings["power_w"][12 - silent_steps :] = np.nan
    with Database(tmp_path) as store:
        engine = Engine(settings_of(HOME), store)
        engine.apply(*lately([forecast(), *as_batches(readings)], 12))
        before, state = iso_time(int(time.time()) // 60 * 60), site_state(engine.sites["roof"])
    outlook, plan = answers(tmp_path)
    with open_store(tmp_path) as reader:
        chart = ahead.standing(reader, select(reader), int(time.time()))
    said = state["outlook"]["dishwasher"]
    starts = [
        said["next_start"],
        said["best_start"],
        outlook["next_start"],
        outlook["best_start"],
        plan["start"],
    ]
    starts += [iso_time(row["start"]) for row in chart["plans"]] or [None]
    if silent_steps:
        assert starts == [None] * 6 and said["go"] is outlook["go"] is None
        assert {hour["battery_p50_wh"] for hour in chart["hours"]} == {None}
        assert state["warnings"] == [
            "The turbine's meter has been silent for over an hour, while other readings go on."
        ]
    else:
        assert min(starts) >= before and said["go"] and outlook["go"]
        assert {
            said["probability"],
            outlook["probability"],
            plan["probability"],
            chart["plans"][0]["probability"],
        } == {said["best_probability"]}


def test_today_and_tomorrow_each_have_their_energy_with_a_band(tmp_path):
    store = fill(tmp_path, [forecast([1] * 24 + [8] * 36), wind(np.linspace(1, 1.2, 120))], settings=HOME)
    days = {row["day"]: row for row in rows("export", "day_energy", "--store", store)}
    hours = rows("forecast", "--store", store, "--to", at(120))
    tomorrow = [row for row in hours if "2021-01-02T00:00:00Z" < row["time"] <= "2021-01-03T00:00:00Z"]
    low, expected, high = (sum(row[key] for row in tomorrow) for key in ("p10_w", "power_w", "p90_w"))
    band = days["tomorrow"]
    assert low < band["p10_wh"] < band["expected_wh"] == pytest.approx(expected)
    assert band["expected_wh"] < band["p90_wh"] < high and days["today"]["expected_wh"] < 0.1 * expected


def test_a_few_samples_count_for_their_own_seconds_and_not_for_whole_steps(tmp_path):
    with Database(tmp_path) as store:
        transaction = Transaction(Engine(settings_of(HOME), store))
        transaction.accept_samples(
            "roof", [Sample("roof", "power_w", T0 + 560 + s, 1840.0) for s in range(0, 76, 5)]
        )
        transaction.apply()
    with open_store(tmp_path) as reader:
        selection = select(reader, [], at(0), at(2))
        assert chart_series.balance(reader, selection)["totals"]["wind_wh"] == pytest.approx(1840 * 75 / 3600)
        assert [marks(reader, selection)["steps"][key] for key in ("measured", "open")] == [1, 1]


def test_what_nobody_gave_is_assumed_and_never_measured(tmp_path):
    def state_with(toml):
        with Database(tmp_path) as store:
            engine = Engine(settings_of(toml), store)
            engine.apply(wind([7.0]))
            return site_state(engine.sites["roof"])

    state = state_with("")
    assert state["origins"] == dict.fromkeys(
        ("hub_wind_ms", "wind_w", "battery_wh"), "modelled"
    ) | dict.fromkeys(("pv_w", "load_w"), "assumed")
    assert "hub_height_m = 100" in state["remarks"][0] and "battery_wh = 1000" in state["remarks"][0]
    assert "hub_height_m" in rows("export", "sites", "--store", tmp_path)[0]["assumed"].split()
    state = state_with('[defaults]\npreset = "household"\nsensor_height_m = 12\nhub_height_m = 12')
    assert state["origins"]["hub_wind_ms"] == "measured"
    assert "hub_height_m" not in state["remarks"][0] and "rated_kw = 6" in state["remarks"][0]


def test_a_fleet_has_no_battery_unless_one_is_set(tmp_path):
    fleet, asked = (
        wind(np.linspace(1e9, 2.3e9, 12), quantity="power_w"),
        ("--store", tmp_path, "--to", at(12)),
    )
    fill(tmp_path, fleet, settings="defaults.learn = true")
    assert {row["battery_p50_wh"] for row in rows("forecast", *asked)} == {None}
    assert "battery" not in quick("forecast", *asked).stdout
    fill(tmp_path, settings="[defaults]\nlearn = true\nbattery_wh = 1e8")
    assert None not in {row["battery_p50_wh"] for row in rows("forecast", *asked)}


def test_a_new_owner_is_told_that_advice_follows_the_first_step(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: T0 + 7330.0)
    model = Observations(
        "roof", T0 + 3600 * np.arange(2), {"wind_speed_ms": np.array([4.0, 5])}, 60, True, 10
    )
    with Database(tmp_path) as store:
        transaction = Transaction(Engine(settings_of(HOME), store))
        transaction.accept_samples(
            "roof", [Sample("roof", "power_w", T0 + 7300 + s, 500.0 + s) for s in range(30)]
        )
        transaction.apply(model, forecast())
    assert "readings are arriving" in quick("outlook", "--store", tmp_path).stdout
    assert "readings are arriving" in quick("plan", "--store", tmp_path).stderr


@pytest.mark.parametrize("settings", [HOME, '[defaults]\npreset = "household"'])
def test_a_metered_site_that_begins_in_a_calm_believes_the_forecast_wind(tmp_path, settings):
    readings, windy = calm(36, 14, load_w=400), forecast([1.5] * 10 + [11] * 50)
    metered = fill(tmp_path / "metered", [windy, *as_batches(readings)], settings=settings)
    del readings["power_w"]
    modelled = fill(tmp_path / "modelled", [windy, *as_batches(readings)], settings=settings)
    power_w = [
        rows("forecast", "--store", store, "--to", at(36))[11]["power_w"] for store in (metered, modelled)
    ]
    assert power_w[0] == pytest.approx(power_w[1], rel=0.2) and power_w[0] > 2000
    assert rows("plan", "--store", metered, "--to", at(36), "--load", "dishwasher")[0]["start"] > at(60)


def test_a_forecast_that_is_stamped_an_hour_ahead_does_not_remove_the_best_start(tmp_path):
    early = replace(forecast(), issued=np.full(60, T0 + 5400))
    fill(tmp_path, [early, *as_batches(calm(3, 95))], settings=HOME)
    assert rows("export", "plans", "--store", tmp_path)[0]["probability"] > 0.9
