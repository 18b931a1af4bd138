"""The embedded broker, so that a first run needs no server. It keeps nothing on disk."""

import asyncio
import contextlib
import hmac
import logging
from collections.abc import AsyncGenerator
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from ...config.connections import Mqtt
from .listening import listen, own_address

DEFAULT_PORT = 1883
_VERSION_3_1_1, _WRONG_VERSION = b"MQTT\x04", b"\x20\x02\x00\x01"


class _Payload(bytes):
    def __repr__(self) -> str:
        """amqtt spells out every payload for its debug log, even when that is off."""
        return f"<{len(self)} bytes>"


class _Broker(Broker):
    def __init__(self, settings: Mqtt) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._settings = settings

    async def _authenticate(self, session: Session, _: Any) -> bool:
        password = self._settings.password
        return password is None or (
            session.username == self._settings.username
            and hmac.compare_digest((session.password or "").encode(), password.get_secret_value().encode())
        )

    async def _broadcast_message(
        self,
        session: Session | None,
        topic: str | None,
        data: bytes | bytearray | None,
        force_qos: int | None = None,
    ) -> None:
        await super()._broadcast_message(session, topic, data and _Payload(data), force_qos)

    async def _handle_disconnect(
        self, client_session: Session, handler: BrokerProtocolHandler, disconnect_waiter: asyncio.Future[Any]
    ) -> None:
        # amqtt would drop the messages that it has acknowledged to a client that then leaves at once.
        waiting = client_session.delivered_message_queue
        while not waiting.empty():
            message = asyncio.get_running_loop().create_future()
            message.set_result(waiting.get_nowait())
            await self._handle_message_delivery(client_session, handler, message)
        await super()._handle_disconnect(client_session, handler, disconnect_waiter)


class _Peeked(StreamReaderAdapter):
    """A stream whose first bytes have been looked at."""

    def __init__(self, head: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._head = head

    async def read(self, n: int = -1) -> bytes:
        if not self._head:
            return await super().read(n)
        taken, self._head = (self._head, b"") if n < 0 else (self._head[:n], self._head[n:])
        return taken + await super().read(n if n < 0 else n - len(taken))


async def _up_to_version(reader: asyncio.StreamReader) -> bytes:
    """Return the start of a CONNECT: its type, its length (1 to 4 bytes), the protocol's name and level."""
    head = await reader.readexactly(2)
    while head[-1] & 0x80 and len(head) < 5:
        head += await reader.readexactly(1)
    return head + await reader.readexactly(7)


@contextlib.asynccontextmanager
async def embedded_broker(settings: Mqtt) -> AsyncGenerator[str]:
    """Run the broker, and yield the URL at which this machine reaches it."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    listener = listen(settings.host, settings.port, DEFAULT_PORT, "the embedded broker", "mqtt.port")
    broker, writers = _Broker(settings), set[asyncio.StreamWriter]()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.add(writer)
        # One client's broken connection or garbled packet ends only that connection.
        with contextlib.suppress(Exception, asyncio.CancelledError):
            # amqtt would misread the CONNECT of MQTT 5, and leave its client waiting.
            if (head := await _up_to_version(reader)).endswith(_VERSION_3_1_1):
                await broker.external_connected(_Peeked(head, reader), StreamWriterAdapter(writer), "default")
            else:
                writer.write(_WRONG_VERSION)
        writers.discard(writer)
        writer.close()

    await broker.start()
    server = await asyncio.start_server(serve, sock=listener, limit=2**20)
    try:
        yield f"mqtt://{own_address(listener)}"
    finally:
        server.close()
        for writer in list(writers):
            writer.transport.abort()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 0.5)
