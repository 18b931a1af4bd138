"""What a service meets in years without anybody looking after it."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from support.clients import Client
from support.commands import Serve, tuuli
from support.damage import byte_of, change_log, flip_bit, zero_the_end
from support.equipment import entry
from support.servers import eventually, free_port
from support.stores import T0, assert_same, contents, fill, wind
from tuuli.store.access import open_store


def stored(service, quantity="wind_speed_ms"):
    with open_store(service.store) as reader:
        rows = reader.columns(f"SELECT time, {quantity} FROM observations ORDER BY time")
    return dict(zip(rows["time"].tolist(), rows[quantity].tolist(), strict=True))


def test_a_local_time_input_keeps_its_place_in_autumns_repeated_hour_over_a_restart(mosquitto, tmp_path):
    zone, first = ZoneInfo("Europe/Helsinki"), 1_729_980_000  # 2024-10-27 01:00 local time
    sent = {first + 600 * step: step / 2 for step in range(48)}
    second_0310 = first + 19 * 600
    assert f"{datetime.fromtimestamp(second_0310, zone):%H:%M%z}" == "03:10+0200"
    keys = "time = 't'\ntimezone = 'Europe/Helsinki'\nwind_speed_ms = { from = 'w', unit = 'm/s' }"
    with Serve(tmp_path, entry("roof", "m", keys), mosquitto) as service, Client(mosquitto.port) as client:
        for at, speed in sent.items():
            client.publish("m", {"t": f"{datetime.fromtimestamp(at, zone):%Y-%m-%dT%H:%M:%S}", "w": speed})
            if at == second_0310:
                eventually(lambda: second_0310 in stored(service))
                service.stop()
        service.start()
        assert eventually(lambda: max(sent) in (found := stored(service)) and found) == sent


def test_an_input_message_of_8_mb_is_handled_once(mosquitto, tmp_path):
    count = 210_000
    payload = "".join(
        f"mast w={step % 997 / 100:.2f},t=3.25 {(T0 + step) * 10**9}\n" for step in range(count)
    )
    keys = "wind_speed_ms = { from = 'w', unit = 'm/s' }"
    toml = "mqtt.keepalive = '2s'\n" + entry("roof", "m", keys)
    with Serve(tmp_path, toml, mosquitto) as service, Client(mosquitto.port) as client:
        assert len(payload) > 8_000_000
        client.publish("m", payload.encode())
        client.publish("m", f"mast w=1,t=3 {(T0 + count) * 10**9}".encode())
        eventually(lambda: service.metric("tuuli_rows_total") >= count + 1, 180, lambda: service.log)
        assert len(stored(service)) == count + 1
        assert service.metric("tuuli_messages_total") == 2
        service.stop()
        service.start()
        client.publish("m", f"mast w=1,t=3 {(T0 + count + 1) * 10**9}".encode())
        service.wait_for_messages(1)
        assert service.metric("tuuli_rows_total") < 10


def test_after_a_torn_write_it_starts_and_says_what_was_lost(mosquitto, tmp_path):
    with Serve(tmp_path, "", mosquitto) as service, Client(mosquitto.port) as client:
        for step in range(1, 6):
            client.observe("roof", T0 + 600 * step, wind_speed_ms=step)
            service.wait_for_messages(step)
        service.kill()
        change_log(service.store, zero_the_end)
        service.start()
        [warning] = service.health()["warnings"]
        assert "torn write" in warning and "damaged-" in warning and "torn write" in service.log
        assert list(stored(service).values())[:4] == [1, 2, 3, 4]
        assert "warning store: " in tuuli("check", "--store", service.store).stdout


def test_damage_that_the_service_meets_costs_no_message(mosquitto, tmp_path):
    speeds = np.random.default_rng(0).uniform(0, 12, 70_000)
    store = fill(tmp_path / "store", wind(speeds))
    flip_bit(store, byte_of(store, "balance_rows", "wind_w"))
    with Serve(tmp_path, "", mosquitto) as service, Client(mosquitto.port, "tuuli/rejected") as client:
        client.observe("roof", T0 + 600, wind_speed_ms=12.5)
        eventually(
            lambda: "tuuli store repair" in " ".join(service.health()["problems"]), what=lambda: service.log
        )
        client.observe("roof", T0 + 600 * 70_001, wind_speed_ms=3)
        eventually(lambda: len(stored(service)) == 70_001, what=lambda: service.log)
        assert not service.is_ready()
        service.stop()
        assert "No input was lost" in tuuli("store", "repair", "--store", store).stdout
        assert client.messages == [] and "Traceback" not in service.log
    expected = fill(tmp_path / "undisturbed", wind([12.5, *speeds[1:], 3]))
    assert_same(contents(store), contents(expected))


def test_a_password_in_the_query_of_influxdbs_url_is_never_shown(tmp_path):
    toml = f"influxdb.url = 'http://127.0.0.1:{free_port()}/?u=me&p=S3CRET'"
    with Serve(tmp_path, toml) as service:
        warnings = eventually(lambda: service.health()["warnings"])
        checked = tuuli("check", "--config", service.config, "--store", service.store, status=1)
        with open_store(service.store) as reader:
            notes = reader.records("FROM notes")
    shown = json.dumps([warnings, checked.stdout, checked.stderr, service.log, notes])
    assert "127.0.0.1" in warnings[0] and "FAILED  InfluxDB" in checked.stdout and "S3CRET" not in shown
