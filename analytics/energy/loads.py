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

    def step_means_w(self, step_s: int) -> Floats:
        """Its mean power in each step of `step_s` that a run touches, when it begins with a step."""
        if step_s not in self._step_means_w:
            joules = np.cumsum([0.0, *self.power_w]) * self.step_s
            edges = np.arange(-(-self.duration_s // step_s) + 1) * step_s
            drawn = np.interp(edges, np.arange(len(joules)) * self.step_s, joules)
            self._step_means_w[step_s] = np.diff(drawn) / step_s
        return self._step_means_w[step_s]

    def daily_w(self, time: Times, step_s: int, zone: tzinfo) -> Floats:
        """Mean power in the steps that end at `time`, for a 24-hour load that repeats from local midnight."""
        start = local_seconds(time - step_s, zone) % DAY_S
        return (np.interp(start + step_s, *self._drawn) - np.interp(start, *self._drawn)) / step_s

    @cached_property
    def _step_means_w(self) -> dict[int, Floats]:
        return {}

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """Seconds since midnight and joules drawn by then, over two days so that a step may span midnight."""
        joules = np.cumsum([0.0, *self.power_w, *self.power_w]) * self.step_s
        return np.arange(len(joules), dtype=np.float64) * self.step_s, joules


def steady_load(name: str, power_w: float, duration_s: int) -> Load:
    """A load that draws one power from start to end."""
    return Load(name, (float(power_w),), duration_s)


def _phases(name: str, *phases: tuple[int, float]) -> Load:
    """A load given as (minutes, W) of each phase."""
    return Load(name, tuple(float(w) for minutes, w in phases for _ in range(minutes)), MINUTE_S)


DISHWASHER = _phases("dishwasher", (13, 70), (11, 2250), (33, 70), (13, 2250), (5, 70))
# The other appliances are round figures for their kind, not measurements.
WASHING_MACHINE = _phases("washing_machine", (5, 30), (20, 2000), (85, 120), (10, 500))
DRYER = _phases("dryer", (90, 2000), (10, 200))
WATER_HEATER = steady_load("water_heater", 3000, 2 * HOUR_S)
CAR = steady_load("car", 3700, 4 * HOUR_S)
HOUSE = Load(
    "house",
    (
        *(480.0, 490.0, 480.0, 440.0, 470.0, 1040.0, 470.0, 2050.0, 2160.0, 2330.0, 2320.0, 1320.0),
        *(1080.0, 260.0, 260.0, 330.0, 300.0, 500.0, 1820.0, 1740.0, 2350.0, 1330.0, 1080.0, 350.0),
    ),
    HOUR_S,
)
APPLIANCES = (DISHWASHER, WASHING_MACHINE, DRYER, WATER_HEATER, CAR)
"""The built-in loads that people start, and can put off."""
BUILT_IN_LOADS = {load.name: load for load in (*APPLIANCES, HOUSE)}


def heating_w(temperature_c: Floats, rated_w: float) -> Floats:
    """Heat demand: none from 18 °C up, and `rated_w` at −18 °C (Beyer and Niclasen)."""
    return np.maximum(18.0 - temperature_c, 0.0) * (rated_w / 36.0)
