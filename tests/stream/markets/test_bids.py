"""The schedule for a delivery day: its rule, its calendar, and that it uses nothing from after its gate."""

import json
import time
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import tuuli
from support.commands import quick, rows
from support.markets import DAY, FARM, HOUR, MARCH, farm
from support.memory_database import MemoryDatabase
from support.stores import fill, settings_of
from tuuli.config.problems import UsageError
from tuuli.ingest.batches import Forecasts, Observations, Prices
from tuuli.store.series import BEGINNING
from tuuli.store.tables.markets import BIDS
from tuuli.stream.engine.engine import Engine
from tuuli.stream.outputs import bid

SHORT_DAY = [int(datetime.fromisoformat(at).timestamp()) for at in ("2025-03-29T23Z", "2025-03-30T22Z")]
GATE = SHORT_DAY[0] - 12 * HOUR


def site_after(market, *batches):
    engine = Engine(settings_of(FARM.format(market=market)), MemoryDatabase())
    engine.apply(*batches)
    return engine.sites["farm"]


def short_day(market, *batches, model="vendor"):
    return site_after(market, *batches).series(BIDS, model).between(SHORT_DAY[0] + 1, SHORT_DAY[1])


def history(days, **differences):
    """Hourly prices before MARCH: 50 a day ahead, and the others that far from it."""
    end = MARCH - HOUR * np.arange(24 * days)[::-1]
    values = {f"{name}_per_mwh": np.full(len(end), 50.0 + by) for name, by in differences.items()}
    return Prices("be", end, values | {"day_ahead_per_mwh": np.full(len(end), 50.0)}, 60)


@pytest.mark.parametrize(
    ("market", "quarters"), [("", 4), ("step_minutes = 15", 1), ("step_minutes = 30", 2)]
)
def test_with_one_price_the_bid_is_the_last_run_before_the_gate_at_the_markets_step(market, quarters):
    _, runs, *_ = batches = farm()
    found = short_day(market, *batches)
    last = (runs.issued == GATE - 5 * HOUR) & (runs.time > SHORT_DAY[0]) & (runs.time <= SHORT_DAY[1])
    assert last.sum() == 92 and found["time"].tolist() == runs.time[last][quarters - 1 :: quarters].tolist()
    for name, power_w in (("bid_mwh", runs.values), ("p10_mwh", runs.beside["p10_w"])):
        assert found[name] == pytest.approx((power_w[last] / 4e6).reshape(-1, quarters).sum(axis=1))
    assert (found["bid_mwh"] == found["forecast_mwh"]).all()


@pytest.mark.parametrize(
    ("surplus", "shortage", "above_mwh"), [(-30, 10, 2 * 0.25 / 0.4), (-10, 30, -0.25 / 0.4), (-40, 0, 2)]
)
def test_with_two_prices_the_bid_is_the_quantile_that_balances_the_regrets(surplus, shortage, above_mwh):
    # P10 is 1 MW under the forecast and P90 is 2 MW over it. Regrets of 3 to 1 ask for P75.
    found = short_day("step_minutes = 60", farm()[1], history(100, surplus=surplus, shortage=shortage))
    assert found["bid_mwh"] - found["forecast_mwh"] == pytest.approx([above_mwh] * 23)


@pytest.mark.parametrize(
    ("days", "imbalance", "shift_mwh"),
    [(100, -20, 1), (100, 20, -1), (45, -20, 0.5), (100, -5000, 5), (0, 0, 0)],
)
def test_with_a_price_impact_the_bid_moves_by_the_spread_within_the_rating(days, imbalance, shift_mwh):
    found = short_day("step_minutes = 60\nprice_impact = 10", farm()[1], history(days, imbalance=imbalance))
    assert len(found["time"]) == 23
    assert found["bid_mwh"] == pytest.approx((found["forecast_mwh"] + shift_mwh).clip(0, 10))


@pytest.mark.parametrize("two_prices", [False, True])
def test_later_data_changes_no_earlier_bid(two_prices):
    market = "price_impact = 1"
    (power, runs, hourly, imbalance), other = (
        farm(two_prices=two_prices),
        farm(seed=2, two_prices=not two_prices),
    )
    known = [
        power.rows(power.time <= GATE),
        runs.rows(runs.issued <= GATE),
        hourly.rows(hourly.time <= SHORT_DAY[0]),
        imbalance.rows(imbalance.time <= GATE),
    ]
    # From the delivery day on, the market even has another step.
    finer = replace(other[3], values={"day_ahead_per_mwh": np.arange(len(other[3].time), dtype=float)})
    later = [
        other[0].rows(power.time > GATE),
        other[1].rows(runs.issued > GATE),
        finer.rows(finer.time > SHORT_DAY[0]),
        other[3].rows(imbalance.time > GATE),
    ]
    at_the_gate, afterwards = (
        site_after(market, *some).series(BIDS, "vendor") for some in (known, known + later)
    )
    before, after = (series.between(BEGINNING, SHORT_DAY[1]) for series in (at_the_gate, afterwards))
    assert before["time"][-1] == SHORT_DAY[1] and (before["bid_mwh"] != before["forecast_mwh"]).any()
    for name in BIDS.dtypes:
        np.testing.assert_array_equal(before[name], after[name])
    assert set(afterwards.read(SHORT_DAY[1] + 1)["step_minutes"]) == {15}


def test_between_instants_of_wind_the_power_is_their_mean():
    hours = SHORT_DAY[0] + HOUR * np.arange(24)
    wind = Forecasts(
        "farm", "wind", hours, "wind_speed_ms", 3 + np.arange(24) / 4, np.full(24, GATE - DAY), 60, True
    )
    site = site_after("", wind)
    power_w = site.curve_power_w(hours, site.hub_wind_ms(hours, wind.values))
    assert short_day("", wind, model="wind")["bid_mwh"] == pytest.approx((power_w[1:] + power_w[:-1]) / 2e6)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    power, runs, hourly, imbalance = farm()
    undated = replace(runs.rows(runs.issued == GATE - 5 * HOUR), model="other", issued=None)
    batches = [power, runs, undated.rows(slice(100)), hourly, imbalance.rows(slice(None, -8))]
    return fill(tmp_path_factory.mktemp("bids"), batches, settings=FARM.format(market="price_impact = 1"))


def test_the_command_python_and_csv_give_one_schedule(store):
    asked = "bid", "--store", store, "--day", "2025-03-30"
    found, text = rows(*asked), quick(*asked, "--format", "csv")
    assert text.stdout.splitlines()[0] == "site,time,forecast_mwh,p10_mwh,p90_mwh,bid_mwh"
    assert [found[0]["time"], found[-1]["time"], len(found)] == [
        "2025-03-30T00:00:00Z",
        "2025-03-30T22:00:00Z",
        23,
    ]
    assert "from vendor" in text.stderr and "can also be other" in text.stderr
    assert tuuli.open(store).bid(day="2025-03-30").bid_mwh.tolist() == [row["bid_mwh"] for row in found]


def test_what_a_schedule_lacks_is_said(store):
    partial = quick("bid", "--store", store, "--day", "2025-03-30", "--model", "other").stderr
    assert "15 hours had no forecast" in partial and "no issue time" in partial
    assert "There are bids for --day 2025-03-21 to 2025-04-03" in quick("bid", "--store", store).stderr
    for wrong in (["--day", "30.3."], ["--model", "vendr"], ["--day", "today", "--to", "2025"]):
        with pytest.raises(UsageError):
            quick("bid", "--store", store, *wrong)


def test_the_score_is_the_schedule_settled_hour_by_hour(store):
    power, _, hourly, imbalance = farm()
    bids = rows("bid", "--store", store, "--day", "2025-03-30")
    [score] = rows("bid", "--score", "--store", store, "--day", "2025-03-30", "--model", "vendor")
    hours = slice((SHORT_DAY[0] - MARCH) // HOUR, (SHORT_DAY[1] - MARCH) // HOUR)
    delivered = power.values["power_w"].reshape(-1, 4).mean(axis=1)[hours] / 1e6
    price = hourly.values["day_ahead_per_mwh"][hours]
    settled = imbalance.values["imbalance_per_mwh"].reshape(-1, 4).mean(axis=1)[hours]
    for name, key in (("revenue", "bid_mwh"), ("forecast_revenue", "forecast_mwh")):
        sold = np.array([row[key] for row in bids])
        assert score[name] == pytest.approx(
            price @ sold + (delivered - sold) @ (settled - (delivered - sold))
        )
    assert (score["n"], score["currency"]) == (23, "EUR")
    assert score["perfect_revenue"] == pytest.approx(price @ delivered)
    assert "lack a price" in quick("bid", "--score", "--store", store).stderr


def test_a_table_is_on_the_markets_clock_and_says_that_its_times_are_ends(store):
    lines = quick("bid", "--store", store, "--day", "2025-03-30").stdout.splitlines()
    assert "ends" in lines[0] and "2025-03-30 01:00" in lines[1] and "Europe/Brussels" in lines[-1]


def test_hours_in_a_market_that_settles_quarters_are_said_to_flatter(store, tmp_path):
    warning = "The market settles every 15 minutes, but the money of"
    assert warning in quick("bid", "--score", "--store", store).stderr
    assert warning not in quick("errors", "--store", store).stderr
    power, runs, *prices = farm(days=4)
    hours = replace(runs.rows(runs.time % HOUR == 0), model="hourly", step_minutes=60)
    fill(tmp_path, [power, runs, hours, *prices], settings=FARM.format(market="step_minutes = 15"))
    assert f"{warning} hourly is" in quick("errors", "--store", tmp_path).stderr
    assert warning not in quick("bid", "--score", "--store", tmp_path).stderr
    asked = "compare", "vendor", "hourly", "--measure", "cost", "--horizon", "day-ahead", "--store", tmp_path
    assert "The costs of vendor and hourly are for intervals of different lengths" in quick(*asked).stderr


def test_the_feed_of_the_prices_is_credited_beside_money(tmp_path):
    store = fill(
        tmp_path, farm(days=3), settings=FARM.format(market="feeds = ['entsoe']\nentsoe_area = 'BE'")
    )
    for command in (["bid", "--score"], ["errors"]):
        assert "Data: ENTSO-E" in quick(*command, "--store", store).stderr


def test_the_topic_holds_tomorrow_by_the_markets_clock_and_is_cleared_after_the_last_day(monkeypatch):
    site = site_after("", *farm())

    def published_at(now):
        monkeypatch.setattr(time, "time", lambda: now)
        return json.loads(bid.message(site).payload or "null"), bid.expiry(site)

    schedule, expiry = published_at(SHORT_DAY[0] - 1)
    assert expiry == SHORT_DAY[0] and schedule["complete"] and len(schedule["intervals"]) == 23
    assert datetime.fromisoformat(schedule["gate"]) == datetime(
        2025, 3, 29, 12, tzinfo=ZoneInfo("Europe/Brussels")
    )
    assert (schedule["day"], published_at(SHORT_DAY[0])[0]["day"]) == ("2025-03-30", "2025-03-31")
    assert published_at(MARCH + 30 * DAY) == (None, None)


def test_a_household_with_a_market_for_its_tariff_makes_no_bids():
    engine = Engine(
        settings_of("[markets.be]\n[sites.farm]\npreset = 'household'\nmarket = 'be'"), MemoryDatabase()
    )
    engine.apply(Observations("farm", np.array([MARCH]), {"wind_speed_ms": np.array([5.0])}), farm(days=3)[1])
    assert engine.sites["farm"].all_series(BIDS) == []
