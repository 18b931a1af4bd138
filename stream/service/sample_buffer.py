"""The samples of `[[inputs]]`, between their arrival and their commit."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import orjson

from ...config.inputs import Input
from ...ingest.batches import Sample
from ...ingest.mqtt.link import Outgoing
from ...ingest.mqtt.topics import REJECTED

log = logging.getLogger(__name__)

GATHER_S = 4.0
"""Samples are committed at most this often. A commit costs as much as reading a hundred of them."""
_STEADY_GATHER_S, _STEADY_AFTER_S = 8.0, 60.0
"""Once commits have followed each other for a minute, they come half as often, to spare a memory card."""
_WINDOW = 20  # a broker's usual limit on messages that are not yet acknowledged
_MOST_SAMPLES = 1_000_000
_MOST_PROBLEMS = 20


@dataclass
class SampleBatch:
    """What the inputs have brought since the last commit."""

    samples: list[Sample] = field(default_factory=list)
    retained: list[Sample] = field(default_factory=list)
    """The samples of retained messages, which must not bring back a site that was removed."""
    note: str | None = None
    """The inputs' statuses, to be stored with the samples."""
    messages: int = 0
    acknowledgements: list[Callable[[], None]] = field(default_factory=list)
    refusals: list[Outgoing] = field(default_factory=list)

    @property
    def sites(self) -> list[str]:
        return sorted({sample.site for sample in (*self.retained, *self.samples)})

    def by_site(self, was_removed: Callable[[Sample], bool]) -> dict[str, list[Sample]]:
        """Return each site's samples in order, without the retained ones of a site that was removed."""
        found: dict[str, list[Sample]] = defaultdict(list)
        for sample in (*(one for one in self.retained if not was_removed(one)), *self.samples):
            found[sample.site].append(sample)
        return found

    def of_site(self, site: str) -> "SampleBatch":
        """Return a batch with one site's samples, and nothing else."""
        samples, retained = (
            [one for one in own if one.site == site] for own in (self.samples, self.retained)
        )
        return SampleBatch(samples, retained)

    def drop_site(self, site: str, reason: str | None = None) -> None:
        """Take a site's samples out, as they are committed already, or are refused for this reason."""
        self.samples = [one for one in self.samples if one.site != site]
        self.retained = [one for one in self.retained if one.site != site]
        if reason:
            refusal = {"topic": f"the inputs of {site}", "reason": reason}
            self.refusals.append(Outgoing(REJECTED, orjson.dumps(refusal)))


class SampleBuffer:
    """Sources add to the buffer. The service takes a batch, commits it, and then calls `done`."""

    def __init__(self) -> None:
        self.taken: SampleBatch | None = None
        """The batch that is being committed."""
        self._waiting, self._taken_at = SampleBatch(), -math.inf
        self._paced_until = -math.inf
        self._reported: dict[tuple[str, str], set[str]] = defaultdict(set)

    @property
    def fullness(self) -> float:
        return len(self._waiting.samples) / _MOST_SAMPLES

    @property
    def is_idle(self) -> bool:
        return not (self.taken or self._waiting.samples or self._waiting.retained)

    @property
    def is_due(self) -> bool:
        waiting = self._waiting
        has_any = waiting.messages or waiting.samples or waiting.acknowledgements or waiting.refusals
        has_gathered = time.monotonic() >= max(self._taken_at + GATHER_S, self._paced_until)
        return len(waiting.acknowledgements) >= _WINDOW or (has_gathered and bool(has_any))

    def add(self, samples: list[Sample], retained: bool = False, messages: int = 0) -> None:
        (self._waiting.retained if retained else self._waiting.samples).extend(samples)
        self._waiting.messages += messages

    def add_problem(self, number: int, input: Input, problem: str) -> None:
        """A sensor repeats its fault in every message, so each problem is logged and published only once."""
        # Times and counts differ from one message to the next.
        gist = "".join(letter for letter in problem if not letter.isdigit())
        reported = self._reported[input.site, input.topic]
        if gist not in reported and len(reported) < _MOST_PROBLEMS:
            reported.add(gist)
            log.warning("Input %d (%s, %r): %s", number, input.site, input.topic, problem)
            refusal = orjson.dumps({"topic": input.topic, "reason": problem})
            self._waiting.refusals.append(Outgoing(REJECTED, refusal))

    def after_commit(self, acknowledge: Callable[[], None]) -> None:
        self._waiting.acknowledgements.append(acknowledge)

    def hurry(self) -> None:
        """Make whatever is waiting due at once."""
        self._taken_at = self._paced_until = -math.inf

    def take(self, note: str) -> None:
        """Make what is waiting the `taken` batch."""
        self.taken, self._waiting = self._waiting, SampleBatch()
        self.taken.note = note
        if self.taken.messages:
            now = self._taken_at = time.monotonic()
            self._paced_until = min(max(self._paced_until, now - _STEADY_AFTER_S), now) + _STEADY_GATHER_S

    def done(self) -> None:
        """The taken batch is committed, so its messages can be acknowledged."""
        for acknowledge in self.taken.acknowledgements if self.taken else ():
            acknowledge()
        self.taken = None
