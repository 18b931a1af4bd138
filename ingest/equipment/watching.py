"""Watching a broker for a while, with no session, for `listen`."""

import asyncio
import contextlib
import time
from typing import NamedTuple

from ...config.connections import Mqtt
from ...config.kinds import kinds, topic_matches
from ..mqtt.link import BrokerError, Link, Outgoing, connect

_MOST_TOPICS, _MOST_BYTES, _KEPT_A_TOPIC = 20_000, 100_000, 50


class Overheard(NamedTuple):
    """A message that `listen` has seen."""

    topic: str
    payload: bytes
    retained: bool
    arrived: float


async def overhear(broker: Mqtt, seconds: float, discovery_prefix: str) -> dict[str, list[Overheard]]:
    """Return the last messages of each topic that is not tuuli's own.

    Nothing is published, except one keep-alive for each device that sends nothing without one.
    """
    heard: dict[str, list[Overheard]] = {}
    async with connect(broker) as link:
        try:
            await link.subscribe("#", qos=0)
        except BrokerError:
            usual = [f"{discovery_prefix}/#", *(topic for kind in kinds().values() for topic in kind.topics)]
            if not await _subscribe_to_any(link, usual):
                raise
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                async for topic, payload, _, _, retained in link.messages():
                    if topic not in heard:
                        _wake(link, topic)
                    has_room = len(heard) < _MOST_TOPICS or topic in heard
                    if has_room and len(payload) <= _MOST_BYTES and not topic.startswith("tuuli/"):
                        new = Overheard(topic, payload, retained, time.time())
                        heard[topic] = [*heard.get(topic, ())[1 - _KEPT_A_TOPIC :], new]
    return heard


def _wake(link: Link, topic: str) -> None:
    for kind in kinds().values():
        if kind.announcement and kind.keep_alive and topic_matches(kind.announcement, topic):
            link.post(Outgoing(kind.keep_alive.format(*topic.split("/")), b""), qos=0)


async def _subscribe_to_any(link: Link, topics: list[str]) -> bool:
    allowed = False
    for topic in topics:
        with contextlib.suppress(BrokerError):
            await link.subscribe(topic, qos=0)
            allowed = True
    return allowed
