import json
import signal
import subprocess
import time

import httpx
import pytest

from support.clients import Client
from support.commands import Serve, rows, tuuli
from support.servers import eventually, program
from support.stores import T0, fill, wind

STATE = "tuuli/out/roof/state"


def test_an_observation_reaches_the_state_topic_and_influxdb(mosquitto, influxdb, tmp_path):
    message = '{"time": "2026-01-05T10:10:00Z", "wind_speed_ms": 6.4}'
    with (
        Serve(tmp_path, f"[influxdb]\nurl = '{influxdb.url}'", mosquitto) as service,
        Client(mosquitto.port, "tuuli/out/#", "tuuli/status") as client,
    ):
        where = "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", "tuuli/in/roof/observation"
        subprocess.run([program("mosquitto_pub"), "-q", "1", *where, "-m", message], check=True)
        state = client.wait_for(STATE)
        [point] = eventually(lambda: influxdb.query("SELECT * FROM balance"))
        assert state["time"] == "2026-01-05T10:10:00Z"
        assert state["hub_wind_ms"] == point["hub_wind_ms"] == pytest.approx(6.4 * 10 ** (1 / 7))
        assert state["battery_wh"] == point["battery_wh"] == 1000
        assert service.metric('tuuli_data_age_seconds{site="roof"}') == pytest.approx(
            time.time() - 1767607800, abs=60
        )
        assert service.metric("tuuli_commit_seconds_count") == 1
        assert ("tuuli/status", b"online") in client.messages
        service.kill()
        eventually(lambda: client.messages[-1] == ("tuuli/status", b"offline"))


def test_bad_messages_are_rejected_with_a_bounded_log_and_the_service_goes_on(tmp_path):
    with Serve(tmp_path) as service, Client(service.broker_port, "tuuli/rejected", STATE) as client:
        for _ in range(300):
            client.publish("tuuli/in/roof/observation", b"{nonsense", wait=False)
        client.observe("roof", T0 * 1000, wind_speed_ms=5)
        client.observe("roof", T0, wind_speed_ms=5)
        client.wait_for(STATE)
        last = client.wait_for("tuuli/rejected", lambda refusal: "milliseconds" in refusal["reason"])
        assert last["topic"] == "tuuli/in/roof/observation"
        assert len(client.received("tuuli/rejected")) == service.metric("tuuli_refusals_total") == 301
        assert len(service.log.splitlines()) == 11


def test_the_embedded_broker_passes_on_all_from_a_client_that_leaves_at_once(tmp_path):
    lines = "".join(json.dumps({"time": T0 + 600 * step, "wind_speed_ms": 5}) + "\n" for step in range(500))
    with Serve(tmp_path) as service:
        where = "-h", "127.0.0.1", "-p", str(service.broker_port), "-t", "tuuli/in/roof/observation"
        subprocess.run(
            [program("mosquitto_pub"), "-q", "1", *where, "-l"], input=lines, text=True, check=True
        )
        assert service.stop() == 0
        assert len(service.export("observations")) == 500


def test_the_embedded_broker_asks_for_its_password(tmp_path):
    with Serve(tmp_path, "[mqtt]\nusername = 'me'\npassword = 'hunter2'") as service:
        publish = [
            program("mosquitto_pub"),
            "-h",
            "127.0.0.1",
            "-p",
            str(service.broker_port),
            "-t",
            "t",
            "-n",
        ]
        logins = [], ["-u", "me", "-P", "hunter3"], ["-u", "me", "-P", "hunter2"]
        assert [subprocess.run(publish + login).returncode == 0 for login in logins] == [False, False, True]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(mosquitto, tmp_path, number):
    with Serve(tmp_path, broker=mosquitto) as service, Client(mosquitto.port, "tuuli/status") as client:
        service.process.send_signal(number)
        assert service.process.wait(5) == 0
        eventually(lambda: client.messages[-1:] == [("tuuli/status", b"offline")])
    assert len(service.log.splitlines()) == 1
    assert sorted(path.name for path in service.store.glob("*.*") if path.suffix != ".lock") == [
        "tuuli.duckdb"
    ]


def test_while_it_runs_reports_and_backups_work_and_a_second_service_is_refused(tmp_path):
    fill(tmp_path / "store", wind([8] * 20))
    with Serve(tmp_path) as service, Client(service.broker_port, STATE) as client:
        assert client.wait_for(STATE)["starts"]["dishwasher"]["useful"] == 1
        client.observe("roof", T0 + 600 * 21, wind_speed_ms=8)
        service.wait_for_messages(1)
        [row] = rows("atlas", "--store", service.store, "--load", "dishwasher")
        assert (row["useful"], row["steps"]) == (14, 21)
        tuuli("backup", tmp_path / "copy", "--store", service.store)
        assert "already running on this store" in tuuli("serve", "--store", service.store, status=1).stderr
        before = service.export("balance")

    (tmp_path / "restored").mkdir()
    (tmp_path / "copy").rename(tmp_path / "restored" / "store")
    with Serve(tmp_path / "restored") as restored, Client(restored.broker_port) as client:
        client.observe("roof", T0 + 600 * 22, wind_speed_ms=8)
        restored.wait_for_messages(1)
        assert restored.export("balance")[:-1] == before


def test_without_its_broker_it_is_unhealthy_and_says_why(mosquitto, tmp_path):
    mosquitto.kill()
    service = Serve(tmp_path, broker=mosquitto).start(wait=False)
    try:
        eventually(lambda: "cannot reach the broker" in " ".join(service.health()["problems"]))
        assert httpx.get(f"{service.url}/healthz").status_code == 503
        mosquitto.start()
        eventually(service.is_ready)
    finally:
        service.kill()


def test_two_services_share_a_broker_and_an_influxdb_each_taking_its_own_sites(mosquitto, influxdb, tmp_path):
    def share(name, sites):
        return Serve(
            tmp_path / name,
            f"[influxdb]\nurl = '{influxdb.url}'\n[share]\nname = '{name}'\nsites = ['{sites}']",
            mosquitto,
        )

    (tmp_path / "wind.csv").write_text(
        "time,site,wind_speed_ms\n"
        + "".join(f"2021-01-01T00:{m}0Z,{site},5\n" for site in ("inari", "oulu") for m in "12")
    )
    with share("early", "[a-m]*") as early, share("late", "[!a-m]*") as late:
        tuuli("replay", "wind.csv", "--broker", mosquitto.url)
        assert [row["site"] for row in early.export("balance")] == ["inari"] * 2
        assert [row["site"] for row in late.export("balance")] == ["oulu"] * 2
    counts = influxdb.query("SELECT count(wind_w) FROM balance GROUP BY site")
    assert {row["site"]: row["count"] for row in counts} == {"inari": 2, "oulu": 2}
    assert not (tmp_path / "tuuli-data").exists()
