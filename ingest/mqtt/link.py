"""A connection to a broker, on which messages are acknowledged by hand."""

import asyncio
import contextlib
import logging
import socket
import ssl
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Sequence
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from ...config.connections import Mqtt
from ...config.names import duration_s
from ...config.problems import TuuliError
from .tls import UNTRUSTED, tls_context

log = logging.getLogger(__name__)
T = TypeVar("T")

_IN_FLIGHT = 20_000
_NEVER_EXPIRES = 0xFFFFFFFF
_REFUSED = 128
_HEADER_BYTES = 16
_BAD_LOGIN = (134, 135)

# The clients log each failure that they also raise; callers report it once, in their own words.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class BrokerError(TuuliError):
    """The broker cannot be reached, or the link to it broke."""


class LoginError(BrokerError):
    """The broker refused the user name or password."""


class DroppedError(BrokerError):
    """The link broke. `code` is the reason that an MQTT 5 broker gave."""

    def __init__(self, text: str, code: int | None) -> None:
        super().__init__(text)
        self.code = code


class Received(NamedTuple):
    """A message from the broker."""

    topic: str
    payload: bytes
    mid: int
    qos: int
    retained: bool


class Outgoing(NamedTuple):
    """A message for the broker."""

    topic: str
    payload: bytes
    retain: bool = False


class Link:
    """An open connection, which keeps within the limits that the broker announced."""

    def __init__(self, client: aiomqtt.Client, url: str, protocol: aiomqtt.ProtocolVersion) -> None:
        self.url = url
        self._client, self._protocol = client, protocol
        self.most_bytes: int | None = None
        """How much of topic and payload one message may have."""
        self._packet_bytes: int | None = None
        self.dropped_with: int | None = None
        self.resumed = False
        """Whether the broker had kept our session, and so what was sent to it meanwhile."""
        self._paho = _with_manual_acks(client)
        self._open = True
        self._too_large: set[str] = set()
        self._watch_handshake()

    def _watch_handshake(self) -> None:
        """Neither aiomqtt nor paho heeds a broker's limits, or notices one that hangs up unanswered."""
        connected, disconnected = self._client._on_connect, self._client._on_disconnect

        def on_connect(*arguments: Any) -> None:
            announced, self.resumed = arguments[-1], bool(arguments[2].session_present)
            if in_flight := getattr(announced, "ReceiveMaximum", None):
                self._paho._max_inflight_messages = min(in_flight, self._paho._max_inflight_messages)
            self._packet_bytes = getattr(announced, "MaximumPacketSize", None)
            self.most_bytes = self._packet_bytes and self._packet_bytes - _HEADER_BYTES
            connected(*arguments)

        def on_disconnect(*arguments: Any) -> None:
            _, _, flags, code, _ = arguments
            if flags.is_disconnect_packet_from_server:
                self.dropped_with = code.value
            if not self._client._connected.done():
                self._client._connected.set_exception(_HungUpError("it hung up without an answer"))
                self._client._connected.exception()  # Else asyncio complains where no one is waiting.
            elif not self._client._connected.cancelled():
                disconnected(*arguments)

        self._paho.on_connect, self._paho.on_disconnect = on_connect, on_disconnect

    def _fits(self, message: Outgoing) -> bool:
        fits = not self.most_bytes or len(message.topic.encode()) + len(message.payload) <= self.most_bytes
        if not fits and message.topic not in self._too_large:
            self._too_large.add(message.topic)
            text = "Left out a message on %r: the broker takes packets of at most %s bytes."
            log.warning(text, message.topic, self._packet_bytes)
        return fits

    async def subscribe(self, topic: str, qos: int = 1, retained_once: bool = False) -> None:
        """With `retained_once`, a resumed session is not sent the retained messages again (MQTT 5)."""
        how: dict[str, Any] = {"qos": qos}
        if retained_once and self._protocol is aiomqtt.ProtocolVersion.V5:
            how = {"options": SubscribeOptions(qos, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)}
        codes: Sequence[Any] = await self._unless_dropped(self._client.subscribe(topic, **how))
        if any(code >= _REFUSED for code in codes):
            raise BrokerError(
                f"the broker at {self.url} does not allow subscribing to {topic}; check its ACL"
            )

    async def messages(self) -> AsyncIterator[Received]:
        async for first in self._client.messages:
            for one in (first, *_take_waiting(self._client)):
                yield Received(one.topic.value, bytes(one.payload), one.mid, one.qos, one.retain)

    @property
    def is_open(self) -> bool:
        """Whether an acknowledgement can still reach the broker, as far as is known."""
        return self._open and not self._client._disconnected.done()

    def acknowledge(self, message: Received) -> None:
        if self._open:
            self._paho.ack(message.mid, message.qos)

    def post(self, message: Outgoing, qos: int = 1) -> None:
        """Publish without waiting for the broker."""
        if self._open and self._fits(message):
            self._paho.publish(message.topic, message.payload, qos=qos, retain=message.retain)

    async def publish(self, *messages: Outgoing) -> None:
        """Publish, and wait until the broker has them all. It acknowledges in order."""
        if not (fitting := list(filter(self._fits, messages))):
            return
        for message in fitting[:-1]:
            self.post(message)
        topic, payload, retain = fitting[-1]
        await self._unless_dropped(self._client.publish(topic, payload, qos=1, retain=retain))
        # Unless told otherwise, Mosquitto holds its next message until TCP has confirmed that reply,
        # which Linux would put off for 40 ms.
        if sys.platform == "linux" and isinstance(link := self._paho.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    async def _unless_dropped(self, call: Awaitable[T]) -> T:
        """aiomqtt would go on waiting for an answer from a broker that has hung up."""
        answer, dropped = asyncio.ensure_future(call), self._client._disconnected
        try:
            await asyncio.wait([answer, dropped], return_when=asyncio.FIRST_COMPLETED)
            if not answer.done():
                raise aiomqtt.MqttError(str(dropped.exception() or "it disconnected us"))
            return answer.result()
        finally:
            answer.cancel()

    async def close(self) -> None:
        self._open = False
        try:
            # A silent link would keep a polite goodbye waiting.
            with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(0.5):
                    await _cancellable(self._client.__aexit__(None, None, None))
        finally:
            if isinstance(link := self._paho.socket(), socket.socket):
                with contextlib.suppress(OSError):
                    link.shutdown(socket.SHUT_RDWR)


@contextlib.asynccontextmanager
async def connect(
    settings: Mqtt, session: str | None = None, will: Outgoing | None = None, version_5: bool = True
) -> AsyncGenerator[Link]:
    """Connect to `settings.url`. With a `session` name, the broker keeps our messages while we are away.

    MQTT 5 lets us ask for more than a broker's usual 20 messages in flight, and so commit more at a time.
    It also tells us the broker's limits. A broker that lacks it gets 3.1.1.
    """
    try:
        link = await _open_newest(settings, session, will, version_5, tls_context(settings))
    except _UntrustedError:
        if not settings.ca_file:
            raise
        link = await _open_newest(settings, session, will, version_5, tls_context(settings, pinned=True))
    try:
        yield link
    except aiomqtt.MqttError as error:
        text = f"lost the broker at {link.url}: {error.__cause__ or error}"
        raise DroppedError(text, link.dropped_with) from None
    finally:
        await link.close()


class _HungUpError(aiomqtt.MqttError):
    pass


class _OldBrokerError(BrokerError):
    """The broker is there, but did not take the protocol version."""


class _UntrustedError(BrokerError):
    """The broker's certificate could not be verified."""


async def _open_newest(
    settings: Mqtt, session: str | None, will: Outgoing | None, version_5: bool, tls: ssl.SSLContext | None
) -> Link:
    if version_5:
        with contextlib.suppress(_OldBrokerError):
            return await _open(settings, session, will, aiomqtt.ProtocolVersion.V5, tls)
    return await _open(settings, session, will, aiomqtt.ProtocolVersion.V311, tls)


async def _open(
    settings: Mqtt,
    session: str | None,
    will: Outgoing | None,
    protocol: aiomqtt.ProtocolVersion,
    tls: ssl.SSLContext | None,
) -> Link:
    url = settings.url or ""
    address = urlsplit(url)
    keepalive_s = min(max(duration_s(settings.keepalive), 1), 65535)
    options: dict[str, Any] = {"clean_session": session is None}
    if protocol is aiomqtt.ProtocolVersion.V5:
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = _IN_FLIGHT
        properties.SessionExpiryInterval = _NEVER_EXPIRES if session else 0
        options = {"clean_start": session is None, "properties": properties}
    client = aiomqtt.Client(
        address.hostname or "",
        address.port or (8883 if address.scheme == "mqtts" else 1883),
        username=settings.username,
        password=settings.password.get_secret_value() if settings.password else None,
        identifier=session,
        will=will and aiomqtt.Will(will.topic, will.payload, qos=1, retain=will.retain),
        tls_context=tls,
        keepalive=keepalive_s,
        timeout=min(2 * keepalive_s, 10),
        protocol=protocol,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_QUIET,
        **options,
    )
    link = Link(client, url, protocol)
    try:
        await _cancellable(client.__aenter__())
    except asyncio.CancelledError:
        await link.close()
        raise
    except aiomqtt.MqttError as error:
        await link.close()
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _BAD_LOGIN:
            raise LoginError(
                f"the broker at {url} refused the login; check mqtt.username and password"
            ) from None
        reached = isinstance(error, aiomqtt.MqttCodeError | _HungUpError) or "Operation timed out" in str(
            error
        )
        text = f"cannot reach the broker at {url}: {error}"
        if UNTRUSTED in str(error):
            hint = "to trust a self-signed broker, save its certificate and name that file in ca_file"
            raise _UntrustedError(text if settings.ca_file else f"{text}; {hint}") from None
        if address.scheme == "mqtts" and not settings.cert_file and (reached or "alert" in str(error)):
            text += "; it may need a client certificate (cert_file and key_file)"
        raise (_OldBrokerError if reached else BrokerError)(text) from None
    client.timeout = 60
    return link


async def _cancellable(call: Awaitable[T]) -> T:
    """aiomqtt waits with `wait_for`, which in Python 3.11 swallows a cancellation that meets its result."""
    task = asyncio.current_task()
    assert task
    requests = task.cancelling()
    try:
        return await call
    finally:
        if task.cancelling() > requests:
            raise asyncio.CancelledError


def _with_manual_acks(client: aiomqtt.Client) -> paho.Client:
    """aiomqtt acknowledges on receipt, which loses whatever a crash finds uncommitted.

    Only the paho client inside it can wait.
    """
    inner: paho.Client = client._client
    inner.manual_ack_set(True)
    return inner


def _take_waiting(client: aiomqtt.Client) -> list[aiomqtt.Message]:
    """aiomqtt's iterator needs three turns of the loop for each message, and falls behind the socket."""
    return [client._queue.get_nowait() for _ in range(client._queue.qsize())]
