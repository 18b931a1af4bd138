"""How far ahead a forecast was made. A new kind of horizon is a class here and a line in `parse_horizon`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..analytics.arrays import DAY_S, Floats, Ints, Times
from ..analytics.scoring.issue_times import newest_issued
from .names import AS_GIVEN, duration_s


@dataclass(frozen=True)
class Horizon(ABC):
    name: str
    """As the settings spell it, which is also its tag in the store."""

    @property
    @abstractmethod
    def lead_s(self) -> int | None:
        """How long before an interval's end its forecast was known; None if nothing says so."""

    @abstractmethod
    def choose(self, time: Times, issued: Floats) -> Ints:
        """Return the rows that count at this horizon, of forecasts in order of time and issue."""

    @property
    def order(self) -> float:
        """Sorts the shortest first. Two spellings of one horizon have the same order."""
        return self.lead_s or math.inf

    def lag_s(self, step_s: int) -> int:
        """Return how far back persistence looks: whole steps, so that it never sees what it forecasts."""
        return -(-(self.lead_s or DAY_S) // step_s) * step_s


class FixedLead(Horizon):
    """The newest run that was issued at least so long before each interval's end."""

    @property
    def lead_s(self) -> int:
        return duration_s(self.name)

    def choose(self, time: Times, issued: Floats) -> Ints:
        return newest_issued(time, issued, self.lead_s)


class AsGiven(Horizon):
    """The forecasts that have no issue time. They are taken to be made a day ahead."""

    @property
    def lead_s(self) -> None:
        return None

    def choose(self, time: Times, issued: Floats) -> Ints:
        return np.flatnonzero(np.isnan(issued))


@lru_cache(maxsize=256)
def parse_horizon(name: str) -> Horizon:
    """Return the horizon of this name, or raise ValueError."""
    if name == AS_GIVEN:
        return AsGiven(name)
    duration_s(name)
    return FixedLead(name)
