"""Mosquitto with the shipped configuration, and the service with the environment that Compose gives it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import pytest

from support.clients import Client
from support.commands import TUULI, Serve, tuuli
from support.data import ROOT
from support.fmi_mock import FmiMock
from support.servers import eventually, program
from support.stack import StackBroker, run_up, secrets_in, services


class Stack:
    def __init__(self, broker, secrets):
        self.broker, self.secrets, self.services = broker, secrets, services(secrets)

    def login(self, user):
        return user, self.secrets[f"MQTT_{user.upper()}_PASSWORD"]

    def client(self, user, *topics):
        return Client(self.broker.port, *topics, login=self.login(user))


@pytest.fixture
def stack(tmp_path):
    run_up(tmp_path)
    secrets = secrets_in(tmp_path)
    # Started by root, the broker turns into a user who may not enter pytest's folders.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        with StackBroker(Path(folder), services(secrets)["mosquitto"]) as broker:
            yield Stack(broker, secrets)


class StackService(Serve):
    """Only the addresses differ from the container's, and the weather is fetched from a mock."""

    def __init__(self, folder, stack, influxdb, fmi):
        super().__init__(folder)
        self.service, self.store = stack.services["tuuli"], folder / "tuuli-data"
        self.environment = self.service["environment"] | {
            "TUULI_MQTT__URL": stack.broker.url,
            "TUULI_INFLUXDB__URL": influxdb.url,
            "TUULI_WEB__HOST": "127.0.0.1",
            "TUULI_WEB__PORT": str(self.port),
            "TUULI_FMI__URL": fmi.url,
            "TUULI_FMI__BACKFILL": "1d",
            "TUULI_HOMEASSISTANT__DISCOVERY": "true",
        }

    def command(self):
        return [TUULI, *(p.replace("/etc/tuuli", f"{ROOT}/deploy/settings") for p in self.service["command"])]


def test_the_broker_lets_in_only_known_users_and_passes_its_health_check(stack):
    def connects(*login):
        address = ["-h", "127.0.0.1", "-p", str(stack.broker.port)]
        command = [program("mosquitto_pub"), *address, *login, "-t", "tuuli/in/roof/info", "-m", "{}"]
        return subprocess.run(command, capture_output=True).returncode == 0

    assert connects("-u", "sensor", "-P", stack.login("sensor")[1])
    assert not connects()
    assert not connects("-u", "service", "-P", stack.login("sensor")[1])

    check = stack.services["mosquitto"]["healthcheck"]["test"][1].replace("1883", str(stack.broker.port))
    assert subprocess.run(check, shell=True, env=stack.broker.environment, timeout=30).returncode == 0
    assert "Warning" not in stack.broker.log
    assert not any(
        secret in (stack.broker.folder / "access/passwords").read_text() for secret in stack.secrets.values()
    )


IN, OUT, RECEIPT = "tuuli/in/roof/observation", "tuuli/out/roof/state", "tuuli/receipt/a"
STATUS, REJECTED = "tuuli/status", "tuuli/rejected"
DISCOVERY, BIRTH = "homeassistant/sensor/tuuli_roof/power/config", "homeassistant/status"
OWN = "tele/mast/SENSOR"
TOPICS = [IN, OUT, RECEIPT, STATUS, REJECTED, DISCOVERY, BIRTH]


@pytest.mark.parametrize(
    ("user", "writes", "reads"),
    [
        ("sensor", [IN], []),
        ("feeder", [IN], [RECEIPT, STATUS]),
        ("home", [IN, DISCOVERY, BIRTH], [IN, OUT, STATUS, REJECTED, DISCOVERY, BIRTH]),
    ],
)
def test_a_user_writes_and_reads_only_its_own_topics(stack, user, writes, reads):
    def got(client, payload):
        return [topic for topic, sent in client.messages if sent == payload]

    with stack.client("service", "#") as service, stack.client(user, "#") as other:
        for topic in TOPICS:
            service.publish(topic, b"from the service")
        # Each acknowledgement comes after whatever the broker had for that client before it.
        for topic in TOPICS:
            other.publish(topic, b"from the user")
        service.publish(IN, b"last")
        eventually(lambda: got(service, b"last"))
        assert got(service, b"from the service") == TOPICS
        assert got(service, b"from the user") == writes
        assert got(other, b"from the service") == reads


def test_equipment_keeps_its_own_topics_and_the_service_reads_them(stack):
    with stack.client("service", "#") as service, stack.client("equipment") as equipment:
        for topic in (IN, OUT, STATUS, OWN):
            equipment.publish(topic, b"1")
        eventually(lambda: service.messages)
        assert service.messages == [(OWN, b"1")]


SWITCHES = {
    "Tasmota": ("cmnd/plug/POWER", "stat/plug/POWER"),
    "Zigbee2MQTT": ("zigbee2mqtt/kitchen/plug/set", "zigbee2mqtt/kitchen/plug"),
    "Shelly Gen1": ("shellies/shellyplug-s-01/relay/0/command", "shellies/shellyplug-s-01/relay/0"),
    "Shelly Gen2": ("shellyplusplugs-01/command/switch:0", "shellyplusplugs-01/status/switch:0"),
    "Shelly RPC": ("shellyplusplugs-01/rpc", "shellyplusplugs-01/events/rpc"),
    "ESPHome": ("plug/switch/relay/command", "plug/switch/relay/state"),
    "Z-Wave JS UI": ("zwave/plug/37/0/targetValue/set", "zwave/plug/37/0/currentValue"),
    "Victron": ("W/0011aabbccdd/system/0/Relay/0/State", "N/0011aabbccdd/system/0/Relay/0/State"),
    "one set up by hand": ("home/kitchen/plug/set", "home/kitchen/plug"),
}
"""The topic that switches a device, and the topic on which the device answers."""


def test_home_assistant_switches_plugs_hears_them_and_streams_its_states_to_the_service(stack):
    commands, states = zip(*SWITCHES.values(), strict=True)
    streamed = [f"{base}/sensor/turbine_power/state" for base in ("homeassistant", "statestream")]
    with (
        stack.client("home", *states) as home,
        stack.client("equipment", *commands) as plugs,
        stack.client("service", *streamed, IN) as service,
    ):
        for topic in (*commands, *streamed, IN):
            home.publish(topic, b"1")
        for topic in states:
            plugs.publish(topic, b"1")
        for client, topics in ((plugs, commands), (home, states), (service, (*streamed, IN))):
            eventually(lambda own=client, all_of=topics: len(own.messages) == len(all_of), 10, topics)
            assert [topic for topic, _ in client.messages] == list(topics)


def test_the_stack_polls_fmi_takes_sensors_and_replays_and_loses_nothing_while_down(
    stack, influxdb, tmp_path
):
    def count(site):
        found = influxdb.query(f"SELECT count(wind_w) FROM balance WHERE site = '{site}'")
        return found[0]["count"] if found else 0

    now = int(time.time()) // 600 * 600
    with FmiMock() as fmi, StackService(tmp_path / "volume", stack, influxdb, fmi) as service:
        check = service.service["healthcheck"]["test"][-1].replace("8080", str(service.port))
        assert subprocess.run([sys.executable, "-c", check]).returncode == 0
        page = [httpx.get(service.url, auth=auth) for auth in (None, ("", stack.secrets["PAGE_PASSWORD"]))]
        assert [reply.status_code for reply in page] == [401, 200]

        with stack.client("home", "tuuli/out/#", "homeassistant/#") as home:
            home.wait_for("tuuli/out/helsinki_harmaja/state")
            home.publish(BIRTH, b"online")
            eventually(lambda: any(topic.endswith("/config") for topic, _ in home.messages))
        eventually(lambda: min(count("helsinki_harmaja"), count("helsinki_kumpula")) > 100)

        # From another container or machine, where the running service's store is out of reach.
        (tmp_path / "files").mkdir()
        lines = [f"2021-01-01T0{hour}:00:00Z,7" for hour in range(8)]
        (tmp_path / "files/barn.csv").write_text("\n".join(["time,wind_speed_ms", *lines]))
        login = dict(
            zip(("TUULI_MQTT__USERNAME", "TUULI_MQTT__PASSWORD"), stack.login("feeder"), strict=True)
        )
        tuuli("replay", "files", "--broker", stack.broker.url, env=os.environ | login)
        assert count("barn") == 8

        # More than Mosquitto queues by default, and across a restart of its own.
        assert service.stop() == 0
        with stack.client("sensor") as sensor:
            for step in range(-1099, 1):
                sensor.publish(IN, {"time": now + 600 * step, "wind_speed_ms": 6 + step % 2}, wait=step == 0)
        stack.broker.stop()
        stack.broker.start()
        service.start()
        eventually(lambda: count("roof") == 1100, what=lambda: (count("roof"), service.log))

    assert fmi.violations == []
    assert not any(secret in service.log for secret in stack.secrets.values())
