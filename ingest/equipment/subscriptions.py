"""Which connections the inputs need, and what each subscribes to.

A broker gets up to two. One has a lasting session, so that timed messages wait for us, and it ignores the
others. One has no session, so that whatever it is sent, unless retained, is fresh.
"""

import hashlib
from dataclasses import dataclass, field

from ...config.connections import Mqtt
from ...config.inputs import Input
from ..mqtt.link import BrokerError, Link


@dataclass(eq=False)
class Subscription:
    """One connection, and the inputs that it serves, by their place in the settings."""

    broker: Mqtt
    session: str | None
    takes_timed: bool
    takes_untimed: bool
    """The connection that takes untimed messages also watches the availability and heartbeat topics."""
    inputs: dict[int, Input] = field(default_factory=dict)

    def is_like(self, other: "Subscription") -> bool:
        """Return whether the two need the same connection, whichever inputs they serve."""
        own, others = ((one.broker, one.session, one.takes_timed, one.takes_untimed) for one in (self, other))
        return own == others

    async def subscribe(self, link: Link) -> dict[int, str]:
        """Return, by input, why the broker has refused one of the topics that the settings name."""
        watched = [
            topic
            for one in self.inputs.values()
            for topic in (*one.availability_topics, *one.heartbeat_topics)
            if self.takes_untimed
        ]
        refused = {}
        # A retained "offline" has to arrive before the retained value of the same device.
        for topic in dict.fromkeys([*watched, *(one.topic for one in self.inputs.values())]):
            try:
                await link.subscribe(topic, qos=1 if self.session else 0, retained_once=bool(self.session))
            except BrokerError as error:
                for number, one in self.inputs.items():
                    if topic in (one.topic, *(one.availability or ()), *(one.heartbeat or ())):
                        refused[number] = str(error)
        return refused


def subscriptions(
    inputs: dict[int, Input], main: Mqtt, session: str | None, main_keeps: bool
) -> list[Subscription]:
    """With no `session`, or on a main broker that `main_keeps` none, one connection takes everything."""
    found: dict[tuple[str | None, str | None, bool], Subscription] = {}
    for number, one in inputs.items():
        if one.entity:
            continue
        broker = one.connection(main)
        keeps = bool(session) and (main_keeps or broker is not main)
        # MQTT 3.1.1 promises to take names of up to 23 characters.
        name = f"tuuli-{_digest(session, broker is not main and broker.url, broker.username)}"
        wanted = [Subscription(broker, name, True, False)] * (keeps and one.timed != "never")
        needs_fresh = one.timed != "always" or one.sends_only_changes or bool(one.availability_topics)
        wanted += [Subscription(broker, None, not keeps, True)] * (not keeps or needs_fresh)
        for new in wanted:
            found.setdefault((broker.url, broker.username, bool(new.session)), new).inputs[number] = one
    return list(found.values())


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
