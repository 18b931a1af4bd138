"""Adding up the parts of one power, such as its phases."""

import math
from bisect import bisect_left, bisect_right
from operator import attrgetter

from ...config.inputs import Input
from ..batches import Sample

_KEPT_SAMPLES = 1000
_TIME = attrgetter("time")


class Sum:
    """The sum of the inputs with `add = true` for one quantity of one site.

    Each topic of each input is a part. The sum is known only while every part has a value, since a missing
    part is not zero. A topic under a wildcard becomes a part with its first value.
    """

    def __init__(self, inputs: dict[int, Input]) -> None:
        self._inputs = inputs
        self._parts: dict[tuple[int, str], list[Sample]] = {}
        """Each part's recent samples in order of time, so that a late sample can correct the later sums."""
        self._began: int | None = None
        self._is_known = True

    def renumber(self, numbers: dict[int, int], inputs: dict[int, Input]) -> bool:
        """Follow the inputs to their new numbers. Return False if the parts are no longer the same."""
        if {numbers.get(number) for number in self._inputs} != inputs.keys():
            return False
        self._inputs = inputs
        self._parts = {(numbers[number], topic): part for (number, topic), part in self._parts.items()}
        return True

    def take(self, number: int, topic: str, sample: Sample) -> list[Sample]:
        """Return the sums that a sample of input `number` makes or changes."""
        if sample.is_counter and sample.value == 0:
            return []  # A meter that starts up shows 0 for a moment. In a sum that would pass for a reset.
        if math.isnan(sample.value) and (number, topic) not in self._parts:
            return self._take_end(number, topic, sample)
        since = sample.time
        if (number, topic) not in self._parts:
            self._parts[number, topic] = []
            since = self._count_from_the_start(number, topic, sample)
        until = self._insert((number, topic), sample)
        times = {
            one.time
            for part in self._parts.values()
            for one in part[bisect_left(part, since, key=_TIME) : bisect_left(part, until, key=_TIME)]
        }
        return [total for time in sorted(times) for total in self._total(sample._replace(time=time))]

    def _take_end(self, number: int, topic: str, end: Sample) -> list[Sample]:
        """The end of a whole input ends each of its parts. A topic that never had a value is no part."""
        if topic != self._inputs[number].topic:
            return []
        own = [key for key in self._parts if key[0] == number]
        return [total for key in own for total in self.take(*key, end)] if own else self._total(end)

    def _count_from_the_start(self, number: int, topic: str, first: Sample) -> int:
        """Return from when a new part counts. Under a wildcard, the first sums lacked the later parts."""
        one, self._began = self._inputs[number], self._began or first.time
        if topic == one.topic or not 0 < first.time - self._began <= one.hold_s:
            return first.time
        self._parts[number, topic].append(first._replace(time=self._began))
        return self._began

    def _insert(self, key: tuple[int, str], sample: Sample) -> float:
        """Return the time of the part's next sample, or infinity."""
        part = self._parts[key]
        if len(part) > 2 * _KEPT_SAMPLES:
            del part[:-_KEPT_SAMPLES]
        place = bisect_left(part, sample.time, key=_TIME)
        part[place : bisect_right(part, sample.time, key=_TIME)] = [sample]
        return part[place + 1].time if place + 1 < len(part) else math.inf

    def _total(self, like: Sample) -> list[Sample]:
        """Return the sum at the time of `like`. An unknown sum is said once, to end the sum before it."""
        parts = [self._part_at(key, like.time) for key in self._parts]
        known = [part for part in parts if part]
        is_complete = len(known) == len(parts) and {key[0] for key in self._parts} == self._inputs.keys()
        was_known = self._is_known
        self._is_known = is_complete and len({part.is_counter for part in known}) == 1
        if not self._is_known:
            return [Sample(like.site, like.quantity, like.time, math.nan)] if was_known else []
        is_held = all(part.held for part in known if part.time == like.time)
        total = math.fsum(part.value for part in known)
        return [like._replace(value=total, is_counter=known[0].is_counter, held=is_held)]

    def _part_at(self, key: tuple[int, str], time: int) -> Sample | None:
        part = self._parts[key]
        if not (place := bisect_right(part, time, key=_TIME)):
            return None
        last = part[place - 1]
        return (
            last if time - last.time <= self._inputs[key[0]].hold_s and not math.isnan(last.value) else None
        )
