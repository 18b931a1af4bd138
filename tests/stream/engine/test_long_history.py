"""What is read of a long history, and what a kill leaves. `test_one_rule.py` has the results themselves."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.copies import assert_influxdb_equals_export
from support.pieces import tiny_pieces
from support.sampled import DAY_S, SAMPLED, samples
from support.stores import T0, assert_same, contents, fill, settings_of, wind
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.store.database import Database
from tuuli.store.mirror import Mirror
from tuuli.store.series import Series
from tuuli.store.tables import BALANCE, OBSERVATIONS
from tuuli.stream.engine import long_history
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.service.admin.handler import AdminHandler
from tuuli.stream.service.admin.requests import Exclude, Rename

CHANGED = SAMPLED.replace("battery_wh = 5000", "battery_wh = 7000")
ROWS_A_DAY = 720


def fast(days, site="roof"):
    """Return days of wind and power samples, up to T0."""
    time = T0 - 120 * np.arange(days * ROWS_A_DAY)[::-1]
    wind_ms = np.random.default_rng(days).uniform(3, 9, len(time))
    return Observations(site, time, {"wind_speed_ms": wind_ms, "power_w": 3 * wind_ms**3}, 0)


def change(folder, how):
    with Database(folder) as store:
        engine = Engine(settings_of(CHANGED if how == "setting" else SAMPLED), store)
        engine.recompute_outdated()
        if isinstance(how, Observations):
            engine.apply(how)
        elif how != "setting":
            finished(AdminHandler(engine).carry_out(Transaction(engine), str(how), how))


@pytest.fixture
def loads(monkeypatch):
    """The number of observations that each read returns."""
    counts = []

    def counting(read):
        def counted(series, *arguments, **keys):
            rows = read(series, *arguments, **keys)
            counts.append(len(rows["time"]) * (series.table is OBSERVATIONS))
            return rows

        return counted

    for name in ("read", "between"):
        monkeypatch.setattr(Series, name, counting(getattr(Series, name)))
    return counts


@pytest.mark.parametrize(
    "how",
    [
        "setting",
        Rename("roof", "barn"),
        Rename("roof", "shed"),
        Exclude("roof", ["power_w"], T0 - 15 * DAY_S, T0 - 14 * DAY_S),
        wind([4, 5], first_step=-15 * 144),
    ],
    ids=["setting", "rename", "merge", "old exclusion", "late data"],
)
def test_no_more_than_a_piece_is_read_at_once(tmp_path, loads, how):
    fill(tmp_path, fast(16), fast(8, "shed"), settings=SAMPLED)
    loads.clear()
    with tiny_pieces(2 * ROWS_A_DAY):
        change(tmp_path, how)
    assert ROWS_A_DAY < max(loads) < 3.5 * ROWS_A_DAY


@pytest.mark.parametrize("undo", [False, True])
def test_excluding_a_recent_hour_reads_only_the_last_days(tmp_path, loads, undo):
    fill(tmp_path, fast(16), settings=SAMPLED)
    loads.clear()
    change(tmp_path, Exclude("roof", ["wind_speed_ms", "power_w", "pv_w"], T0 - 7200, T0 - 3600, undo))
    assert 0 < max(loads) < 2 * ROWS_A_DAY


def test_an_old_forecast_is_scored_without_reading_old_samples(tmp_path, loads):
    fill(tmp_path, fast(16), settings=SAMPLED)
    time = T0 - 15 * DAY_S + 3600 * np.arange(24)
    loads.clear()
    with tiny_pieces(4 * ROWS_A_DAY):
        fill(tmp_path, Forecasts("roof", "old", time, "power_w", np.full(24, 500.0)), settings=SAMPLED)
    assert sum(loads) < ROWS_A_DAY and "old" in contents(tmp_path, ["errors"])["errors"]["model"]


@pytest.mark.parametrize("days", [(6, 2), (2, 6)], ids=["into a smaller site", "into a larger site"])
def test_a_merge_in_pieces_keeps_the_values_of_the_new_id(tmp_path, days):
    old, new = fast(days[0]), fast(days[1], "barn")
    new = replace(new, values={"wind_speed_ms": new.values["wind_speed_ms"]})
    fill(tmp_path / "merged", old, new, settings=SAMPLED)
    with tiny_pieces(ROWS_A_DAY):
        change(tmp_path / "merged", Rename("roof", "barn"))
    fill(tmp_path / "sent", replace(old, site="barn"), new, settings=SAMPLED)
    tables = ["observations", "balance", "starts", "errors", "health"]
    assert_same(contents(tmp_path / "merged", tables), contents(tmp_path / "sent", tables))


def test_only_the_results_that_differ_are_written(tmp_path):
    fill(tmp_path, fast(6), settings=SAMPLED)
    with Database(tmp_path) as store, tiny_pieces(ROWS_A_DAY):
        transaction = Transaction(engine := Engine(settings_of(CHANGED), store))
        transaction.add(site := engine.sites["roof"])
        finished(transaction.recompute())
        changed = {series.table.name for series in site.all_series() if series.changed}
        assert "balance" in changed and not changed & {"observations", "health", "errors"}
        assert not site.series(BALANCE).erased


def test_influxdb_follows_a_merge_and_an_exclusion_in_pieces(influxdb, tmp_path):
    def send():
        with Database(tmp_path) as store:
            assert Mirror(store, settings_of(f"influxdb.url = '{influxdb.url}'").influxdb).flush(200) is None
            store.commit([], save_backlog=True)

    fill(tmp_path, fast(3), fast(1, "barn"), settings=SAMPLED)
    for request in (Rename("roof", "barn"), Exclude("barn", ["power_w"], T0 - 2 * DAY_S, T0 - DAY_S)):
        send()
        with tiny_pieces(ROWS_A_DAY // 2):
            change(tmp_path, request)
    send()
    assert_influxdb_equals_export(influxdb, tmp_path)


KILLED_CHANGES = {"setting": "setting", "rename": Rename("roof", "barn")}


def die_between_pieces(folder, name):
    """Run as a process of its own."""
    show_until, shown = long_history._show_until, []

    def die_at_the_third(*arguments):
        show_until(*arguments)
        shown.append(arguments)
        if len(shown) == 3:
            os.kill(os.getpid(), signal.SIGKILL)

    long_history._show_until = die_at_the_third
    with tiny_pieces(3000):
        change(Path(folder), KILLED_CHANGES[name])


@pytest.mark.parametrize("name", KILLED_CHANGES)
def test_a_kill_between_pieces_leaves_the_store_as_it_was(tmp_path, name):
    how = KILLED_CHANGES[name]
    killed, undisturbed = tmp_path / "killed", tmp_path / "undisturbed"
    for folder in (killed, undisturbed):
        with Database(folder) as store:
            transaction = Transaction(Engine(settings_of(SAMPLED), store))
            transaction.accept_samples("roof", samples(np.random.default_rng(1), 4, every_s=120))
            transaction.apply()
    before, files = contents(killed), set(killed.iterdir())
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert (
        subprocess.run([sys.executable, __file__, killed, name], env=environment).returncode
        == -signal.SIGKILL
    )
    assert_same(contents(killed), before)
    assert set(killed.iterdir()) == files
    with tiny_pieces(3000):
        change(killed, how)
    change(undisturbed, how)
    assert_same(contents(killed), contents(undisturbed))


if __name__ == "__main__":
    die_between_pieces(*sys.argv[1:])
