"""The service's side of `[[inputs]]`: stay subscribed, and gather what is read until it is committed."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncGenerator, Container
from dataclasses import asdict, dataclass, field
from typing import Any

import orjson

from ...config.connections import Mqtt
from ...config.kinds import topic_matches
from ...config.settings import Settings
from ...ingest.batches import Sample
from ...ingest.equipment import status
from ...ingest.equipment.reading import InputReader, Read
from ...ingest.equipment.status import Status
from ...ingest.equipment.subscriptions import Subscription, subscriptions
from ...ingest.mqtt.link import BrokerError, Link, Outgoing, Received, connect
from ...ingest.mqtt.reconnecting import Keeper
from ...ingest.mqtt.topics import REJECTED

log = logging.getLogger(__name__)

GATHER_S = 4.0
"""Samples are committed at most this often. A commit costs as much as reading a hundred of them."""
_WINDOW = 20  # a broker's usual limit on messages that are not yet acknowledged
_NOTE_EVERY_S = 60
_MOST_SAMPLES = 1_000_000
_MOST_PROBLEMS = 20


@dataclass
class Heard:
    """What the inputs have brought since the last commit."""

    samples: list[Sample] = field(default_factory=list)
    retained: list[Sample] = field(default_factory=list)
    note: str | None = None
    messages: int = 0
    receipts: list[tuple[Link, Received]] = field(default_factory=list)
    refusals: list[Outgoing] = field(default_factory=list)


class Equipment:
    """Reads each message as it comes, on the event loop. `take` the samples, commit them, and say `done`."""

    def __init__(self, settings: Settings, main: Mqtt, session: str, note: str | None) -> None:
        inputs = {number: one for number, one in enumerate(settings.inputs) if settings.takes(one.site)}
        self.statuses = {number: Status.of(one, note) for number, one in inputs.items()}
        self._readers = {n: InputReader(one, settings.zone, settings.limits) for n, one in inputs.items()}
        self._lines = subscriptions(inputs, main, session, main_keeps=bool(settings.mqtt.url))
        self._main, self._up, self._down = main, set[str](), dict[str, str]()
        self._listening_at = status.listening_at(note)
        self._reported: dict[int, set[str]] = {number: set() for number in inputs}
        self._standing: set[tuple[int, str]] = set()
        self._taken: Heard | None = None
        self._heard, self._taken_at, self._noted_at = Heard(), -math.inf, -math.inf
        for line in self._lines:
            self._lapse(line, even_queued=False)

    @property
    def is_starting(self) -> bool:
        """Whether the inputs on the main broker have yet to be subscribed to. The others hold up nothing."""
        tried = self._up | self._down.keys()
        return any(line.broker is self._main and line.name not in tried for line in self._lines)

    @property
    def is_idle(self) -> bool:
        return not (self._taken or self._heard.samples or self._heard.retained)

    def warnings(self) -> list[str]:
        return sorted(set(self._down.values()))

    def records(self) -> list[dict[str, Any]]:
        """Each input's status, for the page."""
        return [asdict(one) for one in self.statuses.values()]

    async def run(self) -> None:
        """Returns only by raising."""
        await asyncio.gather(*map(self._keep, self._lines), asyncio.Event().wait())

    def hurry(self) -> None:
        """Have the next `take` wait for nothing."""
        self._taken_at = -math.inf

    def take(self) -> Heard | None:
        """What is due to be committed. The same is given again until it is `done`."""
        heard, now = self._heard, time.monotonic()
        is_due = len(heard.receipts) >= _WINDOW or (
            now - self._taken_at >= GATHER_S
            and bool(heard.messages or heard.samples or heard.receipts or heard.refusals)
        )
        wants_note = bool(self._lines) and now - self._noted_at >= _NOTE_EVERY_S
        if self._taken is None and (is_due or wants_note):
            self._taken, self._heard = heard, Heard()
            self._taken_at = now if heard.messages else self._taken_at
            self._listening_at |= dict.fromkeys(self._up, int(time.time()))
            heard.note, self._noted_at = status.as_note([*self.statuses.values()], self._listening_at), now
        return self._taken

    def take_unless(self, busy: Container[str | None]) -> Heard | None:
        """The same in the middle of another turn, unless an input's site is among the busy ones."""
        return None if self._taken or any(one.site in busy for one in self.statuses.values()) else self.take()

    def done(self) -> None:
        """What was taken is committed, so it can be acknowledged."""
        for link, message in self._taken.receipts if self._taken else ():
            link.acknowledge(message)
        self._taken = None

    def report(self, number: int, problem: str) -> None:
        """A sensor repeats its fault in every message, so each is told once."""
        own, reported = self.statuses[number], self._reported[number]
        own.problem, own.problem_at = problem, int(time.time())
        # Times and counts differ from one message to the next.
        gist = "".join(letter for letter in problem if not letter.isdigit())
        if gist not in reported and len(reported) < _MOST_PROBLEMS:
            reported.add(gist)
            log.warning("Input %d (%s, %r): %s", number + 1, own.site, own.topic, problem)
            self._heard.refusals.append(
                Outgoing(REJECTED, orjson.dumps({"topic": own.topic, "reason": problem}))
            )

    async def _keep(self, line: Subscription) -> None:
        @contextlib.asynccontextmanager
        async def opened() -> AsyncGenerator[Link]:
            while len(self._heard.samples) > _MOST_SAMPLES / 2:
                await asyncio.sleep(0.1)
            try:
                async with connect(line.broker, line.session) as link:
                    yield link
            except BrokerError as error:
                self._lose(line, str(error))
                raise

        await Keeper(opened).run(lambda link: self._use(line, link))

    async def _use(self, line: Subscription, link: Link) -> None:
        if line.session and not link.resumed:
            self._lapse(line, even_queued=True)
        for number, refusal in (await line.subscribe(link)).items():
            self.report(number, refusal)
        self._up.add(line.name)
        if lost := self._down.pop(line.name, None):
            for own in (self.statuses[number] for number in line.inputs):
                own.problem = None if own.problem == lost else own.problem
        keeping_alive = asyncio.create_task(line.keep_alive(link))
        try:
            async for message in link.messages():
                self._receive(line, link, message)
                if len(self._heard.samples) > _MOST_SAMPLES:
                    raise BrokerError(f"left {link.url} until the samples already taken are committed")
        finally:
            keeping_alive.cancel()

    def _lose(self, line: Subscription, problem: str) -> None:
        self._down[line.name] = problem
        for own in (self.statuses[number] for number in line.inputs):
            own.problem, own.problem_at = problem, int(time.time())
        if line.name in self._up:
            self._up.remove(line.name)
            self._listening_at[line.name] = int(time.time())
            self._lapse(line, even_queued=False)

    def _lapse(self, line: Subscription, even_queued: bool) -> None:
        """End the held values where the link ended: a change may have gone unheard since."""
        if (last := self._listening_at.get(line.name)) is not None:
            for number, one in line.inputs.items():
                if even_queued or not self.statuses[number].queued:
                    self._heard.samples += [Sample(one.site, name, last + 1, math.nan) for name in one.fields]
                    self._standing -= {(number, name) for name in one.fields}

    def _receive(self, line: Subscription, link: Link, message: Received) -> None:
        arrived = time.time()
        for number, one in line.inputs.items():
            if topic_matches(one.topic, message.topic):
                self._take_in(line, number, message, self._read(line, number, message, arrived))
        if message.qos:
            self._heard.receipts.append((link, message))

    def _read(self, line: Subscription, number: int, message: Received, arrived: float) -> Read:
        try:
            return self._readers[number].read(message.topic, message.payload, arrived, line.takes_timed)
        except Exception as error:
            return Read(problems=[f"a bug in tuuli: {type(error).__name__} while reading a message"])

    def _take_in(self, line: Subscription, number: int, message: Received, read: Read) -> None:
        own, heard = self.statuses[number], self._heard
        samples = read.timed + read.untimed * (line.takes_untimed and not message.retained)
        for problem in read.problems:
            self.report(number, problem)
        if samples or read.problems:
            heard.messages += 1
            own.last_message, own.queued = int(time.time()), bool(line.session and message.qos)
        own.take(samples)
        for sample in samples:
            key, is_value = (number, sample.quantity), not math.isnan(sample.value)
            if is_value or key in self._standing or own.queued:
                (heard.retained if message.retained else heard.samples).append(sample)
            self._standing = self._standing | {key} if is_value else self._standing - {key}
