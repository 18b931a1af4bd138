"""People's own equipment, through a real broker."""

import itertools
import json
import time
from datetime import datetime
from types import SimpleNamespace

import httpx
import pytest

from support.clients import Client
from support.commands import Serve, tuuli
from support.data import shared
from support.equipment import AT, CASES, entry
from support.servers import Mosquitto, eventually, free_port
from tuuli.stream.service import sample_buffer
from tuuli.stream.service.sample_buffer import SampleBuffer

BARE = "power_w = { unit = 'W' }"
TIMED = "time = 't'\npower_w = { from = 'p', unit = 'W' }"


def inputs(service):
    return httpx.get(f"{service.url}/api/status", verify=False).json()["inputs"]


def stored(service, count):
    return eventually(
        lambda: len(rows := service.export("observations")) >= count and rows, what=lambda: service.log
    )


def seconds(row):
    return datetime.fromisoformat(row["time"]).timestamp()


def test_every_kind_of_equipment_is_read(mosquitto, tmp_path):
    entries = "".join(entry(name, case.topic, case.keys) for name, case in CASES.items())
    with (
        Client(mosquitto.port, "R/#", "tuuli/rejected") as client,
        Serve(tmp_path, f"timezone = 'Europe/Helsinki'\n{entries}", mosquitto) as service,
    ):
        for case in CASES.values():
            client.publish(case.topic, case.payload)
        expected = {name: case for name, case in CASES.items() if case.values}
        eventually(lambda: len({row["site"] for row in service.export("observations")}) >= len(expected))
        # Each site's first row. A value that stands is stored again later.
        rows = {row.pop("site"): row for row in reversed(service.export("observations"))}
        assert rows.keys() == expected.keys()
        for name, case in expected.items():
            assert seconds(rows[name]) == (case.time or pytest.approx(time.time(), abs=60)), name
            values = {
                key: rows[name][key] for key in rows[name] if key != "time" and rows[name][key] is not None
            }
            assert values == pytest.approx(case.values), name
        assert [topic for topic, _ in client.messages] == ["R/00aa/keepalive"]
        assert all(one["last_message"] and not one["problem"] for one in inputs(service))
        assert "tuuli_input_last_message_timestamp_seconds{" in httpx.get(f"{service.url}/metrics").text


def test_the_published_examples_are_read(mosquitto, tmp_path):
    lines = shared("equipment.md").read_text().split("```")[1].strip().splitlines()
    examples = list(zip(lines[::2], (line.strip() for line in lines[1::2]), strict=True))
    keys = {case.topic.split("/")[0] + case.topic[-3:]: case.keys for case in CASES.values()}
    keys |= {
        "ecowitt122": "kind = 'ecowitt'",
        "shellyplus1pm-0011aabbccddh:0": "kind = 'shelly'\npower_w = {}",
    }
    keys["shellyplus1pm-0011aabbccddrpc"] = "kind = 'shelly'\npower_w = {}"
    entries = [
        entry(f"s{n:02}", f"{topic}", keys[topic.split("/")[0] + topic[-3:]])
        for n, (topic, _) in enumerate(examples)
    ]
    # The examples' own dates may lie ahead of this machine's.
    toml = "timezone = 'Europe/Helsinki'\n[limits]\nfuture = '10y'\n" + "".join(entries)
    with Serve(tmp_path, toml, mosquitto) as service, Client(mosquitto.port) as client:
        for topic, payload in examples:
            client.publish(topic, payload.encode())
        eventually(lambda: all(one["values"] for one in inputs(service)), what=lambda: inputs(service))
        assert not any(one["problem"] for one in inputs(service))
        for row in stored(service, len(examples) - 1):
            assert row["wind_speed_ms"] in (None, pytest.approx(6.4, abs=0.02))
            assert row["power_w"] in (None, pytest.approx(812, abs=0.5))
            assert row["temperature_c"] in (None, pytest.approx(3.5))
            assert row["wind_speed_ms"] or row["power_w"] or row["battery_pct"] == 64.5


def test_timed_messages_wait_through_a_kill_and_untimed_ones_count_only_when_fresh(mosquitto, tmp_path):
    toml = entry("timed", "t", TIMED) + entry("bare", "b", BARE) + entry("either", "e", "kind = 'weewx'")
    with Client(mosquitto.port) as client:
        client.publish("b", b"1", retain=True)
        with Serve(tmp_path, toml, mosquitto) as service:
            for step in range(60):
                client.publish("t", {"t": AT + step, "p": step})
                if step == 30:
                    service.kill()
            client.publish("b", b"2")
            client.publish("e", {"windSpeed_mps": 2})
            client.publish("e", {"windSpeed_mps": 4, "dateTime": AT})
            service.start()
            client.publish("b", b"3")
            rows = stored(service, 62)
    found = [
        (row["site"], row["power_w"] if row["site"] != "either" else row["wind_speed_ms"]) for row in rows
    ]
    assert found == [("bare", 3), ("either", 4), *(("timed", step) for step in range(60))]


def test_another_broker_holds_up_nothing_and_its_held_value_ends_with_its_link(mosquitto, tmp_path):
    with Mosquitto(tmp_path / "venus") as venus:
        toml = entry("roof", "v", f"{BARE}\nhold = '6h'\nbroker = '{venus.url}'") + entry("shed", "m", BARE)
        toml += entry("barn", "x", f"{BARE}\nbroker = 'mqtt://127.0.0.1:{free_port()}'")
        toml += "[limits]\nfuture = '1d'"
        with Serve(tmp_path, toml, mosquitto) as service, Client(mosquitto.port) as client:
            with Client(venus.port) as theirs:
                eventually(lambda: theirs.publish("v", b"500") and inputs(service)[0]["values"])
            venus.kill()
            eventually(lambda: len(service.health()["warnings"]) == 2)
            client.publish("m", b"7")
            client.observe("roof", int(time.time()) + 7200, temperature_c=3)
            eventually(lambda: len({row["site"] for row in service.export("balance")}) == 2)
            eventually(lambda: len(service.export("balance", "--site", "roof")) <= 2)
            assert service.health()["healthy"] and "cannot reach" in inputs(service)[2]["problem"]
            assert any(row["temperature_c"] for row in service.export("observations"))


def test_a_bad_payload_is_reported_once_and_without_its_secret(tmp_path):
    with (
        Serve(tmp_path, entry("roof", "e", "kind = 'ecowitt'")) as service,
        Client(service.broker_port, "tuuli/rejected") as client,
    ):
        for _ in range(30):
            client.publish("e", b"PASSKEY=S3CRET&windspeedmph=S3CRET&tempf=38.3")
        assert stored(service, 1)[0]["temperature_c"] == pytest.approx(3.5)
        assert client.wait_for("tuuli/rejected") == {
            "topic": "e",
            "reason": "wind_speed_ms: it is not a number",
        }
        checked = tuuli("check", "--config", service.config, "--store", service.store, status=1).stdout
        assert "FAILED  input 1: e: wind_speed_ms: it is not a number" in checked
        shown = service.log + json.dumps(inputs(service)) + httpx.get(f"{service.url}/metrics").text
        assert len(client.messages) == service.log.count("not a number") == 1 and "S3CRET" not in shown


def test_the_service_thins_the_samples_that_have_become_old(mosquitto, tmp_path):
    start = AT // 86400 * 86400 - 30 * 86400
    toml = "defaults.keep_samples = '3d'\n" + entry("roof", "meter", TIMED)
    with Client(mosquitto.port) as client, Serve(tmp_path, toml, mosquitto) as service:
        for at in (*range(start, start + 3601, 60), start + 4 * 86400):
            client.publish("meter", {"t": at, "p": at // 60 % 2 * 100})
        # The samples were 0 and 100 by turns. The first two rows are samples that stay.
        eventually(
            lambda: [row["power_w"] for row in service.export("observations")][2:7] == [50] * 5,
            what=lambda: service.export("observations"),
        )


def test_samples_that_keep_coming_are_committed_half_as_often(monkeypatch):
    now, buffer, commits = 0, SampleBuffer(), []
    monkeypatch.setattr(sample_buffer, "time", SimpleNamespace(monotonic=lambda: now))
    for now in (*range(200), *range(300, 320)):
        buffer.add([], messages=1)
        if buffer.is_due:
            buffer.take("")
            commits.append(now)
    gaps = [later - earlier for earlier, later in itertools.pairwise(commits)]
    assert gaps[:13] == [4] * 13 and gaps[15:30] == [8] * 15 and gaps[-4:] == [4] * 4
