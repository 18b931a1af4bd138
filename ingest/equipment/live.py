"""All the inputs of a service together: the side that every source of samples talks to."""

import time
from collections import defaultdict
from collections.abc import Callable
from datetime import tzinfo
from typing import Protocol

from ...config.inputs import Input
from ...config.kinds import POWERS
from ..batches import Sample
from .conflicts import SMALLEST_DIFFERENCES, Conflicts
from .findings import Finding, findings
from .status import Status, as_note, from_note
from .sums import Sum
from .tracker import Delivery, InputTracker, TopicSample


class SampleSink(Protocol):
    """Where the samples wait for their commit."""

    @property
    def fullness(self) -> float:
        """From 0 up. Over 1, a source has to stop reading."""
        ...

    def add(self, samples: list[Sample], retained: bool = False, messages: int = 0) -> None: ...

    def add_problem(self, number: int, input: Input, problem: str) -> None: ...

    def after_commit(self, acknowledge: Callable[[], None]) -> None: ...


class LiveInputs:
    """Takes what the sources report about each input, by the input's number, and passes the samples on."""

    def __init__(
        self,
        inputs: dict[int, Input],
        note: str | None,
        zone: tzinfo,
        sink: SampleSink,
        now: Callable[[], float] = time.time,
    ) -> None:
        """`note` holds the statuses of the last run."""
        self.sink, self.zone, self._now = sink, zone, now
        self.inputs: dict[int, Input] = {}
        self.statuses: dict[int, Status] = {}
        self._trackers: dict[int, InputTracker] = {}
        self._sums: dict[tuple[str, str], Sum] = {}
        self._conflicts: dict[tuple[str, str], Conflicts] = defaultdict(Conflicts)
        self._set_inputs(inputs, {}, note)

    def replace_inputs(self, inputs: dict[int, Input], zone: tzinfo) -> None:
        """Go on under new settings. An unchanged input notices nothing; any other starts again."""
        numbers: dict[int, int] = {}
        for old, one in self.inputs.items():
            same = (new for new in inputs if inputs[new] == one and new not in numbers.values())
            if (new := next(same, None)) is None:
                self.miss_messages(old)
            else:
                numbers[old] = new
        self.zone = zone
        note = as_note([status for old, status in self.statuses.items() if old not in numbers])
        self._set_inputs(inputs, numbers, note)

    def _set_inputs(self, inputs: dict[int, Input], numbers: dict[int, int], note: str | None) -> None:
        """`numbers` leads from the number that an unchanged input had to the one that it has now."""
        kept = {new: self._trackers[old] for old, new in numbers.items()}
        started = from_note({number: one for number, one in inputs.items() if number not in kept}, note)
        self._trackers = {
            number: kept.get(number) or InputTracker(one, started[number]) for number, one in inputs.items()
        }
        self.inputs = inputs
        self.statuses = {number: tracker.status for number, tracker in self._trackers.items()}
        parts: dict[tuple[str, str], dict[int, Input]] = defaultdict(dict)
        for number, one in inputs.items():
            for quantity in one.fields.keys() & POWERS if one.add else ():
                parts[one.site, quantity][number] = one
        self._sums = {
            key: known if (known := self._sums.get(key)) and known.renumber(numbers, own) else Sum(own)
            for key, own in parts.items()
        }
        self._conflicts.clear()
        for number, status in started.items():
            if not status.queued:
                self.miss_messages(number)

    def connect(self, number: int) -> None:
        self._trackers[number].connect(self._now())

    def disconnect(self, number: int, problem: str) -> None:
        self.sink.add(self._combined(number, self._trackers[number].disconnect(problem, self._now())))

    def miss_messages(self, number: int) -> None:
        """The messages that were sent while nobody listened are lost."""
        self.sink.add(self._combined(number, self._trackers[number].miss_messages()))

    def expect_backlog(self, number: int, until: float) -> None:
        """Messages that were kept for us may go on arriving until this time."""
        self._trackers[number].expect_backlog(until)

    def set_availability(self, number: int, topic: str, is_online: bool) -> None:
        ends = self._trackers[number].set_availability(topic, is_online, self._now())
        self.sink.add(self._combined(number, ends))

    def note_sign_of_life(self, number: int) -> None:
        self._trackers[number].note_sign_of_life(self._now())

    def take(self, number: int, delivery: Delivery) -> None:
        samples = self._trackers[number].take(delivery)
        for problem in delivery.read.problems:
            self.report(number, problem)
        is_read = bool(delivery.read.timed or delivery.read.problems)
        is_read |= bool(delivery.read.untimed) and not delivery.retained
        self.sink.add(
            self._combined(number, samples),
            delivery.retained,
            messages=int(is_read and not delivery.continues),
        )

    def take_history(self, number: int, sample: Sample) -> None:
        """Pass on a sample of a time in which the input was not listening. Give the samples in order."""
        self.sink.add(self._combined(number, self._trackers[number].take_history(sample)))

    def report(self, number: int, problem: str) -> None:
        status = self.statuses[number]
        status.problem, status.problem_at = problem, int(self._now())
        self.sink.add_problem(number, self.inputs[number], problem)

    def tick(self) -> None:
        """Call this about twice a second."""
        now = self._now()
        for number, tracker in self._trackers.items():
            self.sink.add(self._combined(number, tracker.tick(now)))
            tracker.status.conflicts = {}
        for (_, quantity), conflicts in self._conflicts.items():
            for (number, _), (_, topic) in conflicts.overruled.items():
                self.statuses[number].conflicts[quantity] = topic

    def findings(self, number: int) -> list[Finding]:
        return findings(self.inputs[number], self.statuses[number], self.zone)

    def _combined(self, number: int, samples: list[TopicSample]) -> list[Sample]:
        """Return the samples to store: sums in place of their parts, and none of an overruled sender."""
        hold_s, stored = self.inputs[number].hold_s, []
        for topic, sample in samples:
            key = sample.site, sample.quantity
            if key in self._sums:
                stored += self._sums[key].take(number, topic, sample)
            elif sample.quantity not in SMALLEST_DIFFERENCES or self._conflicts[key].admits(
                (number, topic), sample, hold_s
            ):
                stored.append(sample)
        return stored
