import json
import re
import time

import numpy as np
import pytest

from support.clients import Client
from support.commands import Serve
from support.household import HOUSEHOLD, household
from support.servers import Mosquitto, eventually
from support.stores import fill, settings_of
from tuuli.ingest.batches import Observations, SiteInfo
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine
from tuuli.stream.outputs import homeassistant
from tuuli.stream.outputs.state import site_state

SETTINGS = "[homeassistant]\ndiscovery = true\n[defaults]\nlearn = true\n"
VALUES = "tuuli/out/roof/homeassistant"
START_NOW = "homeassistant/binary_sensor/tuuli_roof/dishwasher_start_now/config"


def windy(age_s=0, steps=200):
    newest = (int(time.time()) - age_s) // 600 * 600
    return Observations(
        "roof", newest - 600 * np.arange(steps)[::-1], {"wind_speed_ms": 9 + np.arange(steps) % 2 / 10}
    )


def announced(folder, *batches, settings=SETTINGS, times=1):
    """By topic, the messages of the last of several announcements."""
    loaded = settings_of(settings)
    with Database(fill(folder / "store", *batches, settings=settings)) as store:
        site = Engine(loaded, store).sites["roof"]
        for _ in range(times):
            messages = homeassistant.messages(loaded, site, site_state(site), again=False)
    return {message.topic: message for message in messages}


def shown(messages):
    """By name, each entity's value, found through its discovery message."""
    configs = [
        json.loads(m.payload) for topic, m in messages.items() if topic.endswith("/config") and m.payload
    ]
    return {
        config["name"]: json.loads(messages[config["state_topic"]].payload)[
            re.fullmatch(r"\{\{ value_json\['([\w-]+)'\] \}\}", config["value_template"])[1]
        ]
        for config in configs
    }


def test_a_fresh_site_has_a_value_for_every_entity(tmp_path):
    minute = int(time.time()) // 60 * 60
    values = shown(announced(tmp_path, windy()))
    assert (values["dishwasher start now"], values["house start now"]) == ("ON", "OFF")
    next_start = np.datetime64(values["dishwasher next good start"].removesuffix("Z")).astype(int)
    assert minute <= next_start <= time.time() and values["Problem"] == "OFF"
    assert values["dishwasher probability"] > 90 and values["house next good start"] is None
    assert values["Wind power"] > 2e6 and values["Battery"] == 100 and 0 <= values["Forecast error"] < 10


def test_a_household_gets_energy_ahead_the_best_start_and_the_turbine(tmp_path):
    now = int(time.time()) // 600 * 600
    messages = announced(
        tmp_path, household("roof", now, 8, 2), settings=f"{SETTINGS}{HOUSEHOLD.replace('learn = true', '')}"
    )
    values, sent = shown(messages), json.loads(messages[VALUES].payload)
    hours = sent["energy_today_attributes"]["hours"]
    assert len(hours) > 40 and len(json.dumps(hours)) < 16_000
    tomorrow = f"{np.datetime64(int(time.time()), 's').astype('datetime64[D]') + 1}"
    ends = [hour["power_w"] for hour in hours if f"{tomorrow}T00:30" < hour["time"]][:24]
    assert values["Wind energy tomorrow"] == pytest.approx(sum(ends) / 1000, abs=0.01)
    assert np.datetime64(values["dishwasher best start"].removesuffix("Z")).astype(int) >= now
    assert "battery as it is" in sent["dishwasher_start_now_attributes"]["question"]
    assert (values["Turbine"] is not None, sent["power_attributes"]) == (True, {"origin": "measured"})


def test_entities_are_retained_and_expire_but_values_are_never_retained(tmp_path):
    messages = announced(tmp_path, windy(), SiteInfo("roof", name="Roof {{ 1 }}", source="generated"))
    assert not messages.pop(VALUES).retain
    configs = [json.loads(message.payload) for message in messages.values() if message.retain]
    assert len({config["unique_id"] for config in configs}) == len(messages) == 15
    for config in configs:
        assert (config["availability_topic"], config["expire_after"]) == ("tuuli/status", 1500)
        assert (config["device"]["name"], config["device"]["model"]) == ("Roof {{ 1 }}", "Generated weather")


def test_entities_are_announced_once_and_values_every_time(tmp_path):
    assert list(announced(tmp_path, windy(), times=2)) == [VALUES]


def test_stale_data_makes_everything_unknown(tmp_path):
    values = shown(announced(tmp_path, windy(age_s=1900), settings=SETTINGS + "[sites.roof]"))
    assert len(values) == 15 and set(values.values()) == {None}


def test_a_silent_sensor_is_told_though_it_makes_all_else_unknown(tmp_path):
    thermometer = windy()
    thermometer = Observations("roof", thermometer.time, {"temperature_c": np.linspace(0, 5, 200)})
    messages = announced(tmp_path, [windy(age_s=7200), thermometer], settings=SETTINGS + "[sites.roof]")
    assert {name: value for name, value in shown(messages).items() if value} == {"Problem": "ON"}
    [warning] = json.loads(messages[VALUES].payload)["problem_attributes"]["warnings"]
    assert warning.startswith("The anemometer has been silent")


def test_replayed_history_makes_no_device(tmp_path):
    assert announced(tmp_path, windy(age_s=86400)) == {}


def test_a_site_that_stops_learning_loses_its_start_entities(tmp_path):
    announced(tmp_path, windy())
    messages = announced(tmp_path, settings=SETTINGS.replace("learn = true", ""))
    assert (messages[START_NOW].payload, messages[START_NOW].retain) == (b"", True)
    assert list(shown(messages)) == ["Wind power", "Battery", "Forecast error", "Problem", "Wind energy"]


def test_topics_suit_home_assistant_whatever_a_load_is_called(tmp_path):
    (tmp_path / "kettle.json").write_text("[2000, 2000, 2000]")
    loads = f'loads = [{{file = "{tmp_path}/kettle.json", name = "tea.2", step_minutes = 1}}]\n'
    share = '[share]\nname = "north"\nsites = ["*"]'
    messages = announced(tmp_path, windy(), settings=SETTINGS + loads + share)
    assert shown(messages)["tea.2 start now"] == "ON"
    for topic in messages.keys() - {VALUES}:
        assert re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", topic)
        assert json.loads(messages[topic].payload)["availability_topic"] == "tuuli/status/north"


def test_the_service_announces_and_does_so_again_when_home_assistant_starts(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Serve(tmp_path, SETTINGS, broker),
        Client(broker.port, "homeassistant/#", "tuuli/out/#") as home,
    ):
        home.observe("roof", int(time.time()) // 600 * 600, wind_speed_ms=9)
        assert home.wait_for(VALUES)["dishwasher_start_now"] == "ON"
        assert home.wait_for("tuuli/out/roof/state")["outlook"]["dishwasher"]["go"] is True
        configs, values = len(home.received(START_NOW)), len(home.received(VALUES))
        home.publish("homeassistant/status", b"online")
        eventually(lambda: len(home.received(START_NOW)) > configs and len(home.received(VALUES)) > values)

        with Client(broker.port, VALUES, START_NOW) as latecomer:
            latecomer.wait_for(START_NOW)
            assert latecomer.received(VALUES) == []
