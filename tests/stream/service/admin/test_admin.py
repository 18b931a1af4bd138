"""`exclude`, `remove` and `rename`, with the service stopped and running."""

import json
import time
from dataclasses import replace

import httpx
import numpy as np
import pytest

from support.clients import Client
from support.commands import Serve, quick, rows, tuuli
from support.copies import assert_influxdb_equals_export
from support.household import DAY_S, HOUSEHOLD, household
from support.servers import eventually
from support.stores import T0, assert_same, contents, fill, wind
from support.webhook import Webhook
from tuuli.config.problems import UsageError
from tuuli.ingest.batches import Forecasts
from tuuli.store.sharing import running_service
from tuuli.stream.service.admin import requests, write_proof

MIDDLE = "--site", "roof", "--from", "2021-01-02", "--to", "2021-01-03"
SETTINGS = f"[defaults]{HOUSEHOLD}"


def days(site="roof"):
    return household(site, T0 + 6 * DAY_S, days=6, forecast_days=2)


def as_site(batches, site):
    return [replace(batch, site=site) for batch in batches]


def results(folder):
    found = contents(folder)
    del found["sites"]["facts"]
    return found


def test_an_excluded_day_stays_out_though_it_is_sent_again_and_undo_brings_it_back(tmp_path):
    three = wind([5, 5.1] * 72 + [25, 24] * 72 + [5, 5.1] * 72)
    before = contents(store := fill(tmp_path / "tuuli-data", three))
    quick("exclude", *MIDDLE)
    fill(store, three)
    assert (len(rows("export", "balance")), len(rows("export", "observations"))) == (288, 432)
    assert [(row["reason"], row["steps"], row["from"]) for row in rows("quality")] == [
        ("excluded", 144, "2021-01-02T00:00:00Z")
    ]
    quick("exclude", *MIDDLE, "--undo")
    assert_same(contents(store), before)


def test_a_removed_site_leaves_what_a_store_without_it_would_hold(tmp_path):
    fill(tmp_path / "tuuli-data", [*days(), *days("barn")], settings=SETTINGS)
    assert "nothing was removed" in tuuli("remove", "--site", "barn", input="\n", status=1).stderr
    quick("remove", "--site", "barn", "--yes")
    assert_same(contents("tuuli-data"), contents(fill(tmp_path / "never", days(), settings=SETTINGS)))


def test_a_removed_model_leaves_what_a_store_without_it_would_hold(tmp_path):
    fill(tmp_path / "tuuli-data", days(), settings=SETTINGS)
    with pytest.raises(UsageError, match="it has weather"):
        quick("remove", "--site", "roof", "--model", "wether", "--yes")
    quick("remove", "--site", "roof", "--model", "weather", "--yes")
    others = [batch for batch in days() if not isinstance(batch, Forecasts)]
    assert_same(results("tuuli-data"), results(fill(tmp_path / "never", others, settings=SETTINGS)))


def test_a_renamed_site_is_merged_into_one_history(tmp_path):
    *rest, observed = days()
    old, new = as_site([*rest, observed.rows(slice(400))], "old"), observed.rows(slice(400, None))
    fill(tmp_path / "tuuli-data", [*old, new], settings=SETTINGS)
    quick("rename", "old", "roof")
    assert_same(results("tuuli-data"), results(fill(tmp_path / "one", days(), settings=SETTINGS)))


def test_exported_inputs_replay_into_the_same_results(tmp_path):
    (tmp_path / "tuuli.toml").write_text(SETTINGS)
    fill(tmp_path / "tuuli-data", days(), settings=SETTINGS)
    files = [f"{table}.csv" for table in ("observations", "model_weather", "forecasts")]
    for name in files:
        quick("export", name.removesuffix(".csv"), "--out", name)
    tuuli("replay", *files, "--store", "copy")
    assert_same(results("copy"), results("tuuli-data"))


def test_with_the_service_running_a_site_goes_from_everywhere_and_a_retained_input_does_not_bring_it_back(
    mosquitto, influxdb, tmp_path
):
    now = int(time.time()) // 600 * 600
    with Webhook() as hook:
        settings = f"""homeassistant.discovery = true
            influxdb.url = "{influxdb.url}"
            alerts = [{{ name = "low", metric = "battery_pct", below = 20, notify = ["{hook.address}"] }}]
        """
        with Serve(tmp_path, settings, mosquitto) as service, Client(mosquitto.port, "#") as client:

            def retained(site):
                with Client(mosquitto.port, "tuuli/out/#", "homeassistant/#", "end") as late:
                    late.publish("end", b"1")
                    late.wait_for("end")
                    return [topic for topic, _ in late.messages if site in topic]

            for site in ("barn", "roof"):
                calm = {"time": [now - 600, now], "wind_speed_ms": [0, 0]}
                client.publish(f"tuuli/in/{site}/observation", json.dumps(calm).encode(), retain=True)
            eventually(lambda: len(hook.messages) == 2 and len(retained("barn")) > 4)
            eventually(lambda: influxdb.query("SELECT * FROM balance WHERE site = 'barn'"))
            influxdb.kill()
            quick("remove", "--site", "barn", "--yes", "--store", service.store)
            eventually(lambda: not retained("barn") and len(hook.messages) == 3)
            assert "barn: the site was removed" in hook.messages[-1]
            service.kill()
            influxdb.start()
            service.start()
            client.observe("roof", now, wind_speed_ms=0.1)
            eventually(lambda: service.export("observations")[-1]["wind_speed_ms"] == 0.1)
            eventually(lambda: not influxdb.query("SELECT * FROM balance WHERE site = 'barn'"))
            eventually(lambda: service.metric("tuuli_influxdb_backlog_rows") == 0)
            assert [row["site"] for row in service.export("sites")] == ["roof"]
            assert_influxdb_equals_export(influxdb, service.store)
            assert retained("barn") == [] != retained("roof")


def test_a_station_that_came_back_under_a_new_id_has_one_history_and_no_silence(mosquitto, tmp_path):
    now = int(time.time()) // 600 * 600
    settings = 'alerts = [{ name = "quiet", metric = "silence_minutes", above = 0.05, sites = ["old"] }]'
    with Serve(tmp_path, settings, mosquitto) as service, Client(mosquitto.port, "tuuli/out/#") as client:
        client.observe("old", now - 600, wind_speed_ms=5)
        eventually(lambda: service.export("alerts"))
        client.observe("new", now, wind_speed_ms=6)
        client.wait_for("tuuli/out/new/state")
        quick("rename", "old", "new", "--store", service.store)
        speeds = [(row["site"], row["wind_speed_ms"]) for row in service.export("observations")]
        assert (speeds, service.export("alerts")) == ([("new", 5), ("new", 6)], [])


def test_mending_is_not_offered_to_whoever_can_only_ask_the_service(tmp_path):
    fill(tmp_path / "store", wind(np.linspace(3, 9, 20)))
    with Serve(tmp_path) as service, Client(service.broker_port, "tuuli/rejected") as client:
        client.publish("tuuli/in/roof/remove", {})
        client.wait_for("tuuli/rejected")
        assert httpx.delete(f"{service.url}/api/sites?site=roof").status_code in (404, 405)
        assert len(service.export("balance")) == 20


def test_whoever_can_only_read_the_folder_cannot_have_a_request_carried_out(tmp_path):
    fill(tmp_path / "store", wind(np.linspace(3, 9, 20)))
    removal, other = (requests.to_json("id", requests.Remove(site)) for site in ("roof", "barn"))
    with Serve(tmp_path) as service:
        with write_proof.given(service.store, other):
            running_service(service.store).submit_admin_request(removal)
        assert len(service.export("balance")) == 20
        with write_proof.given(service.store, removal):
            running_service(service.store).submit_admin_request(removal)
        assert running_service(service.store).records("FROM balance") == []
