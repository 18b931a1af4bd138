"""Watching a broker for a while, with no session, for `listen` and `check`."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable
from datetime import tzinfo

from ...config.connections import Mqtt
from ...config.inputs import Input
from ...config.kinds import kinds, topic_matches
from ...config.limits import Limits
from ..mqtt.link import BrokerError, Link, Received, connect
from .reading import InputReader
from .status import Status
from .subscriptions import Subscription, subscriptions

_MOST_TOPICS, _MOST_BYTES, _KEPT_A_TOPIC = 20_000, 100_000, 50


async def overhear(broker: Mqtt, seconds: float, discovery_prefix: str) -> dict[str, list[Received]]:
    """The last messages of each topic that is not tuuli's own. Nothing is published."""
    heard: dict[str, list[Received]] = {}

    def keep(message: Received) -> None:
        has_room = len(heard) < _MOST_TOPICS or message.topic in heard
        if has_room and len(message.payload) <= _MOST_BYTES and not message.topic.startswith("tuuli/"):
            heard[message.topic] = [*heard.get(message.topic, ())[1 - _KEPT_A_TOPIC :], message]

    async with connect(broker) as link:
        try:
            await link.subscribe("#", qos=0)
        except BrokerError:
            usual = [f"{discovery_prefix}/#", *(topic for kind in kinds().values() for topic in kind.topics)]
            if not await _subscribe_to_any(link, usual):
                raise
        await _for_a_while(link, seconds, keep)
    return heard


async def try_inputs(
    inputs: dict[int, Input], main: Mqtt, zone: tzinfo, limits: Limits, seconds: float
) -> dict[int, Status]:
    """What each input reads within so long, from retained messages too."""
    statuses = {number: Status.of(one) for number, one in inputs.items()}
    readers = {number: InputReader(one, zone, limits) for number, one in inputs.items()}

    def read(numbers: Iterable[int], message: Received) -> bool:
        for number in (number for number in numbers if topic_matches(inputs[number].topic, message.topic)):
            found, own = readers[number].read(message.topic, message.payload, time.time()), statuses[number]
            own.take(found.timed + found.untimed)
            own.problem = "; ".join(found.problems[:3]) or own.problem
        return all(statuses[number].values for number in numbers)

    async def attempt(line: Subscription) -> None:
        try:
            async with connect(line.broker) as link:
                for number, refusal in (await line.subscribe(link)).items():
                    statuses[number].problem = refusal
                keeping_alive = asyncio.create_task(line.keep_alive(link))
                try:
                    await _for_a_while(link, seconds, lambda message: read(line.inputs, message))
                finally:
                    keeping_alive.cancel()
        except BrokerError as error:
            for number in line.inputs:
                statuses[number].problem = str(error)

    await asyncio.gather(*map(attempt, subscriptions(inputs, main, None, main_keeps=False)))
    return statuses


async def _subscribe_to_any(link: Link, topics: list[str]) -> bool:
    allowed = False
    for topic in topics:
        with contextlib.suppress(BrokerError):
            await link.subscribe(topic, qos=0)
            allowed = True
    return allowed


async def _for_a_while(link: Link, seconds: float, take: Callable[[Received], bool | None]) -> None:
    """Until the time is up, or `take` has had enough."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            async for message in link.messages():
                if take(message):
                    return
