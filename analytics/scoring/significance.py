"""Whether one forecast's loss is really lower than another's: the Diebold–Mariano test, on days.

The variance and its correction for few days are those of Harvey, Leybourne and Newbold, "Testing the
equality of prediction mean squared errors", International Journal of Forecasting 13 (1997).
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

LEAST_DAYS = 14
"""With fewer days the variance is too uncertain for a verdict."""
SIGNIFICANCE = 0.05
_LEAST_LAGS = 2
"""Weather systems last days, so the correlation with the next two days always counts."""


class DieboldMariano(NamedTuple):
    statistic: float
    """The mean difference in units of its standard error."""
    p_value: float
    """The chance of a difference this large, of either sign, between two equally good forecasts."""
    lags: int
    """The correlation between days up to so many apart was allowed for."""


def diebold_mariano(differences: Floats) -> DieboldMariano | None:
    """Test whether daily differences in loss, in order of time, have a mean of 0. None under `LEAST_DAYS`.

    More lags count for as long as the days' correlation stands out from chance. A negative correlation
    is not trusted, so the result is never surer than for independent days.
    """
    from scipy.special import stdtr

    days = len(differences)
    if days < LEAST_DAYS:
        return None
    mean = float(differences.mean())
    departures = differences - mean
    covariances = (
        np.array([departures[lag:] @ departures[: days - lag] for lag in range(days // 4 + 1)]) / days
    )
    if covariances[0] == 0:
        return DieboldMariano(math.copysign(math.inf, mean), 0.0, 0) if mean else DieboldMariano(0.0, 1.0, 0)

    def variance_of_mean(lags: int) -> float:
        correction = (days - 1 - 2 * lags + lags * (lags + 1) / days) / days
        return float(covariances[0] + 2 * covariances[1 : lags + 1].sum()) / days / correction

    lags = _LEAST_LAGS
    while lags + 1 < len(covariances) and covariances[lags + 1] > covariances[0] / math.sqrt(days):
        lags += 1
    lags = max(0, lags, key=variance_of_mean)
    statistic = mean / math.sqrt(variance_of_mean(lags))
    return DieboldMariano(statistic, 2 * float(stdtr(days - 1, -abs(statistic))), lags)


def winner(
    test: DieboldMariano | None, names: tuple[str, str], mean_losses: tuple[float, float]
) -> str | None:
    """Return the name of the forecast that is significantly better, if its mean loss is the lower too.

    The test is of the first one's loss less the second's. It weighs all days alike, which the means do not.
    """
    if not test or test.p_value > SIGNIFICANCE or (test.statistic < 0) != (mean_losses[0] < mean_losses[1]):
        return None
    return names[0] if test.statistic < 0 else names[1]
