"""Whatever fails, the store and InfluxDB end as they would have undisturbed."""

import json
import random
import resource
import subprocess
import threading
import time

import numpy as np
import pytest

from support import chaos
from support.clients import Client
from support.commands import TUULI, Serve, tuuli
from support.copies import assert_influxdb_equals_export
from support.proxies import Wire
from support.servers import Mosquitto, eventually
from support.stores import T0, assert_same, contents, fill, from_file, wind
from tuuli.config.names import iso_time

SMALL = "[defaults]\nturbine = 'small'\nhub_height_m = 30\nbattery_wh = 5000\n"
SPEEDS = np.random.default_rng(0).uniform(0, 12, 100_000).round(1)


def with_influxdb(influxdb):
    return f"{SMALL}[influxdb]\nurl = '{influxdb.url}'"


def publish(client, steps):
    for step in steps:
        client.observe("roof", T0 + 600 * step, wind_speed_ms=SPEEDS[step - 1])


def wait_for_step(service, step):
    newest = "--from", iso_time(T0 + 600 * step - 1)
    eventually(lambda: service.export("observations", *newest), what=lambda: service.log)


def assert_undisturbed(service, batches, influxdb=None):
    assert_same(
        contents(service.store), contents(fill(service.folder / "undisturbed", batches, settings=SMALL))
    )
    if influxdb:
        eventually(lambda: service.metric("tuuli_influxdb_backlog_rows") == 0)
        assert_influxdb_equals_export(influxdb, service.store)


@pytest.mark.timeout(500)
def test_twenty_kills_lose_nothing_that_a_plain_client_publishes(mosquitto, influxdb, tmp_path):
    # In all, fewer messages than the 1,000 that a stock Mosquitto queues, however slow the restarts are.
    moments, sent = random.Random(1), []
    with Serve(tmp_path, with_influxdb(influxdb), mosquitto) as service, Client(mosquitto.port) as client:
        for life in range(20):
            killing = threading.Timer(moments.uniform(0.02, 0.35), service.kill)
            killing.start()
            for step in range(40 * life + 1, 40 * life + 41):
                # Now and then an older value is corrected, so that order and deletion matter too.
                for batch in [wind([SPEEDS[step]], step), *[wind([0], step - 15)] * (step % 20 == 0)]:
                    client.observe("roof", int(batch.time[0]), wind_speed_ms=batch.values["wind_speed_ms"][0])
                    sent.append(batch)
                time.sleep(0.01)
            killing.join()
            service.start()
        client.observe("roof", T0 + 600 * 801, wind_speed_ms=1)
        wait_for_step(service, 801)
        assert_undisturbed(service, [*sent, wind([1], 801)], influxdb)


@pytest.fixture
def history(tmp_path):
    lines = (f"{iso_time(T0 + 600 * step)},{SPEEDS[step]}\n" for step in range(1, 1500))
    (path := tmp_path / "roof.csv").write_text("time,wind_speed_ms\n" + "".join(lines))
    return path


def test_kills_of_the_service_during_a_replay_lose_nothing(history, influxdb, tmp_path):
    with Serve(tmp_path, with_influxdb(influxdb)) as service:
        replay = subprocess.Popen([TUULI, "replay", history, "--store", service.store, "--speed", "100000"])
        try:
            for _ in range(3):
                service.wait_for_messages(3)
                assert replay.poll() is None
                service.kill()
                service.start()
            assert replay.wait(120) == 0
        finally:
            replay.kill()
        assert_undisturbed(service, from_file(history), influxdb)


def test_a_killed_replay_is_finished_by_running_it_again(history, influxdb, tmp_path):
    (tmp_path / "tuuli.toml").write_text(with_influxdb(influxdb))
    for rows in (20, 400):
        replay = subprocess.Popen([TUULI, "replay", history, "--speed", "50000"])
        eventually(lambda rows=rows: len(influxdb.query("SELECT wind_w FROM balance")) > rows)
        assert replay.poll() is None
        replay.kill()
        replay.wait()
    tuuli("replay", history)
    assert_same(
        contents("tuuli-data"), contents(fill(tmp_path / "undisturbed", from_file(history), settings=SMALL))
    )
    assert_influxdb_equals_export(influxdb, "tuuli-data")


@pytest.mark.parametrize("keeps_sessions", [True, False])
def test_a_broker_restart_loses_nothing(influxdb, tmp_path, keeps_sessions):
    persistence = f"persistence true\npersistence_location {tmp_path}/" * keeps_sessions
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\n{persistence}") as broker,
        Serve(tmp_path, with_influxdb(influxdb), broker) as service,
    ):
        with Client(broker.port) as client:
            publish(client, range(1, 50))
        if not keeps_sessions:
            wait_for_step(service, 49)
        broker.stop()
        eventually(lambda: not service.is_ready())
        broker.start()
        if not keeps_sessions:
            eventually(service.is_ready)
        with Client(broker.port, "tuuli/out/roof/state") as client:
            client.wait_for("tuuli/out/roof/state")
            publish(client, range(50, 100))
        wait_for_step(service, 99)
        assert_undisturbed(service, wind(SPEEDS[:99]), influxdb)


def test_a_link_that_goes_silent_is_replaced(mosquitto, influxdb, tmp_path):
    with (
        Wire(mosquitto.port) as wire,
        Serve(tmp_path, with_influxdb(influxdb) + "\n[mqtt]\nkeepalive = '2s'", wire) as service,
        Client(mosquitto.port) as client,
    ):
        publish(client, range(1, 20))
        wire.go_silent()
        publish(client, range(20, 40))
        wait_for_step(service, 39)
        assert "lost the broker" in service.log
        assert_undisturbed(service, wind(SPEEDS[:39]), influxdb)


def test_a_full_disk_stops_acknowledgements_until_there_is_room(mosquitto, influxdb, tmp_path):
    with Serve(tmp_path, with_influxdb(influxdb), mosquitto) as service, Client(mosquitto.port) as client:

        def limit_files(size):
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

        def fill_the_disk(steps):
            limit_files(service.log_path.stat().st_size + 2000)
            times, speeds = [T0 + 600 * step for step in steps], [SPEEDS[step - 1] for step in steps]
            client.publish(
                "tuuli/in/roof/observation", json.dumps({"time": times, "wind_speed_ms": speeds}).encode()
            )
            eventually(
                lambda: "File too large" in " ".join(service.health()["problems"]), what=lambda: service.log
            )

        publish(client, range(1, 10))
        wait_for_step(service, 9)
        fill_the_disk(range(10, 500))
        assert "No message is acknowledged" in service.log
        limit_files(resource.RLIM_INFINITY)
        eventually(service.is_ready)
        wait_for_step(service, 499)

        # Had it acknowledged these, the broker would not send them again.
        fill_the_disk(range(500, 1000))
        service.kill()
        service.start()
        wait_for_step(service, 999)
        assert_undisturbed(service, wind(SPEEDS[:999]), influxdb)


def test_an_interrupted_recomputation_is_finished_at_the_next_start(influxdb, tmp_path):
    batches = [wind(SPEEDS[n : n + 60], site=f"site_{n}") for n in range(30)]
    fill(tmp_path / "store", batches)
    service = Serve(tmp_path, with_influxdb(influxdb)).start(wait=False)
    try:
        partway = [f"recomputing {n} sites for changed settings" for n in range(8, 30)]
        eventually(lambda: set(service.health()["problems"]).intersection(partway), what=lambda: service.log)
        service.kill()
        assert len(set(contents(service.store, ["sites"])["sites"]["plan"])) == 2
        service.start()
        assert_undisturbed(service, batches, influxdb)
    finally:
        service.kill()


@pytest.mark.timeout(400)
def test_each_kind_of_fault_during_each_kind_of_work_leaves_what_an_undisturbed_run_does(tmp_path):
    struck, _ = chaos.run(tmp_path, len(chaos.FAULTS), seed=1)
    assert {work for work, _ in struck} == set(chaos.WORK)
    assert {fault for _, fault in struck} == set(chaos.FAULTS)
