"""The measures of forecast error (Toom 2012). An error is actual minus forecast.

Each measure is written once, against `Pairs`, and so serves arrays, rolling windows and SQL alike. A new
function in `METRICS` becomes a column of `tuuli errors` and a key of `tuuli.score`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats

Values = Any
"""A number, an array or a piece of SQL. Each supports arithmetic, comparisons, `&` and `abs`."""


@dataclass
class Pairs(ABC):
    """Pairs of actual and forecast power. Each field has a value for each pair, or one for all of them."""

    actual_w: Values
    error_w: Values
    max_percent: Values
    """A pair with a larger error in percent is left out of MAPE and MPE."""
    rated_w: Values = math.nan
    span_s: Values = 1.0
    reference_error_w: Values = math.nan
    """The error of the forecast that skill is measured against."""
    pinball_w: Values = math.nan
    inside: Values = math.nan
    """1 where the actual power lay from P10 to P90, and 0 where it did not."""
    below_p10: Values = math.nan
    above_p90: Values = math.nan

    @abstractmethod
    def mean(self, values: Values) -> Values:
        """Return the mean of the known values."""

    @abstractmethod
    def count(self, values: Values) -> Values:
        """Return how many of the values are known."""

    def where(self, condition: Values, values: Values) -> Values:
        """Return the values, made unknown where the condition does not hold."""
        return np.where(condition, values, np.nan)

    def rms(self, values: Values) -> Values:
        """Return the root of the mean square of the known values."""
        return self.mean(values * values) ** 0.5

    @cached_property
    def error_pct(self) -> Values:
        """The error in percent of the actual power; unknown with no power, or above `max_percent`."""
        percent = 100 * self.error_w / self.actual_w
        return self.where((self.actual_w > 0) & (abs(percent) <= self.max_percent), percent)


class ArrayPairs(Pairs):
    """Pairs in arrays, which are scored as one group."""

    def mean(self, values: Floats) -> Values:
        known = np.atleast_1d(values)
        known = known[~np.isnan(known)]
        return known.mean() if len(known) else np.float64("nan")

    def count(self, values: Floats) -> int:
        return int(np.count_nonzero(~np.isnan(values)))

    def scores(self) -> dict[str, float]:
        """Return every metric by its name. One that cannot be known is NaN."""
        with np.errstate(all="ignore"):
            return {name: np.asarray(measure(self)).item() for name, measure in METRICS.items()}


def _skill(pairs: Pairs) -> Values:
    """Return the share by which the RMSE is below the reference's, on the pairs that have a reference."""
    # An unknown value makes a sum unknown, in arrays and in SQL alike.
    own_w = pairs.rms(pairs.error_w + 0 * pairs.reference_error_w)
    reference_w = pairs.rms(pairs.reference_error_w)
    return 1 - own_w / pairs.where(reference_w > 0, reference_w)


METRICS: dict[str, Callable[[Pairs], Values]] = {
    "n": lambda pairs: pairs.count(pairs.error_w),
    "n_percent": lambda pairs: pairs.count(pairs.error_pct),
    "rmse_w": lambda pairs: pairs.rms(pairs.error_w),
    "rmse_pu": lambda pairs: pairs.rms(pairs.error_w) / pairs.rated_w,
    "mae_w": lambda pairs: pairs.mean(abs(pairs.error_w)),
    "bias_w": lambda pairs: pairs.mean(pairs.error_w),
    "mape_pct": lambda pairs: pairs.mean(abs(pairs.error_pct)),
    "mpe_pct": lambda pairs: pairs.mean(pairs.error_pct),
    "over_share": lambda pairs: pairs.mean(pairs.error_w > 0),
    "under_share": lambda pairs: pairs.mean(pairs.error_w < 0),
    "exact_share": lambda pairs: pairs.mean(pairs.error_w == 0),
    "skill": _skill,
    "capacity_factor": lambda pairs: (
        pairs.mean(pairs.actual_w * pairs.span_s) / pairs.mean(pairs.span_s) / pairs.rated_w
    ),
    "pinball_pu": lambda pairs: pairs.mean(pairs.pinball_w) / pairs.rated_w,
    "inside_share": lambda pairs: pairs.mean(pairs.inside),
    "pinball_w": lambda pairs: pairs.mean(pairs.pinball_w),
    "below_p10_share": lambda pairs: pairs.mean(pairs.below_p10),
    "above_p90_share": lambda pairs: pairs.mean(pairs.above_p90),
}
"""By name, in the order of a report's columns."""
