"""Power drawn over time: by an appliance from its start, or by a household through the day."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from ..arrays import DAY_S, HOUR_S, MINUTE_S, Floats, Times
from ..local_time import local_seconds


@dataclass(frozen=True)
class Load:
    """A profile in which each value of `power_w` lasts `step_s` seconds."""

    name: str
    power_w: tuple[float, ...]
    step_s: int

    @property
    def duration_s(self) -> int:
        return len(self.power_w) * self.step_s

    def daily_w(self, time: Times, step_s: int, zone: tzinfo) -> Floats:
        """Mean power in the steps that end at `time`, for a 24-hour load that repeats from local midnight."""
        start = local_seconds(time - step_s, zone) % DAY_S
        return (np.interp(start + step_s, *self._drawn) - np.interp(start, *self._drawn)) / step_s

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """Seconds since midnight and joules drawn by then, over two days so that a step may span midnight."""
        joules = np.cumsum([0.0, *self.power_w, *self.power_w]) * self.step_s
        return np.arange(len(joules), dtype=np.float64) * self.step_s, joules


DISHWASHER = Load(
    "dishwasher",
    tuple(2250.0 if 13 <= minute <= 23 or 57 <= minute <= 69 else 70.0 for minute in range(75)),
    MINUTE_S,
)
HOUSE = Load(
    "house",
    (
        *(480.0, 490.0, 480.0, 440.0, 470.0, 1040.0, 470.0, 2050.0, 2160.0, 2330.0, 2320.0, 1320.0),
        *(1080.0, 260.0, 260.0, 330.0, 300.0, 500.0, 1820.0, 1740.0, 2350.0, 1330.0, 1080.0, 350.0),
    ),
    HOUR_S,
)
BUILT_IN_LOADS = {load.name: load for load in (DISHWASHER, HOUSE)}


def heating_w(temperature_c: Floats, rated_w: float) -> Floats:
    """Heat demand: none from 18 °C up, and `rated_w` at −18 °C (Beyer and Niclasen)."""
    return np.maximum(18.0 - temperature_c, 0.0) * (rated_w / 36.0)
