"""From a running Home Assistant to advice, and back into its automations and Energy dashboard."""

import re
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from support.clients import Client
from support.commands import Serve, quick
from support.data import ROOT
from support.home_assistant import KWH, LEVEL, WATTS, WIND
from support.homes import true_readings
from support.servers import eventually
from support.terminal import answering
from tuuli.config.loading import load_settings

pytestmark = pytest.mark.timeout(300)

LOADED, DISHWASHER = "input_boolean.dishwasher_loaded", "switch.dishwasher"


def windy_home(home):
    """Twelve hours of good wind and a full battery, among the other entities of a home."""
    times = int(time.time()) // 600 * 600 - 600 * np.arange(72)[::-1]
    readings = {name: dict(zip(times, values, strict=True)) for name, values in true_readings(72).items()}
    home.set_past("sensor.turbine_power", {at: -watts for at, watts in readings["power_w"].items()}, WATTS)
    home.set_past("sensor.house_power", readings["load_w"], WATTS)
    home.set_past("sensor.battery_level", readings["battery_pct"], LEVEL)
    home.set("sensor.turbine_energy", 1234, KWH)
    home.set("sensor.fridge_power", 80, WATTS)
    home.set("sensor.phone_battery", 12, LEVEL)
    home.set("sensor.wind_gust", 15, WIND)
    home.set("sensor.kitchen", 21, {"device_class": "temperature", "unit_of_measurement": "°C"})


def test_one_command_gives_advice_on_which_the_manuals_automations_act(home, tmp_path):
    windy_home(home)
    # The name, place, forecasts, zone, turbine, rating, hub height, sensor height, battery, grid, panels.
    description = "roof", "", "no", "", "", "6", "", "", "10", "yes", "0"
    whose = "", "house", "turbine"
    answers = "wrong", home.token, *description, home.broker.url, *whose, "no"
    done = answering(answers, "init", "--homeassistant", home.url, "--store", tmp_path / "store")
    assert "refused that token" in done.stderr and home.token not in done.stdout + done.stderr
    assert re.findall(r"Whose power is '(\S+)'", done.stderr) == [
        f"sensor.{name}_power" for name in ("fridge", "house", "turbine")
    ]
    assert re.search(r"roof +start now \(\d+%\)", done.stdout), done.stdout
    settings = load_settings(Path("tuuli.toml"))
    assert (settings.timezone, settings.site("roof").latitude) == ("Europe/Helsinki", 60.17)
    assert tomllib.loads(Path("tuuli.toml").read_text())["inputs"] == [
        {"site": "roof", "entity": "sensor.house_power", "load_w": {}},
        {"site": "roof", "entity": "sensor.turbine_power", "power_w": {"scale": -1}},
        {"site": "roof", "entity": "sensor.battery_level", "battery_pct": {}},
    ]

    text = Path("tuuli.toml").read_text()
    with Serve(tmp_path, text, home.broker) as service, Client(home.broker.port) as client:
        home.wait_for("binary_sensor.roof_dishwasher_start_now", "on")
        assert float(home.state("sensor.roof_wind_power")) > 3000
        offered = answering(["", ""], "listen", "--seconds", 0).stderr
        assert re.findall(r"Whose power is '.*?' \((\S+),", offered) == ["sensor.fridge_power"]

        # The best start needs a forecast.
        hours = int(time.time()) // 3600 * 3600 + 3600 * np.arange(-12, 60)
        forecast = {"time": hours.tolist(), "wind_speed_ms": [10] * len(hours), "issued": int(hours[0])}
        client.publish("tuuli/in/roof/forecast", forecast | {"model": "weather", "label": "instant"})
        eventually(lambda: home.state("sensor.roof_dishwasher_best_start") not in ("unknown", "unavailable"))
        page = (ROOT / "docs/home-assistant.md").read_text()
        automations = re.findall(r"^```yaml\n(alias: .*?)^```", page, re.S | re.M)
        assert len(automations) >= 2
        for automation in automations:
            home.act("switch.turn_off", entity_id=DISHWASHER)
            home.set_automations(automation)
            assert home.state(DISHWASHER) == "off"
            home.act("input_boolean.turn_on", entity_id=LOADED)
            home.wait_for(DISHWASHER, "on")
            home.wait_for(LOADED, "off")
        home.set_automations()

        totals = {
            id.removeprefix("sensor.roof_"): id
            for id, entity in home.entities("sensor.roof_").items()
            if entity["attributes"].get("state_class") == "total_increasing"
        }
        grid = {"stat_energy_from": totals["imported_energy"], "stat_energy_to": totals["surplus_energy"]}
        battery = {
            "stat_energy_from": totals["battery_energy_out"],
            "stat_energy_to": totals["battery_energy_in"],
        }
        sources = [
            {"type": "solar", "stat_energy_from": totals["wind_energy"]},
            {"type": "grid", "cost_adjustment_day": 0} | grid,
            {"type": "battery"} | battery,
            {"type": "home", "stat_energy_to": totals["house_energy"]},
        ]
        home.call("energy/save_prefs", energy_sources=sources)
        home.compile_statistics()
        assert home.call("energy/validate")["energy_sources"] == [[], [], [], []]

        service.stop()
        home.wait_for("binary_sensor.roof_dishwasher_start_now", "unavailable")
        service.config.write_text(text.replace("discovery = true", "discovery = false"))
        service.start()
        eventually(lambda: not home.entities(".roof_"), what=lambda: list(home.entities(".roof_")))


def test_many_meters_are_picked_from_a_list_and_phases_are_added_up(home):
    for name in (*(f"plug_{letter}" for letter in "abcde"), "mains_l1", "mains_l2"):
        home.set(f"sensor.{name}_power", 100, WATTS)
    home.set("sensor.shed_turbine_power", -4, WATTS)
    home.set("sensor.solar_power", 0, WATTS)
    noon = int(time.time()) // 3600 * 3600 - 86400
    home.set_statistics("sensor.solar_power", "kW", "power", "mean", {noon: -2, noon + 3600: 0.01})
    home.set("sensor.station_wind", 5, WIND, attribution="A weather service")
    Path("tuuli.toml").write_text(home.settings)
    assert "10 left as comments" in quick("listen").stderr
    answering(["1 2 99", "1, 2 8 9", "house", "house", "turbine", "panels", "no"], "listen", "--write")
    assert tomllib.loads(Path("tuuli.toml").read_text())["inputs"] == [
        *({"site": "home", "entity": f"sensor.mains_l{n}_power", "load_w": {}, "add": True} for n in (1, 2)),
        {"site": "home", "entity": "sensor.shed_turbine_power", "power_w": {}},
        {"site": "home", "entity": "sensor.solar_power", "pv_w": {"scale": -1}},
    ]
