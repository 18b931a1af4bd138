"""Which connections the inputs need, and what each subscribes to.

A broker gets up to two. One has a lasting session, so that timed messages wait for us, and it ignores the
others. One has no session, so that whatever it is sent, unless retained, is fresh.
"""

import asyncio
import hashlib
from dataclasses import dataclass, field

from ...config.connections import Mqtt
from ...config.inputs import Input
from ..mqtt.link import BrokerError, Link, Outgoing

_KEEP_ALIVE_S = 25
# Otherwise Victron sends all its values again, as it is wanted to on the first.
_STILL_HERE = b'{"keepalive-options": ["suppress-republish"]}'


@dataclass
class Subscription:
    """One connection, and the inputs that it serves, by their place in the settings."""

    broker: Mqtt
    session: str | None
    takes_timed: bool
    takes_untimed: bool
    inputs: dict[int, Input] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The same from one start to the next, and no secret."""
        return _digest(
            min(one.broker or "" for one in self.inputs.values()), self.broker.username, self.session
        )

    async def subscribe(self, link: Link) -> dict[int, str]:
        """Returns, by input, why the broker has refused it."""
        refused = {}
        for topic in dict.fromkeys(one.topic for one in self.inputs.values()):
            try:
                await link.subscribe(topic, qos=1 if self.session else 0, retained_once=bool(self.session))
            except BrokerError as error:
                refused |= {number: str(error) for number, one in self.inputs.items() if one.topic == topic}
        return refused

    async def keep_alive(self, link: Link) -> None:
        """Keep the sources sending that need it. Never returns."""
        topics, payload = {topic for one in self.inputs.values() if (topic := one.keep_alive_topic)}, b""
        while True:
            for topic in topics:
                link.post(Outgoing(topic, payload), qos=0)
            payload = _STILL_HERE
            await asyncio.sleep(_KEEP_ALIVE_S)


def subscriptions(
    inputs: dict[int, Input], main: Mqtt, session: str | None, main_keeps: bool
) -> list[Subscription]:
    """With no `session`, or on a main broker that `main_keeps` none, one connection takes everything."""
    found: dict[tuple[str | None, str | None, bool], Subscription] = {}
    for number, one in inputs.items():
        broker = one.connection(main)
        keeps = bool(session) and (main_keeps or broker is not main)
        # MQTT 3.1.1 promises to take names of up to 23 characters.
        name = f"tuuli-{_digest(session, broker is not main and broker.url, broker.username)}"
        wanted = [Subscription(broker, name, True, False)] * (keeps and one.timed != "never")
        wanted += [Subscription(broker, None, not keeps, True)] * (not keeps or one.timed != "always")
        for new in wanted:
            found.setdefault((broker.url, broker.username, bool(new.session)), new).inputs[number] = one
    return list(found.values())


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
