"""Inputs by entity, with outages on either side, and their history."""

import time
from pathlib import Path

import httpx
import pytest

from support.clients import Client
from support.commands import Serve, quick, rows, tuuli
from support.home_assistant import KWH, LEVEL, WATTS, WIND
from support.servers import eventually
from tuuli.config.names import iso_time
from tuuli.store.access import open_store

pytestmark = pytest.mark.timeout(300)

HOUR = 3600


def entry(entity, reading, site="roof"):
    return f'[[inputs]]\nsite = "{site}"\nentity = "{entity}"\n{reading}\n'


def inputs(service):
    return httpx.get(f"{service.url}/api/status", verify=False).json()["inputs"]


def stored(store, quantity, table="observations", site="roof"):
    """By time, the values of one column."""
    with open_store(Path(store)) as reader:
        query = f"SELECT time, {quantity} FROM {table} WHERE site = '{site}' AND {quantity} IS NOT NULL"
        return {row["time"]: row[quantity] for row in reader.records(f"{query} ORDER BY time")}


def ends(store, quantity):
    with open_store(store) as reader:
        query = f"SELECT time FROM holds WHERE quantity = '{quantity}' AND ends = 1 ORDER BY time"
        return [row["time"] for row in reader.records(query)]


def next_second():
    """Wait for a new second, since a sample replaces another of the same second."""
    second = int(time.time()) + 1
    eventually(lambda: time.time() >= second)
    return second


def test_entities_are_followed_through_new_units_and_outages_on_either_side(home, tmp_path):
    meter, began = "sensor.mast_power", int(time.time())
    home.set_past(meter, {began - 5 * HOUR: 700}, WATTS)
    settings = home.settings + entry(meter, "power_w = {}\nhold = '4s'")
    settings += entry("sensor.mast_powr", "load_w = {}")

    def wait_for(watts):
        eventually(lambda: watts in stored(service.store, "power_w").values(), what=lambda: service.log)
        return [at for at, value in stored(service.store, "power_w").items() if value == watts]

    def wait_for_state(wanted):
        eventually(lambda: inputs(service)[0]["state"] == wanted, what=lambda: inputs(service))

    with Serve(tmp_path, settings) as service:
        # A new input starts with the last hour, and a state stands while the link is up.
        assert wait_for(700)[0] <= time.time() - HOUR + 1
        [*_, step] = service.export("balance")
        assert (step["wind_w"], step["power_held"]) == (700, 1)
        wait_for_state("held")
        assert inputs(service)[1]["findings"] == [
            "Home Assistant has no entity sensor.mast_powr; the nearest is sensor.mast_power."
        ]

        home.set(meter, "unavailable", WATTS)
        wait_for_state("offline")
        home.set(meter, 3, WATTS, unit_of_measurement="BTU/h")
        wait_for_state("failing")
        assert "'BTU/h' is none of power_w's: W, kW" in inputs(service)[0]["findings"][0]
        next_second()
        home.set(meter, 1.5, WATTS, unit_of_measurement="kW")
        first = wait_for(1500)[0]
        assert max(wait_for(700)) < ends(service.store, "power_w")[-1] <= first

        # The service is away, and Home Assistant's history has what it missed.
        service.stop()
        missed_at = next_second()
        home.set(meter, 2, WATTS, unit_of_measurement="kW")
        next_second()
        home.set(meter, 2100, WATTS)
        home.wait_for_recorder()
        service.start()
        assert missed_at <= wait_for(2000)[0] < wait_for(2100)[0]
        revived = stored(service.store, "power_w")
        [ended_by_the_stop] = (at for at in ends(service.store, "power_w") if at > first)
        assert ended_by_the_stop in revived

        # Home Assistant is away. Its history shows the last state throughout, but nobody measured it.
        wait_for_state("held")
        home.stop()
        wait_for_state("failing")
        stopped_at = time.time()
        home.start()
        home.set(meter, 2100, WATTS)
        eventually(lambda: max(stored(service.store, "power_w")) > stopped_at + 1, what=lambda: service.log)
        service.stop()
        started_at = home.started_at
        assert started_at > stopped_at + 1
        assert not [at for at in stored(service.store, "power_w") if stopped_at + 1 < at < started_at - 1]
        home.seem_long_running()

    assert "Reading Home Assistant at" in service.log and home.token not in service.log
    assert not any(
        home.token.encode() in path.read_bytes() for path in service.store.iterdir() if path.is_file()
    )


def test_check_names_a_wrong_token_without_showing_it(home):
    home.set("sensor.shed_wind", 36, WIND, unit_of_measurement="km/h")
    settings = home.settings + entry("sensor.shed_wind", "wind_speed_ms = {}")
    Path("tuuli.toml").write_text(settings)
    assert "ok      input 1: sensor.shed_wind: wind_speed_ms = 10," in quick("check").stdout
    wrong = home.token[:-4] + "AAAA"
    Path("tuuli.toml").write_text(settings.replace(home.token, wrong))
    done = tuuli("check", status=1)
    assert f"Home Assistant at {home.url} refused the token; make a long-lived access token" in done.stdout
    assert wrong[-30:] not in done.stdout + done.stderr


def test_fetch_brings_states_and_older_statistics_each_at_its_right_time(home):
    recent = int(time.time()) // HOUR * HOUR - 20 * HOUR
    old = recent - 3 * HOUR
    changes = {0: 100, 300: 500, 600: (2, "kW"), 1200: "unavailable", 2400: 0, 12 * HOUR: 50}
    home.set_past("sensor.old_turbine", {recent + at: said for at, said in changes.items()}, WATTS)
    home.set_statistics("sensor.old_turbine", "kW", "power", "mean", {old: 1.5, old + HOUR: 0.25, recent: 9})
    home.set_past("sensor.old_l1", {recent + 60 * n: 50 + n / 100 for n in range(61)}, KWH)
    home.set_statistics("sensor.old_l1", "kWh", "energy", "sum", {old - 3 * HOUR: 1, old: 7, old + HOUR: 7.4})
    home.set_past("sensor.old_l2", {recent: 100}, KWH)
    home.set_statistics("sensor.old_l2", "Wh", "energy", "sum", {old - HOUR: 0, old: 100, old + HOUR: 300})
    home.set_past("sensor.old_level", {recent: 80, recent + 590: 70}, LEVEL)
    home.set_statistics("sensor.old_level", "%", "unitless", "mean", {old: 55})
    settings = home.settings + entry("sensor.old_turbine", "power_w = {}")
    settings += "".join(entry(f"sensor.old_l{phase}", "load_w = {}\nadd = true") for phase in (1, 2))
    Path("tuuli.toml").write_text(settings + entry("sensor.old_level", "battery_pct = {}"))
    fetch = (
        "fetch",
        "--site",
        "roof",
        "--from",
        iso_time(old - 5 * HOUR),
        "--to",
        iso_time(recent + 13 * HOUR),
    )

    said = tuuli(*fetch).stdout
    assert "roof: power_w from sensor.old_turbine: 76 steps of 10 minutes, and 2 hourly means" in said
    power, load, level = (stored("tuuli-data", name) for name in ("power_w", "load_w", "battery_pct"))
    assert [*power.items()][:5] == [
        (old + HOUR, 1500),
        (old + 2 * HOUR, 250),
        (recent + 600, 300),
        (recent + 1200, 2000),
        (recent + 3000, 0),
    ]
    assert (power[recent + 12 * HOUR], power[recent + 12 * HOUR + 600]) == (0, 50)
    # The first phase's rise before `old` spans a gap, and belongs to no one hour.
    assert [*load.items()][:2] == [(old + 2 * HOUR, 600), (recent + 600, pytest.approx(600))]
    assert load[recent + 2 * HOUR] == 0
    assert [*level.items()][:2] == [(old + HOUR // 2, 55), (recent + 600, 70)]
    steps = {row["time"]: row["wind_w"] for row in rows("export", "balance")}
    assert [steps[iso_time(old + at)] for at in (600, HOUR, HOUR + 600)] == [1500, 1500, 250]

    Path("tuuli.toml").write_text(settings + entry("sensor.old_levl", "battery_pct = {}"))
    again = tuuli(*fetch, status=1)
    assert "0 steps of 10 minutes, and 0 hourly means before them; 78 more were in the store" in again.stdout
    assert "no entity sensor.old_levl; the nearest is sensor.old_level" in again.stderr


def test_listen_reads_the_units_that_statestream_keeps(home):
    home.set("sensor.streamed_mast", 18, WIND, unit_of_measurement="km/h")
    thermometer = {"device_class": "temperature", "unit_of_measurement": "°F"}
    home.set("sensor.streamed_outdoor", 41, thermometer)
    home.set("sensor.streamed_kitchen", 70, thermometer)
    with Client(home.broker.port, "statestream/#") as client:
        eventually(lambda: len(dict(client.messages)) == 10)
    printed = quick("listen", "--seconds", 1, "--broker", home.broker.url).stdout
    assert "# Reads wind_speed_ms = 5\n" in printed and "# Reads temperature_c = 5\n" in printed
    assert "kitchen" not in printed and printed.count("on_change = true") == 2
