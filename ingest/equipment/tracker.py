"""Following one input through time: which samples to store, and when a value stands or ends.

Nothing here knows how a message arrives, and the time is always given by the caller.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...analytics.readings.quantities import is_possible
from ...config.inputs import LONGEST_HOLD_S, Input
from ..batches import Sample
from .findings import is_without_sign_of_life
from .reading import Read
from .status import Status

REPEAT_S = 300
"""A standing value is repeated this often, or twice within the input's hold if that is shorter."""
SETTLE_S = 1.0
"""After connecting, retained and queued messages get this long to say that a value no longer stands."""


class Delivery(NamedTuple):
    """One message of an input, as a source hands it over."""

    topic: str
    read: Read
    arrived: float
    retained: bool = False
    queued: bool = False
    """Whether such messages wait for the service while it is away."""
    continues: bool = False
    """Whether this is a further part of a large message."""

    def in_parts(self, most_samples: int) -> Iterator["Delivery"]:
        """Yield the message as deliveries of at most so many samples each."""
        timed, untimed = self.read.timed, self.read.untimed
        for first in range(0, max(len(timed), len(untimed), 1), most_samples):
            part = slice(first, first + most_samples)
            read = Read(timed[part], untimed[part], [] if first else self.read.problems)
            yield self._replace(read=read, continues=first > 0)


class TopicSample(NamedTuple):
    """A sample and its topic. With a wildcard, one input has several topics."""

    topic: str
    sample: Sample


class InputTracker:
    """Each method that changes what is known returns the samples that follow from the change."""

    def __init__(self, input: Input, status: Status) -> None:
        """`status` may come from an earlier run, and is kept up to date from here on."""
        self.input, self.status = input, status
        self._connected_at: float | None = None
        self._settled_at = self._backlog_until = 0.0
        """No value is repeated before these times, since a change may still be on its way."""
        self._repeat_s = max(min(REPEAT_S, input.hold_s // 2), 1)
        self._availability: dict[str, bool] = {}
        self._standing: dict[tuple[str, str], Sample] = {}
        """The last values of a source that sends only changes, by part and quantity.

        A value that came retained is marked `held`. Nothing is known of the time before it was heard.
        """
        self._in_force: dict[tuple[str, str], int] = {}
        """When each value that has not been ended was last passed on."""
        if status.queued and not set(input.topic) & set("+#"):
            self._restore_standing_values()
        if status.problem_at != status.last_message:
            status.problem = None  # A link or a subscription that still fails will say so again.
        status.link_problem = status.offline_topic = status.listening_since = None
        status.is_online, status.conflicts = False, {}

    def connect(self, now: float) -> None:
        if self._connected_at is not None:
            return
        status, self._connected_at, self._settled_at = self.status, now, now + SETTLE_S
        if status.problem == status.link_problem:
            status.problem = None
        status.link_problem, status.listening_since, status.listening_at = None, int(now), int(now)

    def disconnect(self, problem: str, now: float) -> list[TopicSample]:
        status, was_connected = self.status, self._connected_at is not None
        status.link_problem, status.problem, status.problem_at = problem, problem, int(now)
        self._connected_at = None
        if not was_connected:
            return []
        status.listening_at = int(now)
        return [] if status.queued else self.miss_messages()

    def miss_messages(self) -> list[TopicSample]:
        """End every value where listening ended, since a change may have gone unheard after that."""
        self._standing.clear()
        self.status.standing, self.status.is_held = [], False
        if (last := self.status.listening_at) is None:
            return []
        keys = [*self._in_force] or [(self.input.topic, name) for name in sorted(self.status.quantities)]
        return self._end(keys, last + 1)

    def expect_backlog(self, until: float) -> None:
        self._backlog_until = until if self.status.queued else 0

    def set_availability(self, topic: str, is_online: bool, now: float) -> list[TopicSample]:
        self._availability[topic] = is_online
        self._show_availability()
        return [] if is_online else self._end([*self._in_force], int(now))

    def note_sign_of_life(self, now: float) -> None:
        self.status.last_sign_of_life = int(now)

    def take(self, delivery: Delivery) -> list[TopicSample]:
        """A retained value with no time is never stored under the time of its arrival, but it may stand."""
        status, read, stands = self.status, delivery.read, self.input.sends_only_changes
        if delivery.retained:
            # A value that stands already is at least as new.
            timed, untimed = (
                [one for one in samples if self._key(delivery.topic, one.quantity) not in self._standing]
                for samples in (read.timed, read.untimed)
            )
            read = Read(timed, untimed, read.problems)
        dated = read.timed if delivery.retained else read.timed + read.untimed
        used = read.timed + read.untimed if stands else dated
        if used or read.problems:
            status.last_message, status.retained_unused = int(delivery.arrived), False
            status.queued = status.queued if delivery.retained else delivery.queued
        elif read.untimed and not status.last_value:
            status.retained_unused = True
        if self._connected_at is not None:
            status.listening_at = int(delivery.arrived)
        if not delivery.retained:
            self.note_sign_of_life(delivery.arrived)
        status.take(used)
        passed = []
        for place, sample in enumerate(used):
            passed += self._missed_repeats(self._key(delivery.topic, sample.quantity), sample.time)
            self._judge(sample, delivery)
            self._update_standing(sample, delivery)
            if place < len(dated):
                passed += self._pass_on(delivery.topic, sample)
        return passed

    def take_history(self, sample: Sample) -> list[TopicSample]:
        """A sample from the source's own history tells nothing of the input's present state."""
        return self._pass_on(self.input.topic, sample)

    def tick(self, now: float) -> list[TopicSample]:
        """Repeat the standing values that are due, or end them if the source has gone quiet."""
        if self._connected_at is None:
            return []
        status = self.status
        status.listening_at = int(now)
        if is_without_sign_of_life(self.input, status):
            return self._end([*self._in_force], int(now))
        if not self._is_known_alive(now):
            return []
        repeats = []
        for key in [key for key in self._standing if now >= self._next_repeat(key)]:
            repeats += [*self._missed_repeats(key, int(now)), self._repeat(key, int(now))]
            self._in_force[key] = status.in_force[key[1]] = int(now)
            status.is_held = True
        return repeats

    def _is_known_alive(self, now: float) -> bool:
        if now < max(self._settled_at, self._backlog_until) or self.status.offline_topic:
            return False
        has_spoken = (self.status.last_sign_of_life or 0) >= (self.status.listening_since or 0)
        return has_spoken or not self.input.heartbeat_topics

    def _next_repeat(self, key: tuple[str, str]) -> int:
        """All inputs repeat at the same round times, so that one commit serves them all."""
        return math.ceil(self._in_force.get(key, 0) / self._repeat_s + 0.5) * self._repeat_s

    def _repeat(self, key: tuple[str, str], time: int) -> TopicSample:
        return TopicSample(key[0], self._standing[key]._replace(time=time, held=True))

    def _missed_repeats(self, key: tuple[str, str], until: int) -> list[TopicSample]:
        """Return the repeats for a past time in which no change was lost, since the broker kept them."""
        last, standing = self._in_force.get(key), self._standing.get(key)
        if last is None or standing is None or standing.held or self.status.clock.offset_s:
            return []
        if not self.input.hold_s < until - last <= LONGEST_HOLD_S:
            return []
        first = (last // self._repeat_s + 1) * self._repeat_s
        return [self._repeat(key, time) for time in range(first, until, self._repeat_s)]

    def _key(self, topic: str, quantity: str) -> tuple[str, str]:
        return topic if self.input.add else self.input.topic, quantity

    def _judge(self, sample: Sample, delivery: Delivery) -> None:
        status, name = self.status, sample.quantity
        status.impossible.pop(name, None)
        if math.isnan(sample.value):
            return
        if not (sample.is_counter or is_possible(name, np.array([sample.value]))[0]):
            status.impossible[name] = sample.value
        if not delivery.retained:
            status.last_value[name], status.is_held = int(delivery.arrived), False
            if status.offline_topic and not delivery.queued:
                # The source has just spoken, whatever was said of it before.
                self._availability = {topic: True for topic, said in self._availability.items() if said}
                self._show_availability()

    def _update_standing(self, sample: Sample, delivery: Delivery) -> None:
        if not self.input.sends_only_changes:
            return
        if sample.time < delivery.arrived - self.input.hold_s:
            self._settled_at = delivery.arrived + SETTLE_S  # Newer changes may follow an old one at once.
        key = self._key(delivery.topic, sample.quantity)
        if (
            (known := self._standing.get(key))
            and not known.held
            and delivery.read.timed
            and sample.time < known.time
        ):
            return
        if math.isnan(sample.value) or sample.quantity in self.status.impossible or sample.step_minutes:
            self._standing.pop(key, None)
        else:
            self._standing[key] = sample._replace(held=delivery.retained)
        self.status.standing = sorted({quantity for _, quantity in self._standing})

    def _pass_on(self, topic: str, sample: Sample) -> list[TopicSample]:
        key = self._key(topic, sample.quantity)
        if not math.isnan(sample.value):
            self._in_force[key] = self.status.in_force[sample.quantity] = sample.time
        elif self._withdraw(key) is None and not self.status.queued:
            return []
        return [TopicSample(topic, sample)]

    def _withdraw(self, key: tuple[str, str]) -> int | None:
        """Return when the value was last passed on, if it was in force."""
        self.status.in_force.pop(key[1], None)
        return self._in_force.pop(key, None)

    def _end(self, keys: list[tuple[str, str]], time: int) -> list[TopicSample]:
        """An end counts only for the samples of earlier seconds."""
        times = (max(time, (self._withdraw(key) or 0) + 1) for key in keys)
        return [
            TopicSample(topic, Sample(self.input.site, quantity, at, math.nan))
            for (topic, quantity), at in zip(keys, times, strict=True)
        ]

    def _show_availability(self) -> None:
        offline = (topic for topic, is_online in self._availability.items() if not is_online)
        self.status.offline_topic = next(offline, None)
        self.status.is_online = bool(self._availability) and not self.status.offline_topic

    def _restore_standing_values(self) -> None:
        """The broker has kept every change since the last run, so the values of that run are still good."""
        for quantity in self.status.standing if self.input.sends_only_changes else ():
            for name in (quantity, f"{quantity}h"):
                if (value := self.status.values.get(name)) is not None:
                    sample = Sample(self.input.site, quantity, 0, value, is_counter=name != quantity)
                    self._standing[self.input.topic, quantity] = sample
                    if quantity in self.status.in_force:
                        self._in_force[self.input.topic, quantity] = self.status.in_force[quantity]
