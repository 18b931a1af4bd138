import time
from dataclasses import replace

import numpy as np
import pytest

from support.stores import T0, assert_same, contents, fill, settings_of, wind
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo
from tuuli.ingest.mqtt.decoding import RefusedError
from tuuli.store.database import Database
from tuuli.store.tables import summaries as summary_tables
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.outputs.state import site_state


def stored(folder, *groups, table="observations", settings=""):
    return contents(fill(folder, *groups, settings=settings), [table])[table]


def test_the_last_value_wins_but_a_missing_or_impossible_one_erases_nothing(tmp_path):
    rows = stored(
        tmp_path, wind([1, 2, 3, -999]), wind([5, np.nan, 99, np.nan]), wind([7], quantity="temperature_c")
    )
    assert rows["wind_speed_ms"].tolist() == [5, 2, 3, -999]
    np.testing.assert_array_equal(rows["temperature_c"], [7, np.nan, np.nan, np.nan])


def test_within_a_batch_the_later_row_wins(tmp_path):
    batch = replace(wind([1, 2, 3]), time=np.array([T0 + 600, T0, T0 + 600]))
    assert stored(tmp_path, batch)["wind_speed_ms"].tolist() == [2, 3]


def test_a_forecast_and_an_observation_for_one_time_are_two_series(tmp_path):
    forecast = Forecasts("roof", "m", np.array([T0 + 600, T0 + 1200]), "wind_speed_ms", np.array([9.0, 9]))
    tables = contents(fill(tmp_path, wind([4]), forecast))
    assert tables["observations"]["wind_speed_ms"].tolist() == [4]
    assert tables["forecasts"]["wind_speed_ms"].tolist() == [9, 9]
    assert tables["balance"]["time"].tolist() == [T0 + 600]


def test_an_observation_from_1970_fills_no_decades(tmp_path):
    rows = stored(tmp_path, wind([5, 5]), replace(wind([5]), time=np.array([0])), table="balance")
    assert rows["time"].tolist() == [0, T0 + 600, T0 + 1200]


def test_an_observation_dated_ahead_does_not_freeze_the_state(tmp_path):
    now = int(time.time()) // 600 * 600
    with Database(tmp_path) as store:
        transaction = Transaction(Engine(settings_of("[defaults]\nhub_height_m = 10"), store))
        for at, speed in ((now - 600, 4), (now + 20 * 3600, 20), (now, 6)):
            transaction.accept(
                Observations("roof", np.array([at]), {"wind_speed_ms": np.array([speed], float)})
            )
            [site] = finished(transaction.recompute())
            assert site_state(site)["hub_wind_ms"] == speed
            transaction.commit()


def test_a_site_whose_data_is_hourly_has_hourly_steps(tmp_path):
    hourly = Observations("roof", T0 + 3600 * np.array([1, 2, 4]), {"wind_speed_ms": np.ones(3)}, 60)
    rows = stored(tmp_path, hourly, table="balance")
    assert ((rows["time"] - T0) // 3600).tolist() == [1, 2, 3, 4]
    assert rows["filled"].tolist() == [0, 0, 1, 0]


def test_the_step_grows_again_when_the_only_fine_sample_is_replaced(tmp_path):
    hourly = Observations("roof", np.array([T0 + 3600]), {"wind_speed_ms": np.ones(1)}, 60)
    assert stored(tmp_path, replace(hourly, step_minutes=10), hourly, table="sites")["step_s"] == 3600


def test_metered_power_takes_the_place_of_modelled_power(tmp_path):
    tables = contents(fill(tmp_path, wind([9, 9, 9]), wind([100, 200], quantity="power_w")))
    assert tables["balance"]["wind_w"].tolist() == [100, 200]
    assert np.isnan(tables["sites"]["rated_w"]).all()


def test_settings_win_over_what_a_source_says(tmp_path):
    infos = SiteInfo("roof", "Roof", 60, 25, 5000), SiteInfo("roof", longitude=26)
    row = stored(tmp_path, *infos, table="sites", settings="[sites.roof]\nlatitude = 61\nrated_kw = 2")
    assert [row[key][0] for key in ("name", "latitude", "longitude", "rated_w")] == ["Roof", 61, 26, 2000]


def test_only_the_sites_that_changed_settings_touch_are_outdated(tmp_path):
    fill(tmp_path, wind([5]), wind([5], site="barn"))
    with Database(tmp_path) as store:
        engine = Engine(settings_of("[sites.barn]\nbattery_wh = 5\n[sites.roof]\nconfidence = 0.9"), store)
        assert [site.id for site in engine.outdated] == ["barn"]
        # A default that is stated is no longer assumed, which the site's row must say.
        engine = Engine(settings_of("[sites.roof]\nbattery_wh = 1000"), store)
        assert [site.id for site in engine.outdated] == ["roof"]


def test_sites_and_models_past_their_limits_are_refused(tmp_path):
    forecast = Forecasts("roof", "a", np.array([T0]), "power_w", np.ones(1))
    with Database(tmp_path) as store:
        transaction = Transaction(Engine(settings_of("[limits]\nsites = 1\nmodels = 1"), store))
        transaction.apply(forecast, forecast)
        with pytest.raises(RefusedError, match=r"limits\.sites"):
            transaction.accept(wind([1], site="barn"))
        with pytest.raises(RefusedError, match=r"limits\.models"):
            transaction.accept(replace(forecast, model="b"))


def test_after_a_restart_sites_read_ahead_need_no_query_of_their_own(tmp_path, monkeypatch):
    speeds, sites = np.random.default_rng(0).uniform(0, 12, 1200), {"roof": 1000, "barn": 700, "shed": 20}
    fill(tmp_path / "restarted", [wind(speeds[:steps], site=site) for site, steps in sites.items()])
    with Database(tmp_path / "restarted") as store:
        engine = Engine(settings_of(), store)
        engine.read_ahead([*sites, "unknown", None])
        for query in ("rows_between", "time_before"):
            monkeypatch.setattr(store, query, lambda *_: pytest.fail("read the store"))
        for n in range(12):
            engine.apply(*(wind([speeds[steps + n]], steps + n + 1, site) for site, steps in sites.items()))
    at_once = fill(
        tmp_path / "once", [wind(speeds[: steps + 12], site=site) for site, steps in sites.items()]
    )
    assert_same(contents(tmp_path / "restarted"), contents(at_once))


def test_neither_an_observation_in_order_nor_a_repeat_reads_or_rewrites_history(tmp_path, monkeypatch):
    speeds = np.random.default_rng(0).uniform(0, 12, 5000)
    with Database(tmp_path) as store:
        engine = Engine(settings_of(), store)
        transaction = Transaction(engine)
        engine.apply(wind(speeds[:4900]))
        monkeypatch.setattr(store, "rows_between", lambda *_: pytest.fail("read the store"))
        for step in range(4900, 5000):
            transaction.accept(wind(speeds[step - 3 : step + 1], step - 2))
            finished(transaction.recompute())
            # The running day's summary is the one row that is meant to be rewritten.
            changed = [
                s for s in store.series_of("roof") if s.changed and s.table not in summary_tables.TABLES
            ]
            assert changed
            assert [s.table.name for s in changed if s.changed[0] <= s.stored_span[1]] == []
            transaction.commit()
        transaction.accept(wind(speeds[-18:], 4983))
        finished(transaction.recompute())
        assert not any(series.changed for series in store.series_of("roof"))
