"""The service's side of the broker: stay subscribed, queue what comes, publish what is retained."""

import asyncio
import contextlib
import itertools
import logging
import math
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable, Container

from ...config.connections import Mqtt
from ...config.kept_ids import KeptIds
from ...config.limits import Limits
from ...ingest.mqtt import topics
from ...ingest.mqtt.decoding import site_of
from ...ingest.mqtt.link import BrokerError, Link, Outgoing, Received, connect
from ...ingest.mqtt.reconnecting import Reconnector
from ...ingest.mqtt.redeliveries import Redeliveries
from ...ingest.mqtt.rows import Columns
from .arrival import Arrival
from .clock.own_clock import BACKLOG_S

log = logging.getLogger(__name__)

_GROUP_BYTES = 7_000_000
_HANDLING_BYTES = 200  # added for each message, so that a group of small ones has a limit too
_QUEUE_BYTES = 256_000_000
_RECOGNISED_BYTES = 10_000  # a broker has too few messages in flight for smaller ones to fill the queue
_WORKING_S = 10
_FLOOD_MESSAGES, _FLOOD_S = 20, 0.02


class Consumer:
    """Queues the messages that come, and acknowledges them once they are committed."""

    def __init__(
        self,
        settings: Mqtt,
        limits: Limits,
        session: str | None,
        status_topic: str,
        on_connect: Callable[[], None],
    ) -> None:
        """`session` is None on the embedded broker, which keeps none."""
        self._reconnector, self._has_subscribed = Reconnector(self._connect), False
        self.watched: dict[str, Callable[[bytes], None]] = {}
        """Other topics to follow, with what to do about their messages."""
        self.ids = KeptIds({})
        """Leads a topic to the id that its site has in the store."""
        self.worked_at = -math.inf
        """When the worker last made progress. A sender that pings soon after is told to keep waiting."""
        self._settings, self._session, self._status_topic = settings, session, status_topic
        self._limits, self._on_connect = limits, on_connect
        self._link: Link | None = None
        self._subscribed_at = 0.0
        self._queue: deque[tuple[Link | None, Arrival]] = deque()
        self._being_written: list[tuple[Link | None, Arrival]] = []
        self._redeliveries = Redeliveries(_RECOGNISED_BYTES)
        self._queued_bytes = 0
        self._arrived = asyncio.Event()
        self._retained: dict[str, Outgoing] = {}
        self._to_retain = asyncio.Event()
        self._held_alerts: dict[str, bytes] = {}

    @property
    def problem(self) -> str | None:
        if self._reconnector.problem:
            return str(self._reconnector.problem)
        return None if self._has_subscribed else f"not yet subscribed at {self._settings.url}"

    @property
    def listening_s(self) -> float:
        return time.monotonic() - self._subscribed_at if self._link else 0.0

    @property
    def is_idle(self) -> bool:
        return not (self._queue or self._being_written)

    async def next_group(self, wait_s: float) -> list[Arrival]:
        """Return the first messages of the queue. They stay there until they are acknowledged."""
        if not self._queue and wait_s:
            self._arrived.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._arrived.wait()
        # A flood is read to its end first. The worker would slow the reading, and a site's messages
        # cost less together.
        seen = 0
        while len(self._queue) - seen >= _FLOOD_MESSAGES and self._queued_bytes < 2 * _GROUP_BYTES:
            seen = len(self._queue)
            await asyncio.sleep(_FLOOD_S)
        group, size = [], 0
        for _, arrival in self._queue:
            # A site that is cut off would learn its whole history once for each part.
            if size >= _GROUP_BYTES and (
                size >= 3 * _GROUP_BYTES or site_of(arrival.message.topic) != site_of(group[-1].message.topic)
            ):
                break
            group.append(arrival)
            size += arrival.content_bytes + _HANDLING_BYTES
        return group

    def put_first(self, arrivals: list[Arrival]) -> None:
        """Queue messages that have been acknowledged already, ahead of the others."""
        self._queue.extendleft((None, arrival) for arrival in reversed(arrivals))
        self._queued_bytes += sum(arrival.size for arrival in arrivals)

    def take_over(self, message: Outgoing, columns: Columns | None) -> None:
        """Queue a message from a sender in this process, which has not gone through the broker."""
        received = self._rerouted(Received(message.topic, message.payload, mid=0, qos=0, retained=False))
        self._queue.append((None, arrival := Arrival(received, self._limits, columns=columns)))
        self._queued_bytes += arrival.size
        self._arrived.set()

    async def take_settings(self, limits: Limits, watched: dict[str, Callable[[bytes], None]]) -> None:
        new_topics, self._limits, self.watched = watched.keys() - self.watched, limits, watched
        if link := self._link:
            # If the link breaks, the next one subscribes.
            with contextlib.suppress(Exception):
                for topic in new_topics:
                    await link.subscribe(topic, qos=0)

    def live_observations(self, busy: Container[str | None]) -> list[Arrival]:
        """Return the live observations that wait neither for a busy site nor for their own history."""
        found, held = [], set[str | None]()
        for arrival in (arrival for _, arrival in self._queue if not arrival.is_committed):
            site = site_of(arrival.message.topic)
            if not arrival.is_live_observation or site in busy:
                held.add(site)
            elif site not in held:
                found.append(arrival)
        return found

    def publish(self, replies: list[Outgoing], retained: list[Outgoing]) -> None:
        """Send the replies at once, and the retained messages as fast as the broker takes them."""
        if self._link:
            for reply in replies:
                self._link.post(reply)
        if retained:
            self._retained.update((message.topic, message) for message in retained)
            self._to_retain.set()

    def acknowledge(self, count: int) -> None:
        """Acknowledge the first messages of the queue, which must be committed, and remove them."""
        self._acknowledge([self._queue.popleft() for _ in range(count)])

    def set_aside(self, count: int) -> None:
        """Take the first messages out of the queue while their commit is written. Then call `settle`."""
        self._being_written = [self._queue.popleft() for _ in range(count)]

    def settle(self, is_committed: bool) -> None:
        """Acknowledge the messages that were set aside, or else put them first in the queue again."""
        messages, self._being_written = self._being_written, []
        if is_committed:
            self._acknowledge(messages)
        else:
            self._queue.extendleft(reversed(messages))

    def _acknowledge(self, messages: list[tuple[Link | None, Arrival]]) -> None:
        for link, arrival in messages:
            self._queued_bytes -= arrival.size
            if link:
                self._redeliveries.acknowledge(link, arrival.message)

    async def run(self) -> None:
        await self._reconnector.run(self._use_link)

    @contextlib.asynccontextmanager
    async def _connect(self) -> AsyncGenerator[Link]:
        while self._queued_bytes > _QUEUE_BYTES / 2:
            await asyncio.sleep(0.1)
        will = Outgoing(self._status_topic, b"offline", retain=True)
        async with connect(self._settings, self._session, will, version_5=bool(self._session)) as link:
            yield link

    async def publish_offline(self) -> None:
        if self._link:
            with contextlib.suppress(Exception):
                last = [*self._retained.values(), Outgoing(self._status_topic, b"offline", retain=True)]
                await asyncio.wait_for(self._link.publish(*last[-500:]), 1)

    async def _use_link(self, link: Link) -> None:
        self._held_alerts = {}
        self._redeliveries.connected(link)
        tasks = [
            asyncio.create_task(self._receive(link)),
            asyncio.create_task(self._subscribe_and_publish(link)),
        ]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in ended:
                task.result()
        finally:
            self._link = None
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _rerouted(self, message: Received) -> Received:
        """Return the message with the site's kept id in its topic, if the site has one."""
        parts = message.topic.split("/")
        if self.ids and (site := site_of(message.topic)) and (kept := self.ids.of(parts[2])) != site:
            return message._replace(topic="/".join([*parts[:2], kept, *parts[3:]]))
        return message

    def _arrival(self, message: Received, is_queued: bool) -> Arrival:
        if self._redeliveries.is_new(message):
            return Arrival(message, self._limits, is_queued)
        # Its first copy is committed, or is ahead of it in the queue.
        arrival = Arrival(message._replace(payload=b""), self._limits)
        arrival.is_committed = True
        return arrival

    async def _receive(self, link: Link) -> None:
        backlog_until = time.monotonic() + BACKLOG_S if link.resumed else 0
        async for message in link.messages():
            if message.topic == topics.PING:
                is_working = time.monotonic() - self.worked_at < _WORKING_S
                answer = b'{"id":%d,"working":true}' if is_working else b'{"id":%d}'
                if receipt := Arrival(message, self._limits).decoded().receipt:
                    link.post(Outgoing(topics.receipt_topic(receipt.to), answer % receipt.id))
            elif message.topic.startswith(topics.INPUTS[:-2]):
                arrival = self._arrival(self._rerouted(message), time.monotonic() < backlog_until)
                self._queue.append((link, arrival))
                self._queued_bytes += arrival.size
                self._arrived.set()
                if self._queued_bytes > _QUEUE_BYTES:
                    raise BrokerError("left the broker until the messages already taken are committed")
                continue
            link.acknowledge(message)
            if message.topic in self.watched:
                self.watched[message.topic](message.payload)
            elif message.retained and "/alert/" in message.topic:
                self._held_alerts[message.topic] = message.payload

    async def _subscribe_and_publish(self, link: Link) -> None:
        self._link, self._subscribed_at = link, time.monotonic()
        await link.subscribe(topics.INPUTS, retained_once=True)
        for topic in (topics.ALERTS, *self.watched):
            with contextlib.suppress(BrokerError):
                await link.subscribe(topic, qos=0)
        await link.publish(Outgoing(self._status_topic, b"online", retain=True))
        if self._reconnector.problem and self._reconnector.drops <= 1:
            log.info("Subscribed at %s.", link.url)
        self._reconnector.problem, self._has_subscribed = None, True
        self._on_connect()
        while True:
            await self._to_retain.wait()
            self._to_retain.clear()
            await self._publish_retained(link)

    async def _publish_retained(self, link: Link) -> None:
        """Only the newest message of a topic waits here, so a slow broker costs no memory."""
        while self._retained:
            some = list(itertools.islice(self._retained.values(), 100))
            # An alert that the broker holds already is not announced a second time.
            news = [m for m in some if self._held_alerts.pop(m.topic, None) != m.payload]
            if news:
                await link.publish(*news)
            for message in some:
                if self._retained[message.topic] is message:
                    del self._retained[message.topic]
