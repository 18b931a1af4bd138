import os
import pty
import subprocess
import tomllib
from pathlib import Path

import httpx
import pytest

from support.clients import Client
from support.commands import TUULI, Serve, tuuli
from support.equipment import AT, CASES
from support.servers import eventually
from support.stores import settings_of

DISCOVERY = {
    "homeassistant/sensor/mast/wind/config": {
        "~": "mast/sensor",
        "name": "Wind speed",
        "stat_t": "~/wind_speed/state",
        "unit_of_meas": "km/h",
        "dev_cla": "wind_speed",
        "dev": {"name": "Mast\n[mqtt]"},
    },
    "homeassistant/sensor/roof/gust/config": {
        "name": "Wind gust",
        "state_topic": "ecowitt2mqtt/roof",
        "value_template": "{{ value_json.windgust }}",
        "unit_of_measurement": "mph",
        "device_class": "wind_speed",
    },
    "homeassistant/device/roof/config": {
        "dev": {"name": "Roof"},
        "stat_t": "ecowitt2mqtt/roof",
        "cmps": {
            "wind": {
                "p": "sensor",
                "val_tpl": "{{ value_json['windspeed'] | float }}",
                "unit_of_meas": "mph",
            },
        },
    },
    "homeassistant/sensor/kitchen/t/config": {
        "stat_t": "kitchen",
        "unit_of_meas": "°C",
        "dev_cla": "temperature",
    },
}


def retain(broker, *names, **more):
    with Client(broker.port) as client:
        for topic, payload in ({CASES[name].topic: CASES[name].payload for name in names} | more).items():
            client.publish(topic, payload, retain=True)


def test_sources_are_found_and_what_cannot_be_known_is_left_open(mosquitto):
    retain(mosquitto, *CASES, **DISCOVERY)
    Path("tuuli.toml").write_text(f"timezone = 'Europe/Helsinki'\n[mqtt]\nurl = '{mosquitto.url}'\n")
    with Client(mosquitto.port, "#") as watcher:
        before = eventually(
            lambda: len(watcher.messages) == len(CASES) + len(DISCOVERY) and len(watcher.messages)
        )
        printed = tuuli("listen", "--seconds", 1, "--site", "roof").stdout
        assert len(watcher.messages) == before
    found = {one.topic: one for one in settings_of(printed).inputs}
    assert {topic: one.kind for topic, one in found.items()} == {
        **dict.fromkeys(("weather/loop", "metric/loop", "plain/loop"), "weewx"),
        **dict.fromkeys(("mast/sensor/wind_speed/state", "ecowitt2mqtt/roof")),
        "ecowitt/A1B2": "ecowitt",
        "rtl_433/shed/events": "rtl_433",
        "tele/mast/SENSOR": "tasmota",
        "N/00aa/battery/279/Soc": "victron",
    }
    assert found["rtl_433/shed/events"].where == {"model": "Fineoffset-WH65B", "id": 77}
    assert found["ecowitt2mqtt/roof"].wind_speed_ms.path == "windspeed"
    assert not any("power_w" in one.fields for one in found.values())
    assert (
        "# Reads wind_speed_ms = 1.77778\n" in printed
        and "S3CRET" not in printed
        and "kitchen" not in printed
    )
    for topic in ("zigbee2mqtt/turbine_meter", "telegraf/shed/weather", "v3/farm@ttn/devices/mast1/up"):
        assert f'# topic = "{topic}"' in printed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_from_listening_to_the_page(mosquitto, tmp_path, encoding):
    retain(mosquitto, "shelly_status", "weewx_metric")
    own = f"# Mine, å\r\n[mqtt]\r\nurl   = '{mosquitto.url}'  # the Pi".encode(encoding)
    Path("tuuli.toml").write_bytes(own)
    ours, theirs = pty.openpty()
    os.write(ours, b"nonsense\nturbine\n")
    arguments = [TUULI, "listen", "--seconds", "1", "--site", "roof", "--write"]
    done = subprocess.run(arguments, stdin=theirs, capture_output=True, text=True, check=True, timeout=60)
    assert "Whose power" in done.stderr and tomllib.loads(done.stdout)["inputs"][1]["power_w"] == {
        "scale": -1
    }
    written = Path("tuuli.toml").read_bytes()
    assert written.startswith(own)
    assert "Found nothing new" in tuuli(*arguments[1:]).stderr and Path("tuuli.toml").read_bytes() == written
    assert "ok      input 1: metric/loop: wind_speed_ms = 6.4" in tuuli("check").stdout
    with Serve(tmp_path / "service", written.decode(encoding), mosquitto) as service:

        def present_steps():
            # The retained wind is of a day long past, and may be committed before the meter's value stands.
            steps = httpx.get(f"{service.url}/api/now", verify=False).json()["sites"]
            return [step for step in steps if step["time"] > AT + 86400]

        [step] = eventually(present_steps)
    assert (step["site"], step["wind_w"], step["metered"]) == ("roof", 812.4, 1)
