"""A plain MQTT client, as any sensor or subscriber would be: no receipts."""

import contextlib
import json
import threading

import paho.mqtt.client as paho

from .servers import eventually


def stop_loop(client):
    """Wait for a disconnected paho client's thread to end."""
    # That thread clears `_thread` as it ends, which may be just after `loop_stop` has looked at it.
    with contextlib.suppress(AttributeError):
        client.loop_stop()


class Client:
    """Use it in a `with`. It keeps every message on `topics` in `messages`, and reconnects by itself."""

    def __init__(self, port, *topics, login=None):
        self.messages = []
        self._ready = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: (
            client.subscribe([(t, 1) for t in topics]) if topics else self._ready.set()
        )
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _, __, message: self.messages.append((message.topic, message.payload))
        client.reconnect_delay_set(0.1, 0.5)
        if login:
            client.username_pw_set(*login)
        client.connect("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        assert self._ready.wait(30)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        stop_loop(self._client)

    def publish(self, topic, payload, wait=True, retain=False):
        sent = self._client.publish(
            topic, payload if isinstance(payload, bytes) else json.dumps(payload), 1, retain
        )
        if wait:
            eventually(lambda: sent.wait_for_publish(1) or sent.is_published())
        return sent

    def observe(self, site, time, **fields):
        self.publish(f"tuuli/in/{site}/observation", {"time": time} | fields)

    def received(self, topic):
        """The JSON payloads so far on one topic."""
        return [json.loads(payload) for name, payload in list(self.messages) if name == topic and payload]

    def wait_for(self, topic, condition=lambda _: True):
        found = eventually(
            lambda: list(filter(condition, self.received(topic))), what=lambda: self.messages[-5:]
        )
        return found[-1]
