import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tuuli.analytics.energy.turbines import CurveTurbine, SmallTurbine
from tuuli.analytics.planning import weibull

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("shape", [0.8, 1.77, 3.5])
def test_the_fit_is_scipys_maximum_likelihood_without_the_calms(shape):
    speed_ms = np.round(6 * np.random.default_rng(1).weibull(shape, 3000), 1)
    expected_shape, _, scale_ms = stats.weibull_min.fit(speed_ms[speed_ms > 0], floc=0)
    assert weibull.fit(np.append(speed_ms, [0, 0])) == approx((expected_shape, scale_ms), rel=1e-4)


@pytest.mark.parametrize("speeds", [[], [0, 0], [5, 5, 0], [5, 5.001]])
def test_a_wind_that_hardly_varies_has_no_fit(speeds):
    assert math.isnan(weibull.fit(np.array(speeds, float)).shape)


def test_rayleigh_power_is_the_curves_mean_over_that_distribution():
    assert weibull.rayleigh_power_w(CurveTurbine((0, 100), (0, 100)), 7) == approx(7, rel=1e-6)
    speed_ms = np.random.default_rng(1).rayleigh(6 * math.sqrt(2 / math.pi), 400_000)
    assert weibull.rayleigh_power_w(SmallTurbine(), 6) == approx(
        SmallTurbine().power_w(speed_ms).mean(), rel=0.005
    )
