"""The Diebold–Mariano test, against the `scores` package and against chance."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scores.stats.statistical_tests import diebold_mariano as their_test

from tuuli.analytics.scoring.significance import diebold_mariano


def correlated(random, days, correlation):
    return lfilter([1], [1, -correlation], random.normal(size=days + 50))[50:]


@pytest.mark.parametrize(("days", "correlation", "lags"), [(14, 0.6, 2), (200, -0.5, 0), (400, 0.8, 14)])
def test_the_statistic_and_p_are_those_of_the_scores_package(days, correlation, lags):
    differences = 0.2 + correlated(np.random.default_rng(3), days, correlation)
    ours = diebold_mariano(differences)
    series = xr.DataArray([differences], {"series": [0], "h": ("series", [ours.lags + 1])}, ("series", "day"))
    theirs = their_test(series, "series", "h", method="HLN", statistic_distribution="t")
    confidence = theirs["confidence_gt_0"].item()
    assert ours == pytest.approx((theirs["dm_test_stat"].item(), 2 * min(confidence, 1 - confidence), lags))


@pytest.mark.parametrize(("days", "correlation", "most"), [(14, 0, 0.05), (120, 0.3, 0.07), (365, 0.7, 0.07)])
def test_equally_good_forecasts_are_seldom_told_apart(days, correlation, most):
    random = np.random.default_rng(1)
    p_values = [diebold_mariano(correlated(random, days, correlation)).p_value for _ in range(2000)]
    assert 0.02 < np.mean(np.array(p_values) <= 0.05) < most


def test_few_days_have_no_verdict_and_constant_differences_a_sure_one():
    assert diebold_mariano(np.arange(13.0)) is None
    assert diebold_mariano(np.zeros(14)).p_value == 1
    assert diebold_mariano(np.full(14, -2.0))[:2] == (-np.inf, 0)
