"""The rules of other brokers, laid over a real Mosquitto."""

import contextlib
import select
import socket
import socketserver
import time

from .proxies import _Proxy

CONNECT, PUBLISH, PUBACK, SUBSCRIBE = 1, 3, 4, 8


class StrictBroker(_Proxy):
    """Passes MQTT on to `port`, and notes in `violations` why it has dropped a client.

    `in_flight`: as HiveMQ, drop a client that has more unacknowledged messages than this.
    `packet_bytes`: as EMQX, drop the sender of a larger packet; here without announcing it.
    `wildcard_retained=False`: as RabbitMQ, send a retained message only to its exact subscription.
    `drop_with`: drop every client as it subscribes, with this reason code, or with 0 silently.
    `only_3=True`: as The Things Stack, hang up on MQTT 5.
    """

    def __init__(
        self, port, in_flight=None, packet_bytes=None, wildcard_retained=True, drop_with=None, only_3=False
    ):
        self._target, self.in_flight, self.packet_bytes = port, in_flight, packet_bytes
        self.wildcard_retained, self.drop_with, self.only_3 = wildcard_retained, drop_with, only_3
        self.violations, self.connected_at = [], []

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def _handler(self):
        rules = self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                with (
                    contextlib.suppress(OSError),
                    socket.create_connection(("127.0.0.1", rules._target)) as far,
                ):
                    _Connection(rules, self.request, far).run()

        return Handler


class _Connection:
    def __init__(self, rules, client, broker):
        self.rules, self.client, self.broker = rules, client, broker
        self.version, self.unacknowledged, self.subscribed = 4, 0, b""

    def run(self):
        buffers = {self.client: bytearray(), self.broker: bytearray()}
        for end in buffers:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            # The client is heard out first, as if the broker were far away.
            end = (select.select([self.client], [], [], 0.002)[0] or select.select(buffers, [], [])[0])[0]
            if not (data := end.recv(2**20)):
                return
            buffers[end] += data
            for packet, body in _packets(buffers[end]):
                (self.from_client if end is self.client else self.from_broker)(packet, body)

    def from_client(self, packet, body):
        rules, kind = self.rules, packet[0] >> 4
        if kind == CONNECT:
            self.version = body[6]
            if rules.only_3 and self.version == 5:
                raise OSError
            rules.connected_at.append(time.monotonic())
        if kind == SUBSCRIBE:
            self.subscribed += body
            if rules.drop_with is not None:
                self.drop("told to", rules.drop_with)
        if rules.packet_bytes and len(packet) > rules.packet_bytes:
            self.drop("packet too large", 0)
        self.unacknowledged += kind == PUBLISH and bool(packet[0] & 6)
        if rules.in_flight and self.unacknowledged > rules.in_flight:
            self.drop("too many in flight", 0x93)
        self.broker.sendall(packet)

    def from_broker(self, packet, body):
        kind = packet[0] >> 4
        self.unacknowledged -= kind == PUBACK
        is_retained = kind == PUBLISH and packet[0] & 1
        topic_with_length = body[: 2 + int.from_bytes(body[:2])]
        if not is_retained or self.rules.wildcard_retained or topic_with_length in self.subscribed:
            self.client.sendall(packet)

    def drop(self, why, code):
        self.rules.violations.append(why)
        if code and self.version == 5:
            self.client.sendall(bytes([0xE0, 2, code, 0]))
        raise OSError


def _packets(buffer):
    """Take the whole packets off the front of the buffer, each with its body."""
    while True:
        length = 0
        for place, byte in enumerate(buffer[1:5]):
            length |= (byte & 127) << 7 * place
            if byte < 128:
                break
        else:
            return
        if len(buffer) < (end := place + 2 + length):
            return
        packet = bytes(buffer[:end])
        del buffer[:end]
        yield packet, packet[place + 2 :]
