"""Each side of the band learns its own width."""

import numpy as np
import pytest

from tuuli.analytics.forecasting.spread import UNTRIED, Bands, quantiles_w, track_widths

COUNT = 20_000


def bands_w(mean_w, actual_w):
    """Return P10 and P90 for the later half of the cases, from a band of 10 W to each side at first."""
    shape_w, top_w = np.tile([-10.0, 10.0], (COUNT, 1)), np.full(COUNT, 1000.0)
    states = track_widths(UNTRIED, Bands(np.arange(COUNT), mean_w, *shape_w.T.copy(), top_w, actual_w))
    return quantiles_w(mean_w, shape_w, np.exp(states[:-1, :2]), top_w)[COUNT // 2 :].T


def test_with_lopsided_errors_a_tenth_lies_in_each_tail():
    actual_w = 515 - np.random.default_rng(1).exponential(15, COUNT)
    low_w, high_w = bands_w(np.full(COUNT, 500.0), actual_w)
    later_w = actual_w[COUNT // 2 :]
    assert (np.mean(later_w < low_w), np.mean(later_w > high_w)) == pytest.approx((0.1, 0.1), abs=0.01)


@pytest.mark.parametrize(("limit_w", "side"), [(0.0, 0), (1000.0, 1)])
def test_hours_at_no_or_full_power_do_not_narrow_the_band_of_the_other_hours(limit_w, side):
    random = np.random.default_rng(2)
    is_at_limit = random.random(COUNT) < 0.6
    actual_w = np.where(is_at_limit, limit_w, random.normal(500, 10, COUNT))
    edge_w = bands_w(np.where(is_at_limit, limit_w, 500.0), actual_w)[side]
    # P10 and P90 of a normal distribution lie 1.28 standard deviations from its mean.
    assert np.abs(edge_w[~is_at_limit[COUNT // 2 :]] - 500).mean() == pytest.approx(12.8, abs=0.7)
