import contextlib
import json
import time

import httpx
import numpy as np
import pytest

from support.clients import Client
from support.commands import Serve, tuuli
from support.copies import assert_influxdb_equals_export
from support.proxies import Gateway
from support.servers import VictoriaMetrics, eventually, free_port
from support.stores import T0, fill, settings_of, wind
from tuuli.ingest.batches import Observations, SiteInfo
from tuuli.store.database import Database
from tuuli.store.mirror import Mirror
from tuuli.stream.engine.engine import Engine

SPEEDS = np.random.default_rng(0).uniform(0, 12, 400).round(1)


@contextlib.contextmanager
def mirrored(folder, url, more="", resend=False):
    settings = settings_of(f"[influxdb]\nurl = '{url}'\n{more}")
    with Database(folder) as store:
        engine, mirror = Engine(settings, store), Mirror(store, settings.influxdb, resend)
        mirror.start()

        def send(*batches, wait=True):
            engine.apply(*batches)
            mirror.wake()
            if wait:
                eventually(lambda: not mirror.owed_sites(), what=lambda: mirror.problem)

        yield mirror, send
        mirror.stop(10)
        store.commit([], save_backlog=True)


@pytest.fixture
def gateway(influxdb):
    with Gateway(influxdb.port) as gateway:
        yield gateway


def writes(gateway):
    return [(at, body) for at, path, _, body in gateway.requests if "/write" in path]


def test_influxdb_added_later_gets_all_the_history_once(influxdb, gateway, tmp_path):
    name = 'Ro"of, =\\ ä\\'
    fill(store := tmp_path / "store", [SiteInfo("roof", name, 60.5, 25), wind(SPEEDS)])
    with mirrored(store, gateway.url) as (_, send):
        send()
    assert_influxdb_equals_export(influxdb, store)
    assert influxdb.query('SELECT "name" FROM sites')[0]["name"] == name

    gateway.requests.clear()
    with mirrored(store, gateway.url) as (_, send):
        send()
    assert writes(gateway) == []
    influxdb.query("DROP MEASUREMENT balance")
    with mirrored(store, gateway.url, resend=True) as (_, send):
        send()
    assert_influxdb_equals_export(influxdb, store)


def test_a_row_with_an_unknown_field_is_written_with_its_neighbours(influxdb, tmp_path):
    values = {"wind_speed_ms": np.array([1, np.nan, 3]), "temperature_c": np.array([4.0, 5, 6])}
    with mirrored(tmp_path / "store", influxdb.url) as (_, send):
        send(Observations("roof", T0 + 600 * np.arange(3), values))
    points = influxdb.query("SELECT * FROM observations")
    assert [(point["wind_speed_ms"], point["temperature_c"]) for point in points] == [
        (1, 4),
        (None, 5),
        (3, 6),
    ]


def test_a_value_that_turns_unknown_leaves_no_stale_field_even_if_corrected_offline(influxdb, tmp_path):
    first_start = f"SELECT * FROM starts WHERE load = 'dishwasher' AND time = {T0 + 600}s"
    with mirrored(store := tmp_path / "store", influxdb.url) as (_, send):
        send(wind([8, 8.1] * 100))
        assert influxdb.query(first_start)[0]["required_wh"] == 0
        send(wind([0]))
        assert influxdb.query(first_start)[0]["required_wh"] is None
    fill(store, wind([0] * 3, 100), settings="[defaults]\nloads = ['dishwasher']")
    fill(store, settings="")
    with mirrored(store, influxdb.url) as (_, send):
        send()
    assert_influxdb_equals_export(influxdb, store)


def test_a_correction_made_while_its_rows_are_on_their_way_is_sent_too(influxdb, gateway, tmp_path):
    with mirrored(store := tmp_path / "store", gateway.url) as (_, send):
        send(wind([8]))
        corrections = [wind([0], 5)]
        gateway.fault = lambda *_: send(corrections.pop(), wait=False) if corrections else None
        send(wind([8] * 50))
        assert not corrections
    assert_influxdb_equals_export(influxdb, store)


@pytest.mark.parametrize("status", [401, 429, 500])
def test_rows_are_kept_while_it_refuses_and_sent_when_it_is_back(influxdb, gateway, tmp_path, status, caplog):
    headers = {"Retry-After": 2} if status == 429 else {}
    gateway.fault = lambda path, _: "/write" in path and (status, headers, b'{"error": "no, s3cret"}')
    with mirrored(store := tmp_path / "store", gateway.url, "token = 's3cret'") as (mirror, send):
        send(wind(SPEEDS), wait=False)
        eventually(lambda: len(writes(gateway)) >= 2)
        assert f"answered {status}: no, ***" in mirror.problem
        assert mirror.owed_rows() > 1000
        gateway.fault = lambda *_: None
        send()
    assert_influxdb_equals_export(influxdb, store)
    (first, _), (second, _), *_ = writes(gateway)
    assert second - first >= headers.get("Retry-After", 0.2)
    assert "s3cret" not in caplog.text


def test_a_write_that_is_too_large_is_split(influxdb, gateway, tmp_path):
    gateway.fault = lambda _, body: len(body) > 20_000 and (413, {}, b"")
    with mirrored(store := tmp_path / "store", gateway.url) as (_, send):
        send(wind(SPEEDS))
    assert_influxdb_equals_export(influxdb, store)


def test_rows_that_it_will_never_take_are_not_resent_and_fail_the_replay(influxdb, tmp_path):
    influxdb.query("CREATE DATABASE tuuli")
    conflict = f'balance,site=roof wind_w="text" {T0 + 600}'
    httpx.post(f"{influxdb.url}/write?db=tuuli&precision=s", content=conflict).raise_for_status()
    (tmp_path / "roof.csv").write_text("time,wind_speed_ms\n2021-01-01T00:10Z,5\n2021-01-01T00:20Z,6\n")
    (tmp_path / "tuuli.toml").write_text(f"[influxdb]\nurl = '{influxdb.url}'")
    assert "field type conflict" in tuuli("replay", "roof.csv", status=1).stderr
    assert len(influxdb.query("SELECT * FROM observations")) == 2


def test_intake_goes_on_while_it_is_down_or_slow(influxdb, gateway, tmp_path):
    influxdb.kill()
    settings = f"[influxdb]\nurl = '{gateway.url}'\ntimeout = '1s'"
    with Serve(tmp_path, settings) as service, Client(service.broker_port) as client:
        client.observe("roof", T0, wind_speed_ms=5)
        service.wait_for_messages(1)
        eventually(lambda: "cannot be reached" in " ".join(service.health()["warnings"]))
        gateway.fault = lambda path, _: time.sleep(2) if "/write" in path else None
        influxdb.start()
        eventually(lambda: "timed out" in " ".join(service.health()["warnings"]))
        client.observe("roof", T0 + 600, wind_speed_ms=6)
        service.wait_for_messages(2)
        assert service.is_ready()
        assert service.metric("tuuli_influxdb_backlog_rows") >= 5
        gateway.fault = lambda *_: None
        eventually(lambda: service.metric("tuuli_influxdb_backlog_rows") == 0)
        assert_influxdb_equals_export(influxdb, service.store)


def test_a_replay_that_influxdb_has_not_got_does_not_exit_0(tmp_path):
    (tmp_path / "roof.csv").write_text("time,wind_speed_ms\n2021-01-01T00:10Z,5\n2021-01-01T00:20Z,6\n")
    (tmp_path / "tuuli.toml").write_text(
        f"[influxdb]\nurl = 'http://127.0.0.1:{free_port()}'\ntimeout = '1s'"
    )
    assert "Every row is in the store" in tuuli("replay", "roof.csv", status=1).stderr


def test_version_2_is_told_apart_and_written_to_by_its_own_routes(tmp_path):
    def as_version_2(path, _):
        return (
            (204, {"X-Influxdb-Version": "v2.9.1"}, b"")
            if path.startswith(("/ping", "/api/v2/delete"))
            else None
        )

    with VictoriaMetrics(tmp_path) as server, Gateway(server.port) as gateway:
        with mirrored(tmp_path / "plain", server.url) as (_, send):
            send(wind([7] * 10, site="barn"))
            send(wind([0], site="barn"))
        gateway.fault = as_version_2
        with mirrored(tmp_path / "store", gateway.url, "org = 'home'\ntoken = 't0ken'") as (_, send):
            send(wind([8] * 10))
            send(wind([0]))

        def exported(site):
            httpx.get(f"{server.url}/internal/force_flush")
            match = {"match[]": f"observations_wind_speed_ms{{site='{site}'}}"}
            return httpx.get(f"{server.url}/api/v1/export", params=match).text

        for site, speed in (("barn", 7), ("roof", 8)):
            assert json.loads(eventually(lambda site=site: exported(site)))["values"][-9:] == [speed] * 9
    sent = {path.partition("?")[0]: (path, headers, body) for _, path, headers, body in gateway.requests}
    assert sent["/api/v2/write"][0] == "/api/v2/write?bucket=tuuli&org=home&precision=s"
    assert sent["/api/v2/write"][1]["Authorization"] == "Token t0ken"
    assert json.loads(sent["/api/v2/delete"][2]) == {
        "start": "2021-01-01T00:10:00Z",
        "stop": "2021-01-01T00:10:00.5Z",
        "predicate": '_measurement="starts" AND site="roof" AND load="dishwasher"',
    }
