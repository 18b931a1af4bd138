"""`init` and `listen` lead to the same site, in either order."""

import threading
import tomllib
from pathlib import Path

import pytest

from support.clients import Client
from support.commands import tuuli
from support.devices import Tasmota, Venus
from support.equipment import CASES
from support.terminal import answering
from tuuli.config.editing import save, with_keys
from tuuli.config.loading import load_settings, read_text

# Place, forecasts, zone, turbine, rated power, hub height, sensor height, battery, grid and panels.
DESCRIPTION = "60.2,24.9", "no", "Europe/Helsinki", "", "5", "", "", "12", "yes", "0"
LISTEN = "listen", "--seconds", 1, "--write"


@pytest.fixture
def station(mosquitto):
    with Client(mosquitto.port) as client:
        client.publish("weather/loop", CASES["weewx_metric"].payload, retain=True)
    return mosquitto


def test_either_order_gives_one_site_and_states_only_what_was_answered(station):
    answering(["", *DESCRIPTION, station.url], "init", "--config", "first.toml")
    tuuli(*LISTEN, "--config", "first.toml")
    assert "tuuli init" in tuuli(*LISTEN, "--config", "second.toml", "--broker", station.url).stderr
    answering([*DESCRIPTION, ""], "init", "--config", "second.toml")

    first, second = (tomllib.loads(Path(name).read_text()) for name in ("first.toml", "second.toml"))
    assert second["inputs"][0].pop("broker") == station.url
    assert first == second
    assert first["defaults"] == {"preset": "household", "keep_samples": "90d"}
    assert first["inputs"][0]["site"] == "home"
    answered = {"latitude": 60.2, "longitude": 24.9, "rated_kw": 5, "battery_wh": 12000}
    assert first["sites"] == {"home": answered | {"grid_kw": float("inf"), "pv_kw": 0}}
    site = load_settings(Path("second.toml")).site("home")
    assert (site.turbine, site.hub_height_m, site.advice) == ("small", 18, "covered")
    assert "exists already" in tuuli("init", "--config", "second.toml", status=1).stderr


def test_listen_takes_the_only_site_and_begins_no_second_one_unremarked(station):
    answering(["cabin", *DESCRIPTION, station.url], "init")
    assert 'site = "cabin"' in tuuli("listen", "--seconds", 1).stdout
    assert "roof is a new site beside cabin" in tuuli("listen", "--seconds", 1, "--site", "roof").stderr
    answering([""], *LISTEN, "--site", "roof")
    assert [one.site for one in load_settings(Path("tuuli.toml")).inputs] == ["cabin"]


def test_listen_alone_gives_a_household_and_init_keeps_what_the_user_wrote(station):
    Path("tuuli.toml").write_text(own := f"# Mine\n[mqtt]\nurl = '{station.url}'  # the Pi\n")
    tuuli(*LISTEN)
    site = load_settings(Path("tuuli.toml")).site("home")
    assert (site.hub_height_m, site.battery_wh, site.model_fields_set) == (18, 10_000, {"preset"})
    assert "does not describe home" in tuuli("init").stdout
    answering(DESCRIPTION, "init")
    settings = load_settings(Path("tuuli.toml"))
    assert (settings.timezone, settings.site("home").rated_kw, len(settings.inputs)) == (
        "Europe/Helsinki",
        5,
        1,
    )
    assert all(line in Path("tuuli.toml").read_text() for line in own.splitlines())


def test_listen_knows_which_sources_send_only_changes(mosquitto):
    wind = {"unit_of_meas": "m/s", "dev_cla": "wind_speed"}
    retained = {
        "homeassistant/sensor/a/config": wind | {"stat_t": "~/wind", "avty_t": "~/LWT", "~": "announced"},
        "homeassistant/sensor/b/config": wind | {"stat_t": "esp/sensor/wind/state"},
        "homeassistant/sensor/c/config": wind | {"stat_t": "ha/sensor/wind/state"},
        "homeassistant/sensor/d/config": wind | {"stat_t": "unknown/wind"},
        "esp/status": b"online",
        **dict.fromkeys(
            ("announced/wind", "esp/sensor/wind/state", "ha/sensor/wind/state", "unknown/wind"), b"5"
        ),
    }
    levels = {"system/0/Dc/Battery/Soc": 80, "battery/279/Soc": 80, "battery/280/Soc": 35}
    with Client(mosquitto.port) as client, Venus(mosquitto.port, levels):
        for topic, payload in retained.items():
            client.publish(topic, payload, retain=True)
        printed = tuuli("listen", "--seconds", 1, "--broker", mosquitto.url).stdout
    found = {
        one["topic"]: (one.get("on_change"), one.get("availability"))
        for one in tomllib.loads(printed)["inputs"]
    }
    assert found == {
        "announced/wind": (True, "announced/LWT"),
        "esp/sensor/wind/state": (True, "esp/status"),
        "ha/sensor/wind/state": (True, "homeassistant/status"),
        "unknown/wind": (None, None),
        Venus.topic("system/0/Dc/Battery/Soc"): (True, None),
    }
    assert "Does unknown/wind send only when its value changes?" in printed and "hold" not in printed


def test_listen_asks_how_to_date_a_tasmota_and_writes_no_meter_that_nobody_claims(station):
    stop = threading.Event()

    def report():
        with Tasmota(station.port, "kettle") as kettle, Tasmota(station.port, "turbine") as turbine:
            while not stop.wait(0.2):
                kettle.report(2000)
                turbine.report(812)

    (reporting := threading.Thread(target=report)).start()
    try:
        asked = answering(["", "turbine", "2"], *LISTEN, "--broker", station.url).stderr
    finally:
        stop.set()
        reporting.join()
    meter, weather = load_settings(Path("tuuli.toml")).inputs
    assert (meter.topic, meter.timezone, weather.kind) == ("tele/turbine/SENSOR", "Etc/GMT-1", "weewx")
    assert "60 minutes ahead" in asked


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_change_in_the_middle_of_a_file_keeps_its_encoding_and_line_ends(encoding):
    path, text = Path("tuuli.toml"), "# å\r\n[sites.home]\r\n{}\r\n[web]\r\nport = 1\r\n"
    path.write_bytes(text.format("pv_kw = 1000").encode(encoding))
    save(path, with_keys(read_text(path), {"sites": {"home": {"pv_kw": 2}}}))
    assert path.read_bytes() == text.format("pv_kw = 2").encode(encoding)
