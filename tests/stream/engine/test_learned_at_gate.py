"""The `learned` forecast at the day-ahead gate."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from support.memory_database import MemoryDatabase
from support.stores import assert_same, fill, settings_of
from tuuli.config.names import DAY_AHEAD
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.store.access import open_store
from tuuli.store.schema import select
from tuuli.store.series import BEGINNING
from tuuli.store.tables import ERRORS
from tuuli.store.tables.forecasting import LEARNED_POWER
from tuuli.stream.engine.engine import Engine
from tuuli.stream.engine.forecast.gate import forecast_at_gate
from tuuli.stream.engine.stored_site import stored_site

HOUR, DAY, RATED_W = 3600, 86400, 1e6
SETTINGS = """
[markets.be]
timezone = "Europe/Brussels"
[defaults]
market = "be"
learn = true
rated_kw = 1000
loads = []
horizons = ["day-ahead"]
"""


def at(text):
    return int(np.datetime64(text, "s").astype(np.int64))


START = at("2025-03-10")


def farm(days, step_minutes=15, start=START):
    """Return a farm's power, and a vendor's forecast that is issued at 09:00 UTC for the next 40 hours.

    The farm makes a tenth less than is forecast, and falls short by much more often than it overshoots.
    """
    random, step_s = np.random.default_rng(1), 60 * step_minutes
    time = start + step_s * np.arange(1, (days + 2) * DAY // step_s + 1)
    forecast_w = RATED_W * (0.55 + 0.2 * np.sin(time / 41_000) + 0.12 * np.sin(time / 9_700))
    actual_w = 0.9 * forecast_w + RATED_W * (0.04 - random.exponential(0.04, len(time)))
    issues = start + 9 * HOUR + DAY * np.arange(days)
    run, row = np.nonzero((time > issues[:, None]) & (time <= issues[:, None] + 40 * HOUR))
    measured = time <= start + days * DAY
    return (
        Observations("farm", time[measured], {"power_w": np.maximum(actual_w, 0)[measured]}, step_minutes),
        Forecasts("farm", "vendor", time[row], "power_w", forecast_w[row], issues[run], step_minutes),
    )


def known(batch, after, until):
    times = batch.issued if isinstance(batch, Forecasts) else batch.time
    return batch.rows(np.flatnonzero((times > after) & (times <= until)))


def site_after(*groups, store=None):
    """Return the site after these groups of batches, with a restart before each group."""
    store = store or MemoryDatabase()
    for group in groups:
        with store:
            engine = Engine(settings_of(SETTINGS), store)
            engine.apply(*(batch for batch in group if len(batch.time)))
    return engine.sites["farm"]


def made(site):
    return site.series(LEARNED_POWER, DAY_AHEAD).read(BEGINNING)


def scored(site):
    return site.series(ERRORS, "learned", DAY_AHEAD, site.config.windows[0]).read(BEGINNING)


def assert_equal(found, expected):
    assert len(expected["time"])
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.fixture(scope="module")
def whole():
    return site_after(farm(24))


def test_each_step_of_each_delivery_day_is_forecast_also_on_a_day_of_23_hours(whole):
    time = made(whole)["time"]
    # The first gate is at noon on 10 March, and the last at noon on 2 April, in summer time.
    assert (time[0], time[-1]) == (at("2025-03-10T23:15"), at("2025-04-03T22:00"))
    assert (np.diff(time) == 900).all()
    assert scored(whole)["time"].tolist() == time[time <= whole.newest_step].tolist()


@pytest.mark.parametrize("gate", ["2025-03-11T11:00", "2025-03-17T11:00", "2025-03-30T10:00"])
def test_later_data_changes_no_earlier_forecast_or_score_at_the_gate(whole, gate):
    """The gates are before there are similar cases, before the first fit, and after it."""
    then = site_after([known(batch, 0, at(gate)) for batch in farm(24)])
    last = made(then)["time"][-1]
    assert last == at(gate) + 36 * HOUR
    assert_equal(made(then), select(made(whole), made(whole)["time"] <= last))
    assert_equal(scored(then), select(scored(whole), scored(whole)["time"] <= at(gate)))


@pytest.mark.parametrize(("minutes_after_gate", "counts"), [(0, True), (15, False)])
def test_a_run_or_a_measurement_counts_only_up_to_the_gate(whole, minutes_after_gate, counts):
    power, vendor = farm(24)
    moment, day_end = at("2025-03-27T11:00") + 60 * minutes_after_gate, at("2025-03-28T23:00")
    run = known(vendor, moment - 3 * HOUR, moment)
    revised = replace(run, values=run.values / 2, issued=np.full(len(run.time), moment))
    corrected = Observations("farm", np.array([moment]), {"power_w": np.array([20_000.0])}, 15)
    for news in (revised, corrected):
        before, after = made(whole), made(site_after([power, vendor], [news]))
        is_changed = before["p10_w"] != after["p10_w"]
        assert is_changed[before["time"] <= day_end].any() == counts
        assert not is_changed[before["time"] <= day_end - DAY].any()


@pytest.mark.parametrize(("step_minutes", "has_vendor"), [(30, True), (10, False), (180, True)])
def test_any_order_of_arrival_gives_the_results_of_one_batch(step_minutes, has_vendor):
    power, vendor = farm(19, step_minutes)
    # Nothing comes for 30 hours, so the site's present jumps over a gate.
    power = power.rows(np.flatnonzero(np.abs(power.time - START - 8.8 * DAY) > 15 * HOUR))
    batches, random = [power, vendor][: 1 + has_vendor], np.random.default_rng(step_minutes)
    cuts = np.sort([0, START + 8.5 * DAY, *random.integers(START, START + 19 * DAY, 9), START + 30 * DAY])
    pieces = [[known(batch, *span)] for span in pairwise(cuts) for batch in batches]
    expected = MemoryDatabase()
    assert len(scored(site_after(batches, store=expected))["time"]) > 14 * 1440 / step_minutes
    pieces = [piece for piece in pieces if len(piece[0].time)]
    for order in (range(len(pieces)), random.permutation(len(pieces))):
        found = MemoryDatabase()
        site_after(*(pieces[place] for place in order), store=found)
        assert_same(found.contents(), expected.contents())


def test_it_takes_out_a_vendors_bias_and_each_tail_holds_a_tenth():
    power, vendor = farm(45, 60)
    # A neighbour's forecast, of another size and with little bearing on the site, must not mislead it.
    neighbour = replace(vendor, model="neighbour", values=5 * vendor.values[::-1])
    for batches in ([power, vendor], [power, vendor, neighbour]):
        rows = made(site_after(batches))
        rows = select(rows, (rows["time"] > START + 22 * DAY) & (rows["time"] <= power.time[-1]))
        actual_w = power.values["power_w"][power.time.searchsorted(rows["time"])]
        # The noise alone has a standard deviation of 40 kW, and the vendor's RMSE is 70 kW.
        assert np.sqrt(np.mean((actual_w - rows["power_w"]) ** 2)) < 50_000
        assert 0.06 < np.mean(actual_w < rows["p10_w"]) < 0.14
        assert 0.06 < np.mean(actual_w > rows["p90_w"]) < 0.14
        assert np.mean(rows["p50_w"] - rows["p10_w"]) > 1.3 * np.mean(rows["p90_w"] - rows["p50_w"])


def test_a_stored_site_gives_the_forecast_of_a_past_gate_again(whole, tmp_path):
    end = np.arange(at("2025-03-27T23:15"), at("2025-03-28T23:15"), 900)
    with open_store(fill(tmp_path, list(farm(24)), settings=SETTINGS)) as reader:
        for until in (None, at("2025-03-27T11:00")):
            found = forecast_at_gate(stored_site(reader, "farm", until), end)
            assert_equal(found, select(made(whole), np.isin(made(whole)["time"], end)))


@pytest.mark.parametrize("has_vendor", [True, False])
def test_before_its_gate_a_day_is_forecast_from_the_data_so_far_and_not_stored(has_vendor):
    now = at("2025-03-16T09:30") if has_vendor else at("2025-03-16T05:00")
    site = site_after([known(batch, 0, now) for batch in farm(7)[: 1 + has_vendor]])
    end = np.arange(at("2025-03-16T23:15"), at("2025-03-17T23:15"), 900)
    coming = forecast_at_gate(site, end)
    assert coming["time"].tolist() == end.tolist() and made(site)["time"][-1] < end[0]
    assert (coming["p10_w"] < coming["p50_w"]).all() and (coming["p50_w"] < coming["p90_w"]).all()
    assert not len(forecast_at_gate(site, end + 5 * DAY)["time"])


def test_the_band_reaches_below_zero_only_at_a_farm_that_draws_power_in_a_calm():
    power, vendor = farm(12)
    lowered = replace(power, values={"power_w": np.maximum(power.values["power_w"] - 350_000, 0)})
    drawn_w = np.random.default_rng(2).uniform(5_000, 10_000, len(power.time))
    drawing = replace(power, values={"power_w": lowered.values["power_w"] - drawn_w})
    assert made(site_after([lowered, vendor]))["p10_w"].min() == 0
    assert -10_000 <= made(site_after([drawing, vendor]))["p10_w"].min() < -5_000


def test_in_its_first_days_it_follows_the_vendor_however_calm_they_were():
    power, vendor = farm(3)
    calm = replace(power, values={"power_w": power.values["power_w"] / 50})
    rows = made(site_after([calm, vendor]))
    # Where runs overlap, they say the same.
    vendor_w = np.interp(rows["time"], *np.unique([vendor.time, vendor.values], axis=1))
    assert rows["power_w"] == pytest.approx(vendor_w, abs=0.01 * RATED_W)
    assert (rows["p90_w"] - rows["p10_w"] > 0.1 * RATED_W).all()
