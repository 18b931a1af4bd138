"""The habits and faults of real devices, through a real broker. Short holds stand in for hours."""

import subprocess
import time
from datetime import datetime

import httpx
import pytest
import tomlkit
import trustme

from support.clients import Client
from support.commands import Serve, rows, tuuli
from support.devices import Device, Shelly, Tasmota, Venus
from support.equipment import entry
from support.feed_mocks import OpenMeteo
from support.servers import Mosquitto, eventually, program

PHASE = "system/0/Ac/Consumption/{}/Power"
SOC = "battery/279/Soc"


def states(service):
    """By site, the state of its last input."""
    inputs = httpx.get(f"{service.url}/api/status", verify=False).json()["inputs"]
    return {one["site"]: one.get("state") for one in inputs}


def warnings(service):
    return " | ".join(service.health()["warnings"])


def readings(service, site, quantity):
    """The stored values, by their Unix time."""
    own = [row for row in service.export("observations") if row["site"] == site]
    times = (datetime.fromisoformat(row["time"]).timestamp() for row in own)
    return {at: row[quantity] for at, row in zip(times, own, strict=True) if row[quantity] is not None}


def check(service, status=0):
    arguments = "--config", service.config, "--store", service.store, "--broker", service.broker
    return tuuli("check", *arguments, status=status).stdout


def wait(service, condition):
    return eventually(condition, 30, lambda: f"{states(service)} {warnings(service)} {service.log}")


def test_a_value_stands_while_its_source_is_alive_and_check_says_the_same(mosquitto, tmp_path):
    standing = "battery_pct = {}\nhold = '4s'\non_change = true"
    toml = entry("alive", "bms/soc", f"{standing}\navailability = 'bms/status'")
    toml += entry("dead", "old/soc", f"{standing}\navailability = 'old/status'")
    toml += entry("unvouched", "bms/soc", standing) + entry("plain", "bms/soc", "battery_pct = {}")
    with Device(mosquitto.port, "bms/status") as battery, Device(mosquitto.port, "old/status") as old:
        battery.send("bms/soc", "90", retain=True)
        old.send("old/soc", "55", retain=True)
        old.lose_power()
        with Serve(tmp_path, toml, mosquitto) as service:
            wait(service, lambda: len(readings(service, "alive", "battery_pct")) >= 3)
            assert set(readings(service, "alive", "battery_pct").values()) == {90}
            assert {row["site"] for row in service.export("observations")} == {"alive", "unvouched"}
            assert states(service) == {
                "alive": "held",
                "dead": "offline",
                "unvouched": "held",
                "plain": "waiting",
            }
            alive, dead, unvouched, plain = (
                line for line in check(service, status=1).splitlines() if " input " in line
            )
            assert alive.startswith("ok ") and "battery_pct = 90" in alive
            assert dead.startswith("FAILED") and "old/status" in dead
            assert unvouched.startswith("ok ") and "availability" in unvouched
            assert plain.startswith("warning") and "on_change = true" in plain

            battery.lose_power()
            wait(service, lambda: "bms/status" in warnings(service))
            died = time.time()
            wait(service, lambda: max(readings(service, "unvouched", "battery_pct")) > died + 3)
            assert max(readings(service, "alive", "battery_pct")) <= died


def test_a_silent_input_and_an_impossible_value_are_named_beside_a_sound_one(mosquitto, tmp_path):
    wind = "wind_speed_ms = { unit = 'm/s' }"
    toml = entry("silent", "s", f"{wind}\nhold = '1s'") + entry("sound", "w", wind)
    toml += entry("storm", "x", wind) + entry("full", "b", "battery_pct = {}")
    with Serve(tmp_path, toml, mosquitto) as service, Client(mosquitto.port) as client:
        for topic, payload in {"s": b"6", "w": b"6", "x": b"999", "b": b"250"}.items():
            client.publish(topic, payload)
        expected = {"silent": "silent", "sound": "ok", "storm": "impossible", "full": "impossible"}
        wait(service, lambda: states(service) == expected)
        named = service.health()["warnings"]
        assert len(named) == 3 and service.health()["healthy"]
        assert "silent since" in named[0] and "wind_speed_ms = 999" in named[1] and "250" in named[2]
        wait(service, lambda: readings(service, "sound", "wind_speed_ms"))
        verdicts = [line for line in check(service, status=1).splitlines() if " input " in line]
        assert [line.split()[0] for line in verdicts] == ["FAILED", "ok", "FAILED", "FAILED"]
        assert "silent since" in verdicts[0] and "impossible" in verdicts[3]
        client.publish("b", b"50")
        wait(service, lambda: "250" not in warnings(service))


def test_a_factory_tasmota_and_a_shelly_are_stored_at_the_true_time(mosquitto, tmp_path):
    keys = "kind = 'tasmota'\npower_w = {}"
    choices = {"unset": "", "zone": "timezone = 'Etc/GMT-1'", "arrival": "time = false"}
    toml = "timezone = 'Europe/Helsinki'\n"
    toml += "".join(entry(site, "tele/mast/SENSOR", f"{keys}\n{more}") for site, more in choices.items())
    toml += entry("shelly", "+/status/switch:0", "kind = 'shelly'\npower_w = {}")
    with Tasmota(mosquitto.port) as tasmota, Shelly(mosquitto.port) as shelly:
        tasmota.report(1, retain=True)
        with Serve(tmp_path, toml, mosquitto) as service:
            # Early in a minute, its start would pass for the true time.
            eventually(lambda: time.time() % 60 > 4)
            sent = time.time()
            tasmota.report(812)
            shelly.report(812)
            for site in (*choices, "shelly"):
                wait(service, lambda site=site: 812 in readings(service, site, "power_w").values())
                stored = readings(service, site, "power_w")
                assert [at for at in stored if stored[at] == 812] == [pytest.approx(sent, abs=3)], site
                assert min(stored) > sent - 600, site
            [warning] = service.health()["warnings"]
            assert "unset" in warning and " h behind" in warning
            assert "time = false" in warning and '"Etc/GMT-1"' in warning
            assert "warning input 1: " in check(service)


def test_victron_is_found_summed_and_held_until_it_stops_answering(mosquitto, tmp_path):
    values = {PHASE.format("L1"): 100, PHASE.format("L2"): 200, PHASE.format("L3"): 400, SOC: 64.5}
    with Venus(mosquitto.port, values) as venus:
        tuuli("listen", "--broker", mosquitto.url, "--seconds", 1, "--write")
        written = (tmp_path / "tuuli.toml").read_text()
        assert (written.count("\nadd = true"), written.count("\non_change = true")) == (3, 4)
        toml = written.replace("on_change = true", "on_change = true\nhold = '4s'")
        with Serve(tmp_path / "service", toml, mosquitto) as service:

            def loads():
                return list(readings(service, "home", "load_w").values())

            wait(service, lambda: len(loads()) >= 2)
            venus.change(PHASE.format("L2"), 1200)
            wait(service, lambda: loads()[-1] == 1700)
            assert set(loads()) == {700, 1700} and not warnings(service)
            assert set(readings(service, "home", "battery_pct").values()) == {64.5}
            venus.is_hung = True
            wait(service, lambda: "no sign of life" in warnings(service))
            venus.is_hung = False
            wait(service, lambda: not warnings(service))


def test_phases_that_would_overwrite_each_other_are_refused(tmp_path):
    phases = (Venus.topic(PHASE.format(phase)) for phase in ("L1", "L2"))
    toml = "".join(entry("home", topic, "kind = 'victron'\nload_w = {}") for topic in phases)
    (tmp_path / "tuuli.toml").write_text(toml)
    refusal = tuuli("check", status=2).stderr
    assert "both read load_w of home" in refusal and "add = true" in refusal


def test_a_self_signed_broker_is_trusted_by_its_pinned_certificate_alone(tmp_path):
    for name in ("venus", "other"):
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout {name}.key"
        command = [program("openssl"), *f"{request} -out {name}.pem -subj /CN=venus.local".split()]
        subprocess.run(command, check=True, capture_output=True)
    trustme.CA().cert_pem.write_to_path("authority.pem")
    with Mosquitto(tmp_path, "allow_anonymous true\ncertfile venus.pem\nkeyfile venus.key") as broker:
        keys = f"battery_pct = {{}}\nbroker = 'mqtts://127.0.0.1:{broker.port}'\n"
        trusts = ["ca_file = 'venus.pem'", "ca_file = 'other.pem'", "ca_file = 'authority.pem'", ""]
        # Inputs with the same broker and user name would share one connection.
        toml = "".join(
            entry(f"s{n}", "soc", f"username = 'u{n}'\n{keys}{own}") for n, own in enumerate(trusts)
        )
        (tmp_path / "tuuli.toml").write_text(f"[mqtt]\nport = 0\n{toml}")
        pinned, *others = (line for line in tuuli("check", status=1).stdout.splitlines() if " input " in line)
    assert pinned.startswith("ok ")
    assert all(line.startswith("FAILED") and "certificate" in line for line in others)
    assert "ca_file" in others[-1]


def test_a_failing_feed_is_named(tmp_path):
    with OpenMeteo() as mock:
        mock.trouble = 503, "down for maintenance"
        site = {"latitude": 62.01, "longitude": -6.77, "feeds": ["open-meteo"]}
        toml = tomlkit.dumps({"open_meteo": mock.settings | {"backfill": "1d"}, "sites": {"home": site}})
        with Serve(tmp_path, toml) as service:
            wait(service, lambda: "503" in warnings(service))
            assert (
                warnings(service).startswith("home: Requests to Open-Meteo") and service.health()["healthy"]
            )
            assert "FAILED  Open-Meteo" in check(service, status=1)


def test_a_turbine_that_stood_behind_a_meter_that_sent_one_zero_is_found_stopped(mosquitto, tmp_path):
    """The service is down while the turbine runs for 260 minutes and then stands for 300 in good wind."""
    toml = "[defaults]\npreset = 'household'\nturbine = 'small'\nsensor_height_m = 18\nlearn = false\n"
    toml += "[[alerts]]\nname = 'stopped'\nmetric = 'stopped_minutes'\nabove = 60\n"
    toml += entry("home", "w", "time = 't'\nwind_speed_ms = { from = 'v', unit = 'm/s' }")
    toml += entry("home", "m", "time = 't'\non_change = true\npower_w = { from = 'p', unit = 'W' }")
    with (
        Client(mosquitto.port, "tuuli/out/home/alert/#") as client,
        Serve(tmp_path, toml, mosquitto) as service,
    ):
        service.stop()
        stopped = int(time.time()) // 600 * 600 - 300 * 60
        for at in range(stopped - 260 * 60, stopped + 300 * 60 + 1, 300):
            wind_ms = 8 + (at // 300 % 7 - 3) / 10
            client.publish("w", {"t": at, "v": wind_ms})
            if at <= stopped:
                client.publish("m", {"t": at, "p": 4.2 * wind_ms**3 * (at < stopped)})
        service.start()
        client.wait_for("tuuli/out/home/alert/stopped", lambda alert: alert["state"] == "firing")
        wait(service, lambda: max(readings(service, "home", "power_w")) > time.time() - 60)
        assert [row["wind_w"] > 0 for row in service.export("balance")[:57]] == [True] * 27 + [False] * 30
        [turbine] = rows("turbine", "--store", service.store)
        assert turbine["availability"] == pytest.approx(0.463, abs=0.015)


def test_a_stuck_sensor_is_in_the_health_and_a_silent_input_in_the_published_state(mosquitto, tmp_path):
    toml = entry("roof", "b", "battery_pct = {}\nhold = '3s'")
    with (
        Client(mosquitto.port, "tuuli/out/roof/state") as client,
        Serve(tmp_path, toml, mosquitto) as service,
    ):
        now = int(time.time()) // 600 * 600
        for site, end, wobble in (("roof", now, 0), ("sound", now, 0.3), ("history", now - 30 * 86400, 0)):
            times = list(range(end - 86400, end + 1, 600))
            winds = [7.3 + (at // 600 % 5) * (wobble if at > end - 16 * 3600 else 0.3) for at in times]
            client.observe(site, times, wind_speed_ms=winds)
        wait(service, lambda: "stuck" in warnings(service) and len(service.export("sites")) == 3)
        assert [line[:5] for line in service.health()["warnings"] if "stuck" in line] == ["roof:"]

        def is_silent(state):
            return any("Input 1 (b): silent" in text for text in state["warnings"])

        client.wait_for("tuuli/out/roof/state", is_silent)
        client.messages.clear()
        client.publish("b", b"50")
        client.wait_for("tuuli/out/roof/state", lambda state: not is_silent(state))
