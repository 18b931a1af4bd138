"""Devices that publish to a real broker with the habits of the real ones."""

import json
import socket
import threading
import time
from datetime import datetime, timedelta, timezone

import paho.mqtt.client as paho

from .clients import stop_loop


class Device:
    """An MQTT client that sends at QoS 0, and whose broker announces its death on `will`."""

    def __init__(self, port, will=None, online="online", offline="offline"):
        self._will, self._online = will, online
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        if will:
            self._client.will_set(will, offline, retain=True)
        self._client.connect("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        if self._will:
            self.send(self._will, self._online, retain=True)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        stop_loop(self._client)

    def send(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self._client.publish(topic, text, retain=retain).wait_for_publish(5)

    def lose_power(self):
        self._client.socket().shutdown(socket.SHUT_RDWR)


class Tasmota(Device):
    """From the factory its clock shows UTC+1 all year, and its stamps do not say so."""

    def __init__(self, port, name="mast"):
        super().__init__(port, f"tele/{name}/LWT", "Online", "Offline")
        self.topic = f"tele/{name}/SENSOR"

    def report(self, watts, retain=False):
        stamp = datetime.now(timezone(timedelta(hours=1))).strftime("%Y-%m-%dT%H:%M:%S")
        self.send(self.topic, {"Time": stamp, "ENERGY": {"Total": 153.27, "Power": watts}}, retain)


class Shelly(Device):
    """Its status has no time: `minute_ts` is the start of the minute."""

    def __init__(self, port, name="shellyplus1pm-00aa"):
        super().__init__(port, f"{name}/online", "true", "false")
        self.topic = f"{name}/status/switch:0"

    def report(self, watts):
        energy = {"total": 153270.5, "minute_ts": int(time.time()) // 60 * 60}
        self.send(self.topic, {"id": 0, "apower": watts, "aenergy": energy})


class Venus(Device):
    """Victron's GX device. It retains only its serial, and sends changes only for 60 s after a keep-alive."""

    PORTAL = "0011aabbccdd"

    def __init__(self, port, values):
        super().__init__(port)
        self.values, self.is_hung, self._awake_until = dict(values), False, 0
        self._subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = lambda _, __, message: self._on_keep_alive(message.payload)

    def __enter__(self):
        super().__enter__()
        self.send(self.topic("system/0/Serial"), {"value": self.PORTAL}, retain=True)
        self._client.subscribe(f"R/{self.PORTAL}/keepalive")
        assert self._subscribed.wait(30)
        return self

    @classmethod
    def topic(cls, path):
        return f"N/{cls.PORTAL}/{path}"

    def change(self, path, value):
        self.values[path] = value
        if time.monotonic() < self._awake_until:
            self.send(self.topic(path), {"value": value})

    def _on_keep_alive(self, payload):
        if self.is_hung:
            return
        self._awake_until = time.monotonic() + 60
        if b"suppress-republish" not in payload:
            for path, value in {**self.values, "full_publish_completed": int(time.time())}.items():
                self._client.publish(self.topic(path), json.dumps({"value": value}))
