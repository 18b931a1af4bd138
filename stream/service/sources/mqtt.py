"""The inputs that are MQTT topics: staying subscribed, and reading each message as it comes."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

from ....config.connections import Mqtt
from ....config.inputs import Input
from ....config.kinds import topic_matches
from ....config.settings import Settings
from ....ingest.equipment.clocks import Age
from ....ingest.equipment.live import LiveInputs
from ....ingest.equipment.payloads import availability
from ....ingest.equipment.reading import InputReader, Read
from ....ingest.equipment.subscriptions import Subscription, subscriptions
from ....ingest.equipment.tracker import Delivery
from ....ingest.mqtt.link import BrokerError, Link, Outgoing, Received, connect
from ....ingest.mqtt.reconnecting import Reconnector
from ....ingest.mqtt.redeliveries import Redeliveries
from ....ingest.mqtt.rows import clock_fault
from ..clock.input_events import InputEvents
from ..clock.own_clock import BACKLOG_S, OwnClock
from ..clock.senders import Stamp

_KEEP_ALIVE_S = 25
_WITHOUT_VALUES = b'{"keepalive-options": ["suppress-republish"]}'
_BACKLOG_PAUSE_S, _LONGEST_BACKLOG_S, _CURRENT_S = 6, 120, 10
_LARGE_BYTES, _SAMPLES_A_TURN = 100_000, 2000


class _Backlog:
    """Tells how long a resumed session may still be sending what the broker has queued.

    The queue comes in order, and as fast as we commit. So it has ended after a pause, or at a current stamp.
    """

    def __init__(self, is_resumed: bool) -> None:
        self._is_resumed, self._began, self.until = is_resumed, 0.0, 0.0

    def begin(self, now: float) -> Self:
        self._began, self.until = now, now + _BACKLOG_PAUSE_S if self._is_resumed else 0.0
        return self

    def age_of(self, message: Received, now: float) -> Age:
        if now < self.until:
            self.until = min(now + _BACKLOG_PAUSE_S, self._began + _LONGEST_BACKLOG_S)
        if message.retained:
            return Age.RETAINED
        # Few brokers queue messages of QoS 0, and those that do send them all at once.
        return Age.UNKNOWN if now < self.until and (message.qos or now - self._began < 1) else Age.FRESH

    def end_if_current(self, message: Received, delivery: Delivery) -> None:
        is_current = any(abs(sample.time - delivery.arrived) <= _CURRENT_S for sample in delivery.read.timed)
        if is_current and message.qos and not message.retained:
            self.until = 0.0


@dataclass(eq=False)
class _Connection:
    """One of the connections, through all its links."""

    subscription: Subscription
    redeliveries: Redeliveries = field(default_factory=Redeliveries)
    has_new_inputs: asyncio.Event = field(default_factory=asyncio.Event)
    is_up: bool | None = None
    """None until it has been tried."""


class MqttSource:
    """Holds one or two connections to each broker that an input names."""

    def __init__(
        self,
        live: LiveInputs,
        events: InputEvents,
        clock: OwnClock | None,
        settings: Settings,
        main: Mqtt,
        session: str | None,
    ) -> None:
        """With no `session`, no broker is asked to keep messages for us."""
        self._live, self._events, self._clock = live, events, clock
        self._main, self._session = main, session
        self._connections: list[_Connection] = []
        self._readers: dict[int, InputReader] = {}
        self._has_changed = asyncio.Event()
        self.take_settings(settings)

    @property
    def is_starting(self) -> bool:
        """Whether the inputs on the main broker have yet to be subscribed to. The others hold up nothing."""
        return any(one.subscription.broker is self._main and one.is_up is None for one in self._connections)

    def take_settings(self, settings: Settings) -> None:
        live, former, self._limits = self._live, self._connections, settings.limits
        self._readers = {
            number: InputReader(
                one,
                settings.zone,
                settings.limits,
                live.statuses[number].clock,
                live.statuses[number].devices,
            )
            for number, one in live.inputs.items()
        }
        self._connections = []
        for wanted in subscriptions(live.inputs, self._main, self._session, bool(settings.mqtt.url)):
            kept = next((one for one in former if one.subscription.is_like(wanted)), _Connection(wanted))
            kept.subscription.inputs, kept.is_up = wanted.inputs, None if kept.is_up else kept.is_up
            kept.has_new_inputs.set()
            self._connections.append(kept)
        for gone in (one for one in former if one not in self._connections):
            gone.subscription.inputs = {}
        self._has_changed.set()

    async def run(self) -> None:
        tasks: dict[_Connection, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as group:
            while await self._has_changed.wait():
                self._has_changed.clear()
                for gone in tasks.keys() - self._connections:
                    tasks.pop(gone).cancel()
                for new in (one for one in self._connections if one not in tasks):
                    staying_connected = Reconnector(partial(self._open, new)).run(partial(self._use, new))
                    tasks[new] = group.create_task(staying_connected)

    async def run_once(self) -> None:
        """As `run`, but a connection that fails is not made again, and nothing is logged."""

        async def attempt(connection: _Connection) -> None:
            with contextlib.suppress(BrokerError):
                async with self._open(connection) as link:
                    await self._use(connection, link)

        await asyncio.gather(*map(attempt, self._connections))

    @property
    def _fullness(self) -> float:
        return max(self._live.sink.fullness, self._events.fullness)

    @contextlib.asynccontextmanager
    async def _open(self, connection: _Connection) -> AsyncGenerator[Link]:
        subscription = connection.subscription
        while self._fullness > 0.5:
            await asyncio.sleep(0.1)
        try:
            async with connect(subscription.broker, subscription.session) as link:
                yield link
        except BrokerError as error:
            connection.is_up = False
            self._events.submit(partial(self._on_disconnected, subscription, str(error)))
            raise

    async def _use(self, connection: _Connection, link: Link) -> None:
        connection.redeliveries.connected(link)
        if connection.subscription.session and not link.resumed:
            self._events.submit(partial(self._on_session_lost, connection.subscription))
        await self._subscribe(connection, link)
        tasks = [asyncio.create_task(work(connection, link)) for work in (self._receive, self._follow_inputs)]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            ended.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _subscribe(self, connection: _Connection, link: Link) -> None:
        connection.has_new_inputs.clear()
        inputs = connection.subscription.inputs
        refusals = await replace(connection.subscription).subscribe(link)
        if inputs is connection.subscription.inputs:
            connection.is_up = True
            self._events.submit(partial(self._on_subscribed, connection.subscription, inputs, refusals))

    async def _follow_inputs(self, connection: _Connection, link: Link) -> None:
        """Keep the devices sending, and subscribe anew whenever the inputs change."""
        while True:
            keeping_alive = asyncio.create_task(self._keep_alive(connection.subscription, link))
            try:
                await connection.has_new_inputs.wait()
            finally:
                keeping_alive.cancel()
            await self._subscribe(connection, link)

    async def _receive(self, connection: _Connection, link: Link) -> None:
        subscription, connected_at = connection.subscription, time.monotonic()
        backlog = _Backlog(link.resumed)
        self._events.submit(lambda: self._expect(subscription, backlog.begin(self._events.now())))
        async for message in link.messages():
            if connection.redeliveries.is_new(message):
                is_queued = link.resumed and bool(message.qos) and time.monotonic() - connected_at < BACKLOG_S
                self._tell_clock(subscription, message, is_queued)
                self._events.submit(
                    partial(self._on_message, subscription, backlog, message), len(message.payload)
                )
            if message.qos:
                acknowledge = partial(connection.redeliveries.acknowledge, link, message)
                self._events.submit(partial(self._live.sink.after_commit, acknowledge))
            if self._fullness > 1:
                raise BrokerError(f"left {link.url} until the samples already taken are committed")

    def _tell_clock(self, subscription: Subscription, message: Received, is_queued: bool) -> None:
        """Our clock hears of a stamp at once, before anything is dated or refused by that clock."""
        clock, arrived = self._clock, time.time()
        if not (clock and clock.needs_senders and subscription.takes_timed):
            return
        for number, one in subscription.inputs.items():
            if (
                message.retained
                or len(message.payload) > _LARGE_BYTES
                or not topic_matches(one.topic, message.topic)
            ):
                continue
            # `_read` reports whatever is wrong with the message.
            with contextlib.suppress(Exception):
                if (stamp := self._readers[number].newest_stamp(message.payload, arrived)) is not None:
                    is_early = stamp > arrived and clock_fault(stamp, arrived, self._limits) is not None
                    was_right = not self._live.statuses[number].clock.offset_s
                    clock.hear(one.topic, Stamp(stamp - arrived, is_early, is_queued, was_right))

    def _on_disconnected(self, subscription: Subscription, problem: str) -> None:
        for number in subscription.inputs:
            self._live.disconnect(number, problem)

    def _on_session_lost(self, subscription: Subscription) -> None:
        for number in subscription.inputs:
            if self._live.statuses[number].queued:
                self._live.miss_messages(number)

    def _on_subscribed(
        self, subscription: Subscription, inputs: dict[int, Input], refusals: dict[int, str]
    ) -> None:
        if inputs is not subscription.inputs:
            return  # The inputs have changed since, and are being subscribed to anew.
        for number, refusal in refusals.items():
            self._live.report(number, refusal)
        for number in inputs:
            if all(one.is_up for one in self._connections if number in one.subscription.inputs):
                self._live.connect(number)

    async def _on_message(self, subscription: Subscription, backlog: _Backlog, message: Received) -> None:
        until, age = backlog.until, backlog.age_of(message, self._events.now())
        for number, one in subscription.inputs.items():
            if subscription.takes_untimed:
                self._watch_for_life(number, message)
            if not topic_matches(one.topic, message.topic):
                continue
            read = partial(self._read, subscription, number, message, age)
            # The event loop must go on meanwhile, or the broker would drop us, and send the message again.
            delivery = await asyncio.to_thread(read) if len(message.payload) > _LARGE_BYTES else read()
            for part in delivery.in_parts(_SAMPLES_A_TURN):
                if part.continues:
                    await asyncio.sleep(0)
                self._live.take(number, part)
            backlog.end_if_current(message, delivery)
        if backlog.until != until:
            self._expect(subscription, backlog)

    def _expect(self, subscription: Subscription, backlog: _Backlog) -> None:
        for number in subscription.inputs if subscription.session else ():
            self._live.expect_backlog(number, backlog.until)

    def _watch_for_life(self, number: int, message: Received) -> None:
        one, topic = self._live.inputs[number], message.topic
        if not message.retained and any(topic_matches(wanted, topic) for wanted in one.heartbeat_topics):
            self._live.note_sign_of_life(number)
        if any(topic_matches(wanted, topic) for wanted in one.availability_topics):
            if (is_online := availability(message.payload, self._limits)) is not None:
                self._live.set_availability(number, topic, is_online)
            elif message.payload and one.availability:
                self._live.report(number, f'the message on {topic} says neither "online" nor "offline"')

    def _read(self, subscription: Subscription, number: int, message: Received, age: Age) -> Delivery:
        reader, arrived = self._readers[number], self._events.now()
        # A resumed session is not sent a retained message again, but a standing value starts from it.
        timed = subscription.takes_timed or (message.retained and reader.input.sends_only_changes)
        try:
            read = reader.read(message.topic, message.payload, arrived, timed, age)
        except Exception as error:
            read = Read(problems=[f"a bug in tuuli: {type(error).__name__} while reading a message"])
        if not subscription.takes_untimed:
            read.untimed = []
        queued = bool(subscription.session and message.qos)
        return Delivery(message.topic, read, arrived, message.retained, queued)

    async def _keep_alive(self, subscription: Subscription, link: Link) -> None:
        """Keep Victron's devices sending.

        An empty keep-alive asks for all values, and is always answered. It is sent at first, and again
        whenever a device has been quiet, to learn whether the device is still there.
        """
        inputs = subscription.inputs
        wanting = {number: one for number, one in inputs.items() if one.keep_alive_topic}
        pause_s = min([_KEEP_ALIVE_S, *(one.hold_s / 4 for one in wanting.values())])
        asks_for_values = set(wanting)
        while wanting:
            asked = {wanting[number].keep_alive_topic for number in asks_for_values}
            for topic in {one.keep_alive_topic or "" for one in wanting.values()}:
                link.post(Outgoing(topic, b"" if topic in asked else _WITHOUT_VALUES), qos=0)
            await asyncio.sleep(pause_s)
            if subscription.inputs is not inputs:
                return
            asks_for_values = {
                number
                for number, one in wanting.items()
                if time.time() - (self._live.statuses[number].last_sign_of_life or 0) > one.hold_s / 2
            }
