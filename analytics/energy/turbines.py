"""From wind at the hub to power."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class CurveTurbine:
    """A turbine given by the points of its power curve, in ascending order of speed."""

    curve_ms: tuple[float, ...]
    curve_w: tuple[float, ...]

    @cached_property
    def rated_w(self) -> float:
        return max(self.curve_w)

    @cached_property
    def cut_out_ms(self) -> float:
        """The highest speed of the curve at which it gives power."""
        return max((ms for ms, w in zip(self.curve_ms, self.curve_w, strict=True) if w > 0), default=math.inf)

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        return np.array(self.curve_ms), np.array(self.curve_w)

    def power_w(self, hub_wind_ms: Floats) -> Floats:
        """Linear between the points, and zero outside them: above the last one the turbine has cut out."""
        return np.interp(hub_wind_ms, *self._points, left=0.0, right=0.0)

    def rescaled(self, rated_w: float) -> "CurveTurbine":
        return CurveTurbine(self.curve_ms, tuple(w / self.rated_w * rated_w for w in self.curve_w))


@dataclass(frozen=True)
class SmallTurbine:
    """The average household turbine of Toom (2012)."""

    rated_w: float = 2500.0

    @property
    def cut_out_ms(self) -> float:
        """It has none."""
        return math.inf

    def power_w(self, hub_wind_ms: Floats) -> Floats:
        per_unit = np.maximum(0.0078 * hub_wind_ms**2 - 0.0229 * hub_wind_ms + 0.00866022, 0.0)
        per_unit[hub_wind_ms < 2.5] = 0.0
        per_unit[hub_wind_ms > 12] = 1.0
        return per_unit * self.rated_w

    def rescaled(self, rated_w: float) -> "SmallTurbine":
        return SmallTurbine(rated_w)


Turbine = CurveTurbine | SmallTurbine
