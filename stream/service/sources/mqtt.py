"""The inputs that are MQTT topics: staying subscribed, and reading each message as it comes."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator
from functools import partial

from ....config.connections import Mqtt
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

_KEEP_ALIVE_S = 25
_WITHOUT_VALUES = b'{"keepalive-options": ["suppress-republish"]}'
_BACKLOG_PAUSE_S, _LONGEST_BACKLOG_S, _CURRENT_S = 6, 120, 10


class _Backlog:
    """Tells how long a resumed session may still be sending what the broker has queued.

    The queue comes in order, and as fast as we commit. So it has ended after a pause, or at a current stamp.
    """

    def __init__(self, is_resumed: bool) -> None:
        self._began = time.time()
        self.until = self._began + _BACKLOG_PAUSE_S if is_resumed else 0.0

    def age_of(self, message: Received) -> Age:
        now = time.time()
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


class MqttSource:
    """Holds one or two connections to each broker that an input names."""

    def __init__(self, live: LiveInputs, settings: Settings, main: Mqtt, session: str | None) -> None:
        """With no `session`, no broker is asked to keep messages for us."""
        self._live, self._main, self._limits = live, main, settings.limits
        self._subscriptions = subscriptions(live.inputs, main, session, main_keeps=bool(settings.mqtt.url))
        self._readers = {
            number: InputReader(one, settings.zone, settings.limits, live.statuses[number].clock)
            for number, one in live.inputs.items()
        }
        self._is_up: dict[Subscription, bool] = {}
        """Has an entry for each connection that has been tried."""

    @property
    def is_starting(self) -> bool:
        """Whether the inputs on the main broker have yet to be subscribed to. The others hold up nothing."""
        return any(one.broker is self._main and one not in self._is_up for one in self._subscriptions)

    async def run(self) -> None:
        reconnectors = (
            Reconnector(partial(self._open, one)).run(partial(self._use, one)) for one in self._subscriptions
        )
        await asyncio.gather(*reconnectors, asyncio.Event().wait())

    async def run_once(self) -> None:
        """As `run`, but a connection that fails is not made again, and nothing is logged."""

        async def attempt(subscription: Subscription) -> None:
            with contextlib.suppress(BrokerError):
                async with self._open(subscription) as link:
                    await self._use(subscription, link)

        await asyncio.gather(*map(attempt, self._subscriptions))

    @contextlib.asynccontextmanager
    async def _open(self, subscription: Subscription) -> AsyncGenerator[Link]:
        while self._live.sink.fullness > 0.5:
            await asyncio.sleep(0.1)
        try:
            async with connect(subscription.broker, subscription.session) as link:
                yield link
        except BrokerError as error:
            self._is_up[subscription] = False
            for number in subscription.inputs:
                self._live.disconnect(number, str(error))
            raise

    async def _use(self, subscription: Subscription, link: Link) -> None:
        if subscription.session and not link.resumed:
            for number in subscription.inputs:
                if self._live.statuses[number].queued:
                    self._live.miss_messages(number)
        for number, refusal in (await subscription.subscribe(link)).items():
            self._live.report(number, refusal)
        self._is_up[subscription] = True
        for number in subscription.inputs:
            if all(self._is_up.get(one) for one in self._subscriptions if number in one.inputs):
                self._live.connect(number)
        keeping_alive = asyncio.create_task(self._keep_alive(subscription, link))
        try:
            await self._receive(subscription, link)
        finally:
            keeping_alive.cancel()

    async def _receive(self, subscription: Subscription, link: Link) -> None:
        backlog = _Backlog(link.resumed)
        self._expect(subscription, backlog)
        async for message in link.messages():
            until, age = backlog.until, backlog.age_of(message)
            for number, one in subscription.inputs.items():
                if subscription.takes_untimed:
                    self._watch_for_life(number, message)
                if topic_matches(one.topic, message.topic):
                    self._live.take(number, delivery := self._read(subscription, number, message, age))
                    backlog.end_if_current(message, delivery)
            if backlog.until != until:
                self._expect(subscription, backlog)
            if message.qos:
                self._live.sink.after_commit(partial(link.acknowledge, message))
            if self._live.sink.fullness > 1:
                raise BrokerError(f"left {link.url} until the samples already taken are committed")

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
        reader, arrived = self._readers[number], time.time()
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
        wanting = {number: one for number, one in subscription.inputs.items() if one.keep_alive_topic}
        pause_s = min([_KEEP_ALIVE_S, *(one.hold_s / 4 for one in wanting.values())])
        asks_for_values = set(wanting)
        while wanting:
            asked = {wanting[number].keep_alive_topic for number in asks_for_values}
            for topic in {one.keep_alive_topic or "" for one in wanting.values()}:
                link.post(Outgoing(topic, b"" if topic in asked else _WITHOUT_VALUES), qos=0)
            await asyncio.sleep(pause_s)
            asks_for_values = {
                number
                for number, one in wanting.items()
                if time.time() - (self._live.statuses[number].last_sign_of_life or 0) > one.hold_s / 2
            }
