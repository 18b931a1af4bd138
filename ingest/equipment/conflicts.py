"""Noticing two topics that give different values for one quantity, and so would overwrite each other."""

import math

from ...analytics.readings.quantities import WIND
from ...config.kinds import POWERS
from ..batches import Sample

SMALLEST_DIFFERENCES = {WIND: 0.5, "battery_pct": 5.0, **dict.fromkeys(POWERS, 20.0)}
"""The quantities that are compared, with the difference that never counts as a contradiction."""
_TOLERATED_SHARE = 0.1
_RUN = 8

Sender = tuple[int, str]
"""An input's number, and a topic."""


class Conflicts:
    """Compares the senders of one quantity of one site, each time that one follows another.

    Two topics of one sensor differ now one way and now the other. Two sensors differ the same way
    each time. After a run of such differences only the sender that comes first in the settings is used,
    until that sender falls silent or the two agree again.
    """

    def __init__(self) -> None:
        self.overruled: dict[Sender, Sender] = {}
        """For each sender whose samples are not used, the sender that it contradicts."""
        self._last: tuple[Sender, Sample] | None = None
        self._stands_until: dict[Sender, int] = {}
        self._runs: dict[tuple[Sender, Sender], tuple[int, int]] = {}
        """For each pair, the sign of its last difference, and how often in a row it has had that sign."""

    def admits(self, sender: Sender, sample: Sample, hold_s: int) -> bool:
        """Return whether the sample is to be used."""
        if math.isnan(sample.value):
            self._stands_until.pop(sender, None)
        elif not (sample.is_counter or sample.step_minutes):
            if self._last and self._last[0] != sender and self._stands(self._last[0], sample.time):
                self._compare(*sorted([self._last, (sender, sample)]))
            self._last, self._stands_until[sender] = (sender, sample), sample.time + hold_s
        self.overruled = {
            second: first
            for second, first in self.overruled.items()
            if self._stands(first, sample.time) and self._stands(second, sample.time)
        }
        return sender not in self.overruled

    def _stands(self, sender: Sender, time: int) -> bool:
        return time <= self._stands_until.get(sender, -math.inf)

    def _compare(self, first: tuple[Sender, Sample], second: tuple[Sender, Sample]) -> None:
        pair, values = (first[0], second[0]), (first[1].value, second[1].value)
        tolerated = max(SMALLEST_DIFFERENCES[first[1].quantity], _TOLERATED_SHARE * max(map(abs, values)))
        sign = (values[0] - values[1] > tolerated) - (values[1] - values[0] > tolerated)
        last_sign, length = self._runs.get(pair, (0, 0))
        self._runs[pair] = sign, (length := length + 1 if sign == last_sign else 1)
        if length >= _RUN and sign:
            self.overruled[pair[1]] = min(pair[0], self.overruled.get(pair[1], pair[0]))
        elif length >= _RUN and self.overruled.get(pair[1]) == pair[0]:
            del self.overruled[pair[1]]
