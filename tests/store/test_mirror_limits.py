"""The copy in InfluxDB, under retention limits, quotas and version 3, and when rows go."""

import logging
import threading
import time
from dataclasses import replace

import httpx
import numpy as np
import pytest

from support.commands import tuuli
from support.dashboards import Viewer
from support.influx_rules import Quota, Version3
from support.proxies import Gateway
from support.servers import InfluxDB, eventually, free_port
from support.stores import T0, contents, fill, settings_of, wind
from tuuli.config.names import iso_time
from tuuli.ingest.batches import SiteInfo
from tuuli.store.database import Database
from tuuli.store.influx import Influx
from tuuli.store.mirror import Mirror
from tuuli.store.series import BEGINNING
from tuuli.store.tables import OBSERVATIONS
from tuuli.store.tables.energy import REMARKS

DAY_S = 86400
NOW = int(time.time()) // 600 * 600


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as running:
        yield running


@pytest.fixture
def influxdb(server):
    server.query("DROP DATABASE tuuli")
    return server


def connection(url):
    return settings_of(f"influxdb.url = '{url}'").influxdb


def copy(folder, url):
    """Run the mirror as a service would, until it owes nothing."""
    with Database(folder) as store:
        mirror = Mirror(store, connection(url))
        mirror.start()
        try:
            eventually(lambda: not mirror.owed_sites(), 90, lambda: mirror.problem)
        finally:
            mirror.stop(10)
        store.commit([], save_backlog=True)
    return mirror


def recent(days, site="roof"):
    steps = 144 * days
    speeds = np.random.default_rng(days).uniform(3, 12, steps).round(1)
    return replace(wind(speeds, site=site), time=NOW - 600 * np.arange(steps)[::-1])


def times(influxdb, table="observations"):
    return [row["time"] for row in influxdb.query(f"SELECT * FROM {table}")]


def test_with_a_retention_limit_a_replay_succeeds_and_the_dashboards_find_its_site(influxdb, tmp_path):
    influxdb.query("CREATE DATABASE tuuli WITH DURATION 30d")
    fresh = recent(2)
    pairs = zip(fresh.time, fresh.values["wind_speed_ms"], strict=True)
    lines = [f"{iso_time(NOW - 90 * DAY_S)},5", *(f"{iso_time(at)},{speed}" for at, speed in pairs)]
    (tmp_path / "roof.csv").write_text("\n".join(["time,wind_speed_ms", *lines]))
    (tmp_path / "tuuli.toml").write_text(
        f"influxdb.url = '{influxdb.url}'\n[sites.roof]\nlatitude = 60\nlongitude = 25"
    )
    assert tuuli("replay", "roof.csv").stderr.count("retention") == 1
    assert times(influxdb) == fresh.time.tolist()
    span = NOW - DAY_S, NOW
    assert Viewer(influxdb, "site", *span).offered["site"] == ["roof"]
    assert Viewer(influxdb, "atlas", *span).by_site("Map")["roof"]["latitude"] == 60
    assert Viewer(influxdb, "operations", *span).by_site("Sites")["roof"]["name"] == "roof"


def test_sites_keep_one_row_each_as_a_retention_limit_comes_and_goes(influxdb, tmp_path, monkeypatch):
    def sites_after(hours):
        monkeypatch.setattr(time, "time", lambda: real() + 3600 * hours)
        fill(store, replace(wind([hours]), time=np.array([NOW])))
        assert not copy(store, influxdb.url).refusals
        return [
            (row["site"], row["time"]) for row in influxdb.query('SELECT "name" FROM sites GROUP BY site')
        ]

    real, store = time.time, fill(tmp_path / "store", recent(1), SiteInfo("barn", "Barn"))
    assert sites_after(0) == [("barn", 0), ("roof", 0)]
    influxdb.query("ALTER RETENTION POLICY autogen ON tuuli DURATION 30d SHARD DURATION 1d")
    for hours in (1, 25):
        (barn, at), (roof, _) = sites_after(hours)
        assert (barn, roof) == ("barn", "roof")
        assert 0 <= time.time() - at < DAY_S + 60
    influxdb.query("ALTER RETENTION POLICY autogen ON tuuli DURATION 0s")
    assert sites_after(26) == [("barn", 0), ("roof", 0)]


@pytest.mark.parametrize("all_or_nothing", [False, True])
def test_rows_older_than_the_retention_are_reported_once_and_cost_no_others(
    influxdb, tmp_path, caplog, all_or_nothing
):
    def too_old(line):
        return int(line.rpartition(" ")[2]) < NOW - 2 * DAY_S and "data is outside of the retention period"

    store = fill(tmp_path / "store", recent(4), wind([5, 6, 7], site="barn"))
    with Gateway(influxdb.port) as gateway, caplog.at_level(logging.WARNING):
        if all_or_nothing:
            gateway.fault = Version3(influxdb, too_old, native=False)
        else:
            influxdb.query("CREATE DATABASE tuuli WITH DURATION 2d")
        assert not copy(store, gateway.url).refusals
    assert caplog.text.count("older than") == 1
    assert set(range(NOW - 2 * DAY_S + 3600, NOW + 1, 600)) <= set(times(influxdb))
    assert [row["site"] for row in influxdb.query("SELECT * FROM sites")] == ["barn", "roof"]
    assert len(gateway.requests) < 60


def test_a_quota_smaller_than_the_backlog_slows_it_and_no_line_is_sent_twice(influxdb, tmp_path):
    influxdb.query("CREATE DATABASE tuuli")
    store = fill(tmp_path / "store", recent(3), recent(2, "barn"))
    with Gateway(influxdb.port) as gateway:
        gateway.fault = quota = Quota(120_000, 0.2)
        copy(store, gateway.url)
    assert sum(map(len, quota.taken)) > 2 * 120_000
    rows = [line for line in quota.taken if not line.startswith(b"sites")]
    assert len(rows) == len(set(rows))
    for table, rows in contents(store, ["observations", "balance", "errors"]).items():
        assert sorted(times(influxdb, table)) == sorted(rows["time"])


@pytest.mark.parametrize("native", [True, False])
def test_version_3_passes_the_check_and_one_bad_line_loses_no_others(influxdb, tmp_path, native):
    def fault(line):
        return line.startswith("observations") and line.endswith(f" {T0 + 6000}") and "invalid column type"

    store = fill(tmp_path / "store", wind(np.linspace(3, 9, 50)))
    with Gateway(influxdb.port) as gateway:
        gateway.fault = Version3(influxdb, fault, native)
        assert "version 3.8.0; may write" in Influx(connection(gateway.url)).check()
        assert "invalid column type" in copy(store, gateway.url).refusals["roof"]
    assert times(influxdb) == [T0 + 600 * step for step in range(1, 51) if step != 10]
    assert len(times(influxdb, "balance")) == 50


def put(folder, times, speeds):
    with Database(folder) as store:
        rows = {name: np.zeros(len(times), dtype) for name, dtype in OBSERVATIONS.dtypes.items()}
        rows |= {field.name: np.full(len(times), np.nan) for field in OBSERVATIONS.public_fields}
        store.series(OBSERVATIONS, "roof").replace(BEGINNING, rows | {"time": times, "wind_speed_ms": speeds})
        store.commit(["roof"])


def test_rows_with_no_known_field_are_left_out_and_replaced_future_rows_leave_nothing(influxdb, tmp_path):
    store, hours = tmp_path / "store", NOW + 3600 * np.arange(1, 7)
    put(store, hours[:5], [1, np.nan, 3, np.inf, 5])
    assert not copy(store, influxdb.url).refusals
    assert times(influxdb) == hours[[0, 2, 4]].tolist()
    put(store, hours[1:4], [7, np.nan, 9])
    assert not copy(store, influxdb.url).refusals
    found = influxdb.query("SELECT * FROM observations")
    assert [(row["time"], row["wind_speed_ms"]) for row in found] == [(hours[1], 7), (hours[3], 9)]


@pytest.mark.parametrize("retention", ["0s", "30d"])
def test_a_site_that_is_emptied_while_influxdb_is_down_leaves_no_trace(influxdb, tmp_path, retention):
    influxdb.query(f"CREATE DATABASE tuuli WITH DURATION {retention}")
    folder = fill(tmp_path / "store", recent(2), recent(1, "barn"))
    copy(folder, influxdb.url)
    with Database(folder) as store:
        for series in store.series_of("roof"):
            series.clear()
        store.commit(["roof"])
        assert "cannot be reached" in Mirror(store, connection(f"http://127.0.0.1:{free_port()}")).flush(5)
    copy(folder, influxdb.url)
    assert [row["key"] for row in influxdb.query("SHOW SERIES") if "roof" in row["key"]] == []
    for dashboard in ("site", "errors", "atlas"):
        assert Viewer(influxdb, dashboard, NOW - DAY_S, NOW).offered["site"] == ["barn"]
    assert len(times(influxdb)) == 144


@pytest.mark.parametrize("reply_is_lost", [False, True])
def test_a_stop_just_as_the_sites_move_leaves_no_row_behind(influxdb, tmp_path, reply_is_lost):
    def stop_at_the_move(path, body):
        if body.count(b"sites,site=") == 2:
            mirror.stop(0)
            if reply_is_lost:
                httpx.post(influxdb.url + path, content=body, verify=False).raise_for_status()
                return 503, {}, b"no reply"
        return None

    def with_a_later_reading(steps):
        return fill(folder, replace(wind([5]), time=np.array([NOW + 600 * steps])))

    folder = fill(tmp_path / "store", recent(1), SiteInfo("barn", "Barn"))
    with Gateway(influxdb.port) as gateway:
        copy(folder, gateway.url)
        influxdb.query("ALTER RETENTION POLICY autogen ON tuuli DURATION 30d SHARD DURATION 1d")
        with Database(with_a_later_reading(1)) as store:
            mirror, gateway.fault = Mirror(store, connection(gateway.url)), stop_at_the_move
            mirror.start()
            eventually(lambda: all(thread.name != "influxdb" for thread in threading.enumerate()))
            store.commit([], save_backlog=True)
        assert min(times(influxdb, "sites")) > 0
        gateway.fault = lambda path, body: None
        influxdb.query("ALTER RETENTION POLICY autogen ON tuuli DURATION 0s")
        copy(with_a_later_reading(2), gateway.url)
    assert times(influxdb, "sites") == [0, 0]


@pytest.mark.parametrize("retention", ["0s", "30d"])
def test_a_remark_comes_changes_and_goes_under_any_retention_limit(influxdb, tmp_path, retention):
    def remarks_after(*texts):
        with Database(folder) as store:
            rows = {"time": np.zeros(len(texts), np.int64), "text": np.array(texts, object)}
            rows["warns"] = np.ones(len(texts), REMARKS.dtypes["warns"])
            store.series(REMARKS, "roof", "trial").replace(BEGINNING, rows)
            store.commit(["roof"])
        copy(folder, influxdb.url)
        return [row["text"] for row in influxdb.query("SELECT * FROM remarks WHERE kind = 'trial'")]

    influxdb.query(f"CREATE DATABASE tuuli WITH DURATION {retention}")
    folder = fill(tmp_path / "store", recent(1))
    for texts in (["The meter is stuck."], ['The "meter" is silent.'], []):
        assert remarks_after(*texts) == texts
