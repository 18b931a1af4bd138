"""Sensors check each other: each broken one beside a control that has the true readings."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import tuuli
from support.commands import quick, rows
from support.data import shared
from support.homes import HOME, STEPS, as_batches, at, forecast, true_readings
from support.stores import T0, assert_same, contents, fill, from_file, settings_of, wind
from tuuli.ingest.batches import Observations, Sample
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.outputs.state import site_state

WIND, POWER, LOAD, LEVEL = "wind_speed_ms", "power_w", "load_w", "battery_pct"
BREAKS = 36
"""The step at which the wind dies, and a sensor may fail."""


def doubts(store):
    return {(row["quantity"], row["reason"]) for row in rows("quality", "--store", store)}


def advice(store, step):
    [row] = rows("outlook", "--store", store, "--to", at(step))
    return row


def live_advice(folder, readings):
    """The advice after each step from the break on, before any later reading had come."""
    found = []
    with Database(folder) as store:
        engine = Engine(settings_of(HOME), store)
        transaction = Transaction(engine)
        engine.apply(forecast(), *as_batches(readings, 0, BREAKS))
        for step in range(BREAKS, BREAKS + 15):
            for batch in as_batches(readings, step, step + 1):
                transaction.accept(batch)
            [site] = finished(transaction.recompute())
            found.append(site_state(site)["outlook"]["dishwasher"])
        transaction.commit()
    assert advice(folder, BREAKS + 15).items() >= found[-1].items()
    return found


def broken(quantity, fault):
    """Wind, then a calm with a heavy demand. Advice rests on an anemometer only where there is no meter."""
    readings = true_readings(BREAKS)
    if quantity == WIND:
        del readings[POWER]
    if fault:
        readings[quantity][BREAKS:] = readings[quantity][BREAKS - 1] if fault == "frozen" else np.nan
    return readings


@pytest.mark.parametrize("quantity", [WIND, POWER])
def test_with_true_readings_nothing_is_doubted_and_the_advice_turns_to_wait(tmp_path, quantity):
    store = fill(tmp_path, [forecast(), *as_batches(broken(quantity, None))], settings=HOME)
    assert doubts(store) == set()
    assert advice(store, BREAKS)["go"] is True
    last = advice(store, BREAKS + 20)
    assert (last["go"], last["unknown_because"]) == (False, None) and last["probability"] < 0.1
    assert [row for row in rows("export", "remarks", "--store", store) if row["warns"]] == []


@pytest.mark.parametrize("fault", ["frozen", "silent"])
@pytest.mark.parametrize(
    ("quantity", "sensor"),
    [(WIND, "anemometer"), (POWER, "turbine's meter"), (LOAD, "house's meter"), (LEVEL, "battery")],
)
def test_advice_is_withheld_within_an_hour_and_names_the_sensor(tmp_path, quantity, sensor, fault):
    given_then = live_advice(tmp_path, broken(quantity, fault))
    # The first contradicting reading ends step 0 of these, so step 6 ends an hour later.
    assert [row["go"] for row in given_then[6:]] == [None] * 9
    assert all(sensor in row["unknown_because"] for row in given_then[6:])
    assert all(row["next_start"] is row["best_start"] is None for row in given_then[6:])
    asked = "--store", tmp_path, "--to", at(BREAKS + 15)
    assert rows("plan", *asked)[0]["start"] is None and sensor in quick("plan", *asked).stderr
    [warning] = [row for row in rows("export", "remarks", "--store", tmp_path) if row["warns"]]
    assert warning["kind"].startswith(quantity) and sensor in warning["text"]
    assert warning["text"] in tuuli.open(tmp_path).outlook().attrs["remarks"][0]
    if fault == "frozen":
        assert doubts(tmp_path) == {(quantity, "contradicted" if quantity == WIND else "stuck")}


def test_a_meter_that_repeats_for_six_hours_is_stuck_throughout_and_never_advises(tmp_path):
    readings = broken(POWER, None)
    readings[POWER][BREAKS:] = 4200
    store = fill(tmp_path, [forecast(), *as_batches(readings)], settings=HOME)
    [stuck] = rows("quality", "--store", store)
    assert (stuck["reason"], stuck["from"], stuck["steps"]) == ("stuck", at(BREAKS), STEPS - BREAKS)
    assert 4200 not in [row["wind_w"] for row in rows("export", "balance", "--store", store)]
    assert not any(
        row["go"] for row in rows("export", "outlook", "--store", store, "--from", at(BREAKS + 12))
    )


def test_a_frozen_meter_is_found_by_the_battery_where_there_is_no_anemometer(tmp_path):
    readings = broken(POWER, None)
    readings[POWER][BREAKS:] = 4200
    del readings[WIND]
    assert doubts(fill(tmp_path, as_batches(readings), settings=HOME)) == {(POWER, "stuck")}


def test_a_frozen_gauge_is_found_against_a_modelled_demand(tmp_path):
    """The evening's demand is 8.9 kWh."""
    first = 17 * 6 - 3
    calm = np.linspace(1, 2, 33)
    batches = [
        wind(calm, first),
        wind(0 * calm, first, quantity=POWER),
        wind([99.0] * 33, first, quantity=LEVEL),
    ]
    store = fill(tmp_path, batches, settings=HOME)
    assert doubts(store) == {(LEVEL, "stuck")}
    assert advice(store, first + 32)["go"] is None
    assert rows("export", "balance", "--store", store)[-1]["battery_measured"] == 0


def test_a_level_that_a_long_hold_keeps_is_held_and_then_doubted(tmp_path):
    def step(number):
        return next(
            row for row in rows("export", "balance", "--store", tmp_path) if row["time"] == at(number)
        )

    toml = f'{HOME}[[inputs]]\nsite = "roof"\ntopic = "soc"\nhold = "6h"\nbattery_pct = {{ unit = "%" }}\n'
    readings = true_readings(0)
    del readings[LEVEL]
    readings[LOAD] *= 0.25
    with Database(tmp_path) as store:
        transaction = Transaction(Engine(settings_of(toml), store))
        transaction.accept_samples("roof", [Sample("roof", LEVEL, T0 + 5, 99.0)])
        transaction.apply(*as_batches(readings, 0, 3))
    assert [(step(n)["battery_measured"], step(n)["battery_held"]) for n in (1, 3)] == [(1, 0), (0, 1)]
    fill(tmp_path, as_batches(readings, 3, 33), settings=toml)
    assert (LEVEL, "stuck") in doubts(tmp_path)
    assert (step(33)["battery_held"], advice(tmp_path, 33)["go"]) == (0, None)


def test_a_battery_that_drains_behind_the_meters_back_is_used_but_gives_no_advice(tmp_path):
    readings = broken(POWER, None)
    readings[LOAD][BREAKS:] /= 1000
    store = fill(tmp_path, as_batches(readings, 0, BREAKS + 8), settings=HOME)
    assert [(row["reason"], row["used"]) for row in rows("quality", "--store", store)] == [
        ("contradicted", True)
    ]
    assert advice(store, BREAKS + 8)["go"] is None
    assert "Check both meters" in quick("outlook", "--store", store).stderr


@pytest.mark.parametrize("case", ["full battery", "calm", "rated power", "constant load", "empty battery"])
def test_values_that_repeat_for_a_good_reason_are_no_fault(tmp_path, case):
    sway = np.sin(np.arange(STEPS) / 3)
    speed = {"rated power": 15 + 2.5 * sway, "calm": 1.2 + sway, "empty battery": 1.2 + sway}.get(
        case, 8 + 2 * sway
    )
    load_w = {"constant load": np.full(STEPS, 2000.0), "calm": 300 + 50 * sway}.get(case, 800 + 100 * sway)
    readings = true_readings(speed_ms=speed, load_w=load_w, level_pct=12 if case == "empty battery" else 99)
    repeated = {"calm": POWER, "rated power": POWER, "constant load": LOAD}.get(case, LEVEL)
    assert len(set(readings[repeated][-24:])) == 1
    assert doubts(fill(tmp_path, as_batches(readings), settings=HOME)) == set()


def large_turbine(days):
    random = np.random.default_rng(0)
    speed = np.clip(8 + 4 * np.sin(np.arange(days * 144) / 17) + random.normal(0, 0.5, days * 144), 0, None)
    return speed, 2e6 * np.clip((speed**3 - 27) / (12**3 - 27), 0, 1) * random.normal(1, 0.02, len(speed))


def test_a_large_turbines_meter_that_repeats_for_two_days_is_stuck_and_no_turbine_fault(tmp_path):
    speed, power_w = large_turbine(12)
    power_w[1200:1488] = 412_345.0
    store = fill(tmp_path, [wind(speed), wind(power_w, quantity=POWER)])
    assert [(row["reason"], row["steps"]) for row in rows("quality", "--store", store)] == [("stuck", 288)]
    assert rows("turbine", "--events", "--store", store) == []


def test_one_huge_reading_is_an_outlier_with_no_rating_given(tmp_path):
    _, power_w = large_turbine(4)
    sound = fill(tmp_path / "sound", wind(power_w, quantity=POWER))
    power_w[300] = 6e7
    store = fill(tmp_path / "glitch", wind(power_w, quantity=POWER))
    assert (doubts(sound), doubts(store)) == (set(), {(POWER, "outlier")})
    energy, true_energy = (contents(one, ["balance"])["balance"]["wind_w"].sum() for one in (store, sound))
    assert energy == pytest.approx(true_energy, rel=1e-3)
    assert (
        "1 reading of the turbine's meter was left out (outlier)"
        in quick("export", "balance", "--store", store).stderr
    )


def test_a_gauge_that_blinks_to_full_gives_no_go_but_one_that_is_recalibrated_is_believed(tmp_path):
    readings = true_readings(
        speed_ms=np.linspace(1, 2, STEPS), load_w=np.linspace(50, 60, STEPS), level_pct=20
    )
    readings[LEVEL][10:] += 75
    store = fill(tmp_path, as_batches(readings, 0, 11), settings=HOME)
    assert (doubts(store), advice(store, 11)["go"]) == ({(LEVEL, "outlier")}, None)
    fill(store, as_batches(readings, 11, 12), settings=HOME)
    assert (doubts(store), advice(store, 12)["go"]) == (set(), True)


def test_a_gap_too_long_to_fill_is_missing_within_the_period(tmp_path):
    speeds = np.linspace(3, 9, 100)
    speeds[10:28], speeds[40:70] = np.nan, np.nan
    store = fill(tmp_path, wind(speeds))
    found = [rows("quality", "--store", store, *period) for period in ([], ["--from", at(50)])]
    assert [[(row["reason"], row["from"], row["to"], row["steps"]) for row in one] for one in found] == [
        [("missing", at(40), at(70), 30)],
        [("missing", at(50), at(70), 20)],
    ]


@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
def test_the_verdicts_do_not_depend_on_the_order_or_size_of_batches(seed):
    random, count = np.random.default_rng(seed), 400
    speed = np.abs(6 + 5 * np.sin(np.arange(count) / 15) + random.normal(0, 0.7, count))
    readings = true_readings(speed_ms=speed, load_w=random.uniform(500, 3000, count))
    for values in readings.values():
        first, gap = random.integers(20, 300, 2)
        values[first : first + random.integers(20, 90)] = values[first]
        values[gap : gap + random.integers(1, 25)] = np.nan
    readings[POWER][random.integers(count)], readings[LEVEL][random.integers(count)] = 9e5, 0
    if seed % 3 == 0:
        del readings[POWER]
    toml = HOME.replace("learn = true", "").replace("rated_kw = 6", "")
    cuts = np.unique([0, *random.integers(0, count, 12), *range(200, 215), count])
    pieces = [one for first, end in itertools.pairwise(cuts) for one in as_batches(readings, first, end)]
    pieces = [pieces[i] for i in random.permutation(len(pieces))] if seed % 2 else pieces
    with tempfile.TemporaryDirectory() as scratch:
        whole, parts = Path(scratch, "whole"), Path(scratch, "parts")
        pieces = [pieces[first : first + 3] for first in range(0, len(pieces), 3)]
        fill(parts, *pieces[:15], settings=toml)
        expected = contents(fill(whole, as_batches(readings), settings=toml))
        assert_same(contents(fill(parts, *pieces[15:], settings=toml)), expected)
    assert "stuck" in expected["quality"]["reason"]


@pytest.mark.parametrize(
    ("pressure_hpa", "temperature_c", "speed_ms", "power_w"), [(1013, -10, 24.5, 2.5e6), (850, 15, 26, 0)]
)
def test_a_turbine_cuts_out_by_the_real_wind_whatever_the_air(
    tmp_path, pressure_hpa, temperature_c, speed_ms, power_w
):
    air = wind([pressure_hpa], quantity="pressure_hpa"), wind([temperature_c], quantity="temperature_c")
    fill(tmp_path, [wind([speed_ms]), *air], settings="[defaults]\nair_density = true\nsensor_height_m = 100")
    assert rows("export", "balance", "--store", tmp_path)[0]["wind_w"] == power_w


def haute_borne():
    table = pd.read_csv(shared("data/la-haute-borne/scada_2014-2015.csv.gz"))
    table["time"] = pd.to_datetime(table["Date_time"], utc=True).dt.as_unit("s").astype(int) + 600
    return [
        Observations(
            name.lower(), own["time"].values, {WIND: own["Ws_avg"].values, POWER: 1e3 * own["P_avg"].values}
        )
        for name, own in table.groupby("Wind_turbine_name")
    ]


def elia():
    table = pd.read_csv(shared("data/elia/ods031_wind_2025-01_04.csv.gz"))
    table["time"] = pd.to_datetime(table["datetime"], utc=True).dt.as_unit("s").astype(int) + 900
    return [
        Observations("_".join(name).lower(), own["time"].values, {POWER: 1e6 * own["measured"].values}, 15)
        for name, own in table.groupby(["region", "gridconnectiontype"])
    ]


REAL = {
    "Kelmarsh": lambda: from_file(
        shared("data/scada/kelmarsh1_2021H1_scada.csv.gz"), site="k1", timezone="UTC", label="start"
    ),
    "La Haute Borne": haute_borne,
    "Elering": lambda: from_file(shared("data/wind-power/elering_wind_2019.csv"), site="elering"),
    "Elia": elia,
}


@pytest.mark.parametrize("name", REAL)
def test_under_a_thousandth_of_real_power_readings_is_doubted(tmp_path, name):
    store = tuuli.open(fill(tmp_path, REAL[name](), settings="[defaults]\nloads = []\nhorizons = []"))
    readings = store.table("observations")[POWER].count()
    doubted = store.table("quality")
    assert readings > 8000 and (doubted["quantity"] == POWER).sum() < 0.001 * readings


def test_a_gauge_that_freezes_at_a_low_level_does_not_advise_a_start_on_an_empty_battery(tmp_path):
    readings = true_readings(speed_ms=np.linspace(1, 2, 36), load_w=np.linspace(400, 420, 36), level_pct=29)
    readings[LEVEL][:] = 29
    store = fill(tmp_path, as_batches(readings), settings=HOME)
    assert (doubts(store), advice(store, 36)["go"]) == ({(LEVEL, "stuck")}, None)
