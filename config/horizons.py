"""How far ahead a forecast was made. A new kind of horizon is a class here and a line in `parse_horizon`.

Intervals are given by their ends and their lengths.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S, Floats, Ints, Times
from ..analytics.scoring.gate import Gate
from ..analytics.scoring.issue_times import newest_issued
from .names import AS_GIVEN, DAY_AHEAD, duration_s


@dataclass(frozen=True)
class Horizon(ABC):
    name: str
    """As the settings spell it, which is also its tag in the store."""

    has_issue_times: ClassVar[bool] = True
    """Whether it is known how far ahead the forecasts at this horizon were made."""
    is_hourly: ClassVar[bool] = True
    """Whether the built-in forecasts are for hours. If not, they are for the site's own steps."""

    @property
    @abstractmethod
    def longest_lead_s(self) -> int:
        """At most how long before an interval's end its forecast was known."""

    @property
    def order(self) -> float:
        """Sorts the shortest first. Two horizons have the same order only if they are the same."""
        return self.longest_lead_s

    @property
    def distance_from_a_day_s(self) -> float:
        """Sorts first the horizon that says most about selling on the day before."""
        return abs(self.longest_lead_s - DAY_S)

    def known_at(self, end: Times, length_s: Ints) -> Times:
        """Return, for each interval, the last moment at which its forecast may have been issued."""
        return end - self.longest_lead_s

    def choose(self, end: Times, length_s: Ints, issued: Floats) -> Ints:
        """Return the rows that count at this horizon, of forecasts in order of time and issue."""
        return newest_issued(end, issued, self.known_at(end, length_s))

    def persistence_interval(self, end: Times, length_s: Ints, step_s: int) -> tuple[Times, Ints]:
        """Return the end and the length of the past interval whose mean power persistence repeats."""
        return end - self.lag_s(step_s), length_s

    def lag_s(self, step_s: int) -> int:
        """Return at most how far back persistence looks, in whole steps so that it sees no future."""
        return -(-self.longest_lead_s // step_s) * step_s


class FixedLead(Horizon):
    """The newest run that was issued at least so long before each interval's end."""

    @property
    def lead_s(self) -> int:
        return duration_s(self.name)

    @property
    def longest_lead_s(self) -> int:
        return self.lead_s


class AsGiven(Horizon):
    """The forecasts that have no issue time. They are taken to be made a day ahead."""

    has_issue_times = False

    @property
    def longest_lead_s(self) -> int:
        return DAY_S

    @property
    def order(self) -> float:
        return math.inf

    def choose(self, end: Times, length_s: Ints, issued: Floats) -> Ints:
        return np.flatnonzero(np.isnan(issued))


@dataclass(frozen=True)
class DayAhead(Horizon):
    """The newest run that was issued by the market's gate, on the day before each interval starts."""

    market_gate: Gate | None = None
    """None where only the name is of interest, as in sorting. `SiteConfig.horizon` supplies the gate."""

    is_hourly = False

    @property
    def gate(self) -> Gate:
        assert self.market_gate, "a horizon that meets times comes from `SiteConfig.horizon`"
        return self.market_gate

    @property
    def longest_lead_s(self) -> int:
        return self.gate.longest_lead_s

    @property
    def order(self) -> float:
        # Its leads lie around 24 hours. A fixed lead is whole seconds, so none has this order.
        return DAY_S + 0.5

    @property
    def distance_from_a_day_s(self) -> float:
        return -math.inf

    def known_at(self, end: Times, length_s: Ints) -> Times:
        return self.gate.before(end - length_s)

    def persistence_interval(self, end: Times, length_s: Ints, step_s: int) -> tuple[Times, Ints]:
        """Return the hour before the gate. It ends with the last step that was complete by then."""
        return self.known_at(end, length_s) // step_s * step_s, np.full(len(end), max(HOUR_S, step_s))

    def lag_s(self, step_s: int) -> int:
        return super().lag_s(step_s) + step_s


@lru_cache(maxsize=256)
def parse_horizon(name: str, gate: Gate | None = None) -> Horizon:
    """Return the horizon of this name, or raise ValueError."""
    if name == AS_GIVEN:
        return AsGiven(name)
    if name == DAY_AHEAD:
        return DayAhead(name, gate)
    try:
        duration_s(name)
    except ValueError as error:
        raise ValueError(f"{error}, or {DAY_AHEAD}") from None
    return FixedLead(name)
