"""Prices in the engine, and the money that follows, held against code that takes one interval at a time."""

from dataclasses import replace

import numpy as np
import pytest

from support.markets import DAY, FARM, HOUR, MARCH, farm
from support.memory_database import MemoryDatabase
from support.stores import assert_same, contents, fill, settings_of
from tuuli.ingest.batches import Observations, Prices
from tuuli.ingest.mqtt.decoding import RefusedError
from tuuli.store.database import Database
from tuuli.store.series import BEGINNING
from tuuli.store.tables import ERRORS
from tuuli.store.tables.markets import COSTS, LOSS_VALUES
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.service.admin.handler import AdminHandler
from tuuli.stream.service.admin.requests import Remove

PLAIN = FARM.format(market="")


def engine_after(settings, *batches):
    engine = Engine(settings_of(settings), MemoryDatabase())
    for batch in batches:
        engine.apply(batch)
    return engine


def prices_after(*batches, settings=PLAIN):
    return engine_after(settings, farm(days=1)[0], *batches).sites["farm"].prices


def day_ahead(minutes, step=None, **values_at):
    """Day-ahead prices that end so many minutes after MARCH."""
    values = {name: np.array(column, float) for name, column in values_at.items()}
    return Prices("be", MARCH + 60 * np.array(minutes), values, step)


def quarters(prices, kind="day_ahead"):
    return getattr(prices.over(MARCH + 900 * np.arange(1, 5), 900), kind).tolist()


@pytest.mark.parametrize("two_prices", [False, True])
@pytest.mark.parametrize(("model", "horizon"), [("vendor", "day-ahead"), ("persistence", "1h")])
def test_each_pair_is_priced_as_the_formula_says(two_prices, model, horizon):
    *_, hourly, imbalance = batches = farm(days=4, two_prices=two_prices)
    site = engine_after(FARM.format(market="price_impact = 2"), *batches).sites["farm"]
    pairs = site.series(ERRORS, model, horizon, "24h").read(BEGINNING)
    costs = site.series(COSTS, model, horizon, "EUR").read(BEGINNING)
    assert costs["time"].tolist() == pairs["time"].tolist() and len(pairs["time"]) > 90
    for row, (end, span_s) in enumerate(zip(pairs["time"], pairs["span_s"], strict=True)):
        delivered, sold = (pairs[name][row] * span_s / 3.6e9 for name in ("actual_w", "forecast_w"))
        price = hourly.values["day_ahead_per_mwh"][(end - 1 - MARCH) // HOUR]
        side = "imbalance" if not two_prices else "surplus" if delivered > sold else "shortage"
        within = (imbalance.time > end - span_s) & (imbalance.time <= end)
        settled = imbalance.values[f"{side}_per_mwh"][within].mean() - 2 * (delivered - sold)
        revenue = price * sold + (delivered - sold) * settled
        assert costs["revenue"][row] == pytest.approx(revenue)
        assert costs["imbalance_cost"][row] == pytest.approx(price * delivered - revenue, abs=1e-9)


def test_an_interval_that_lacks_any_part_of_a_price_has_no_money():
    power, runs, hourly, imbalance = farm(days=4)
    lacking = MARCH + 2 * DAY + 900
    site = engine_after(PLAIN, power, runs, hourly, imbalance.rows(imbalance.time != lacking)).sites["farm"]
    for model, horizon, end in (("vendor", "day-ahead", lacking), ("persistence", "1h", lacking + 2700)):
        scored = site.series(ERRORS, model, horizon, "24h").read(BEGINNING)["time"]
        priced = site.series(COSTS, model, horizon, "EUR").read(BEGINNING)["time"]
        assert np.setdiff1d(scored, priced).tolist() == [end]


def test_the_last_price_wins_but_never_a_missing_one():
    first = day_ahead([15, 30], 15, day_ahead_per_mwh=[-999, 2])
    prices = prices_after(first, day_ahead([15, 30], 15, day_ahead_per_mwh=[np.nan, 0]))
    assert quarters(prices) == pytest.approx([-999, 0, np.nan, np.nan], nan_ok=True)


def test_an_hour_and_its_quarters_replace_each_other_whole():
    hour = day_ahead([60], 60, day_ahead_per_mwh=[9])
    four = day_ahead([15, 30, 45, 60], 15, day_ahead_per_mwh=[1, 2, 3, 4])
    assert quarters(prices_after(four, hour)) == [9] * 4
    assert quarters(prices_after(hour, four)) == [1, 2, 3, 4]


def test_a_price_with_no_length_holds_since_the_one_before_and_at_most_an_hour():
    one_by_one = [day_ahead([at], day_ahead_per_mwh=[at]) for at in (45, 15, 60, 30, 240)]
    prices = prices_after(*one_by_one)
    assert quarters(prices) == [15, 30, 45, 60]
    hours = prices.day_ahead(MARCH + HOUR * np.arange(1, 5), HOUR)
    assert hours.tolist() == pytest.approx([37.5, np.nan, np.nan, 240], nan_ok=True)


def test_one_imbalance_price_and_two_replace_each_other():
    one = day_ahead([60], 60, imbalance_per_mwh=[5])
    two = day_ahead([60], 60, surplus_per_mwh=[1], shortage_per_mwh=[8])
    for batches, expected in (((one, two), ([1] * 4, [8] * 4)), ((two, one), ([5] * 4, [5] * 4))):
        prices = prices_after(*batches)
        assert (quarters(prices, "surplus"), quarters(prices, "shortage")) == expected


@pytest.mark.parametrize(("market", "out_at"), [("", 12 * HOUR), ('published = "14:30"', 13.5 * HOUR)])
def test_tomorrows_prices_are_unknown_until_they_are_published(market, out_at):
    prices = prices_after(farm()[2], settings=FARM.format(market=market))
    # In Brussels, the first of these hours ends today and the second begins tomorrow.
    end, out = MARCH + HOUR * np.array([23, 24, 47, 48]), MARCH + int(out_at)
    assert np.isnan(prices.day_ahead(end, HOUR, known_at=out - 1)).tolist() == [False, True, True, True]
    assert np.isnan(prices.day_ahead(end, HOUR, known_at=out)).tolist() == [False, False, False, True]


def test_another_currency_or_an_unknown_market_is_refused():
    engine, prices = engine_after(PLAIN), farm(days=1)[2]
    with pytest.raises(RefusedError, match=r"in GBP, but markets\.be\.currency is EUR"):
        engine.apply(replace(prices, currency="GBP"))
    with pytest.raises(RefusedError, match=r"no \[markets\.nl\]"):
        engine.apply(replace(prices, site="nl"))


def test_a_changed_currency_relabels_no_price_and_changing_it_back_loses_none(tmp_path):
    before = contents(fill(tmp_path, farm(days=3), settings=PLAIN))
    changed = contents(fill(tmp_path, settings=FARM.format(market='currency = "GBP"')))
    assert len(before["costs"]["time"]) and not len(changed["costs"]["time"])
    assert set(changed["prices"]["currency"]) == {"EUR"}
    assert_same(contents(fill(tmp_path, settings=PLAIN)), before)


def test_a_revised_price_leaves_no_trace_of_the_first(tmp_path):
    settings = FARM.format(market="price_impact = 0.5")
    *_, imbalance = batches = farm(days=8)
    early = replace(imbalance, values={"imbalance_per_mwh": np.full(len(imbalance.time), 3.0)})
    fill(tmp_path / "revised", [*batches[:3], early], imbalance, settings=settings)
    assert_same(
        contents(tmp_path / "revised"), contents(fill(tmp_path / "right", batches, settings=settings))
    )


def test_a_market_keeps_its_prices_when_a_site_of_the_same_id_is_removed(tmp_path):
    before = contents(fill(tmp_path, farm(days=2, site="be"), settings=PLAIN), ["prices"])
    with Database(tmp_path) as store:
        engine = Engine(settings_of(PLAIN), store)
        finished(AdminHandler(engine).carry_out(Transaction(engine), "id", Remove("be")))
        assert not engine.sites
    assert_same(contents(tmp_path, ["prices"]), before)


def test_lost_energy_is_valued_at_the_day_ahead_price_of_its_own_hour():
    end = MARCH + 600 * np.arange(1, 145)
    wind_ms = 8 + np.sin(np.arange(144) / 9)
    settings = PLAIN.replace("rated_kw = 10_000", 'turbine = "MM92/2050"')
    curve = (
        engine_after(settings, Observations("farm", end, {"wind_speed_ms": wind_ms})).sites["farm"].turbine
    )
    power_w = np.where((end > MARCH + 6 * HOUR) & (end <= MARCH + 9 * HOUR), 0, curve.power_w(wind_ms))
    hourly = farm(days=1)[2]
    observed = Observations("farm", end, {"wind_speed_ms": wind_ms, "power_w": power_w})
    site = engine_after(settings, observed, hourly.rows(slice(8))).sites["farm"]
    values = site.series(LOSS_VALUES, "EUR").read(BEGINNING)
    lost_mwh = (curve.power_w(wind_ms) - power_w).reshape(24, 6).sum(axis=1) / 6e6
    assert values["time"].tolist() == end[:48].tolist()
    assert values["lost_value"].sum() == pytest.approx(
        lost_mwh[6:8] @ hourly.values["day_ahead_per_mwh"][6:8]
    )
