"""A real Home Assistant on loopback, with its own Mosquitto. `.ci/install-home-assistant` installs it."""

import contextlib
import itertools
import json
import os
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
import yaml
from websockets.sync.client import connect

from .data import ROOT, shared
from .servers import Process, eventually

PYTHON = Path(os.environ.get("HOME_ASSISTANT_PYTHON", ROOT / ".home-assistant/bin/python"))
WATTS = {"device_class": "power", "unit_of_measurement": "W", "state_class": "measurement"}
KWH = {"device_class": "energy", "unit_of_measurement": "kWh", "state_class": "total_increasing"}
LEVEL = {"device_class": "battery", "unit_of_measurement": "%", "state_class": "measurement"}
WIND = {"device_class": "wind_speed", "unit_of_measurement": "m/s", "state_class": "measurement"}

_CONFIGURATION = """
homeassistant: {latitude: 60.17, longitude: 24.94, time_zone: Europe/Helsinki, country: FI}
api:
websocket_api:
config:
recorder: {commit_interval: 1, auto_purge: false}
history:
energy:
backdating:
automation: !include automations.yaml
input_boolean: {dishwasher_loaded: }
mqtt:
  switch: {name: Dishwasher, command_topic: dishwasher/set, optimistic: true}
mqtt_statestream:
  base_topic: statestream
  publish_attributes: true
  include: {entity_globs: [sensor.streamed_*]}
"""


class HomeAssistant(Process):
    """It has the helper `input_boolean.dishwasher_loaded` and `switch.dishwasher`.

    Its statestream has the entities `sensor.streamed_*`. It seems to have been running for 40 days.
    """

    def __init__(self, folder, broker):
        super().__init__(folder, "home-assistant")
        if not PYTHON.exists():
            pytest.skip("needs Home Assistant: run .ci/install-home-assistant")
        self.broker, self.url, self.token = broker, f"http://127.0.0.1:{self.port}", None
        self._launcher, self._ids = shared("tools/run_home_assistant.py"), itertools.count(1)
        self._http, self._made = httpx.Client(base_url=self.url, verify=False, timeout=60), set()
        (folder / "configuration.yaml").write_text(_CONFIGURATION)
        (folder / "automations.yaml").write_text("[]")
        shutil.copytree(Path(__file__).with_name("backdating"), folder / "custom_components/backdating")

    def __enter__(self):
        super().__enter__()
        self.seem_long_running()
        return self

    def command(self):
        # The launcher keeps Home Assistant on loopback, and loads nothing that reports to its makers.
        return [PYTHON, self._launcher, self.folder, self.port, self.broker.port]

    def is_ready(self):
        with contextlib.suppress(OSError, httpx.HTTPError):
            # The first token stays valid over a restart.
            self.token = self.token or (self.folder / "token").read_text()
            return (
                bool(self.token)
                and self._request("GET", "config").raise_for_status().json()["state"] == "RUNNING"
            )
        return False

    @property
    def settings(self):
        """The lines that let tuuli read it. More keys of [homeassistant] may follow."""
        return f'[homeassistant]\nurl = "{self.url}"\ntoken = "{self.token}"\n'

    def call(self, command, **fields):
        """The result of a WebSocket command."""
        with connect(f"ws://127.0.0.1:{self.port}/api/websocket", proxy=None, max_size=None) as socket:
            socket.recv()
            socket.send(json.dumps({"type": "auth", "access_token": self.token}))
            socket.recv()
            socket.send(json.dumps({"id": next(self._ids), "type": command} | fields))
            answer = json.loads(socket.recv(120))
        assert answer["success"], answer
        return answer["result"]

    def act(self, action, **data):
        """Run an action such as "input_boolean.turn_on"."""
        self._request("POST", f"services/{action.replace('.', '/')}", json=data).raise_for_status()

    def set(self, entity, state, attributes, **more):
        self._made.add(entity)
        body = {"state": str(state), "attributes": attributes | more}
        self._request("POST", f"states/{entity}", json=body).raise_for_status()

    def set_past(self, entity, states, attributes):
        """Record states by their ascending times. A state may be a pair with its own unit."""
        rows = [
            [entity, float(at), str(said[0]), attributes | {"unit_of_measurement": said[1]}]
            if isinstance(said, tuple)
            else [entity, float(at), str(said), attributes]
            for at, said in states.items()
        ]
        self._made.add(entity)
        self.call("backdating/set", states=rows)

    def set_statistics(self, entity, unit, unit_class, column, by_start):
        """Record hourly statistics. `column` is "mean" or "sum"."""
        about = {"statistic_id": entity, "source": "recorder", "name": None, "unit_of_measurement": unit}
        about |= {"unit_class": unit_class, "mean_type": int(column == "mean"), "has_sum": column == "sum"}
        rows = [
            {"start": datetime.fromtimestamp(at, UTC).isoformat(), column: one}
            for at, one in by_start.items()
        ]
        self.call("recorder/import_statistics", metadata=about, stats=rows)
        self.wait_for_recorder()

    def wait_for_recorder(self):
        self.call("backdating/set", states=[])

    def compile_statistics(self):
        """Do now what Home Assistant does every five minutes. The Energy dashboard needs that once."""
        self.call("backdating/compile")

    @property
    def started_at(self):
        return min(
            datetime.fromisoformat(one["last_changed"]).timestamp() for one in self.entities().values()
        )

    def seem_long_running(self):
        self.call("backdating/set", states=[["demo.installed", time.time() - 40 * 86400, "yes", {}]])

    def set_automations(self, *texts):
        """Replace all automations by those in these YAML texts."""
        (self.folder / "automations.yaml").write_text(
            yaml.safe_dump([yaml.safe_load(text) for text in texts])
        )
        self.act("automation.reload")

    def entities(self, part=""):
        """By id, the state and the attributes of each entity whose id has this part."""
        return {
            one["entity_id"]: one for one in self._request("GET", "states").json() if part in one["entity_id"]
        }

    def state(self, entity):
        """None if there is no such entity."""
        return self._request("GET", f"states/{entity}").json().get("state")

    def wait_for(self, entity, *wanted):
        eventually(
            lambda: self.state(entity) in wanted, what=lambda: f"{entity}, which is {self.state(entity)}"
        )

    def remove(self, entity):
        self._request("DELETE", f"states/{entity}")

    def tidy(self):
        """Remove the states that a test has set. Their history stays, so each test has its own names."""
        while self._made:
            self.remove(self._made.pop())

    def _request(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}"}
        return self._http.request(method, f"/api/{path}", headers=headers, **options)
