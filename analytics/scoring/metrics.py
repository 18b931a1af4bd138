"""The measures of forecast error (Toom 2012). An error is actual minus forecast.

Each measure is written once, against `Pairs`, and so serves arrays, rolling windows and SQL alike. A new
function under `@metric` becomes a column of `tuuli errors` and a key of `tuuli.score`.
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


METRICS: dict[str, Callable[[Pairs], Values]] = {}
"""By name, in the order of a report's columns."""


def metric(measure: Callable[[Pairs], Values]) -> Callable[[Pairs], Values]:
    """Enter a function in `METRICS` under its own name."""
    METRICS[measure.__name__] = measure
    return measure


@metric
def n(pairs: Pairs) -> Values:
    return pairs.count(pairs.error_w)


@metric
def n_percent(pairs: Pairs) -> Values:
    return pairs.count(pairs.error_pct)


@metric
def rmse_w(pairs: Pairs) -> Values:
    return pairs.rms(pairs.error_w)


@metric
def rmse_pu(pairs: Pairs) -> Values:
    return rmse_w(pairs) / pairs.rated_w


@metric
def mae_w(pairs: Pairs) -> Values:
    return pairs.mean(abs(pairs.error_w))


@metric
def bias_w(pairs: Pairs) -> Values:
    return pairs.mean(pairs.error_w)


@metric
def mape_pct(pairs: Pairs) -> Values:
    return pairs.mean(abs(pairs.error_pct))


@metric
def mpe_pct(pairs: Pairs) -> Values:
    return pairs.mean(pairs.error_pct)


@metric
def over_share(pairs: Pairs) -> Values:
    return pairs.mean(pairs.error_w > 0)


@metric
def under_share(pairs: Pairs) -> Values:
    return pairs.mean(pairs.error_w < 0)


@metric
def exact_share(pairs: Pairs) -> Values:
    return pairs.mean(pairs.error_w == 0)


@metric
def skill(pairs: Pairs) -> Values:
    """Return the share by which the RMSE is below the reference's, on the pairs that have a reference."""
    own_w = pairs.rms(pairs.where(abs(pairs.reference_error_w) >= 0, pairs.error_w))
    reference_w = pairs.rms(pairs.reference_error_w)
    return 1 - own_w / pairs.where(reference_w > 0, reference_w)


@metric
def capacity_factor(pairs: Pairs) -> Values:
    return pairs.mean(pairs.actual_w * pairs.span_s) / pairs.mean(pairs.span_s) / pairs.rated_w


@metric
def pinball_pu(pairs: Pairs) -> Values:
    return pairs.mean(pairs.pinball_w) / pairs.rated_w


@metric
def inside_share(pairs: Pairs) -> Values:
    return pairs.mean(pairs.inside)
