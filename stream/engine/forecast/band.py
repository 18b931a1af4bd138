"""The quantiles around the mean: a shape, and for each side a width that is learned from its misses.

The shape is the fit's own where there is a fit, and else a usual one. Each shape has its own widths.
"""

import numpy as np

from ....analytics.arrays import Flags, Floats, Ints, Times
from ....analytics.forecasting import spread
from .checkpoints import Checkpoints
from .features import HorizonCases, WeatherFeatures

_P10_P50_P90 = np.array([spread.LOW, spread.MEDIAN, spread.HIGH])


def learn(
    cases: HorizonCases, checkpoints: Checkpoints, new: slice, mean_w: Floats, expected_w: Floats
) -> Floats:
    """Learn the widths from the means of `blend.learn`, and return each new case's P10, P50 and P90."""
    weather = cases.weather or WeatherFeatures.unknown(len(cases.end))
    network_w, is_informed = (
        weather.shape_w[:, _P10_P50_P90],
        np.asarray(~np.isnan(weather.features).any(axis=1)),
    )

    def shape_w(mean_w: Floats, part: slice) -> Floats:
        usual_w = spread.usual_shape(
            mean_w, cases.top_w[part], cases.horizon_s, is_informed[part], _P10_P50_P90
        )
        return np.where(np.isnan(network_w[part]), usual_w, network_w[part])

    has_network, width = ~np.isnan(network_w[:, 0]), np.ones((len(mean_w), 2))
    expected_shape_w = shape_w(expected_w, slice(None))
    for name, own in (("usual width", ~has_network), ("network width", has_network)):
        if own.any():
            bands = _bands(cases, expected_w, expected_shape_w, np.where(own, cases.actual_w, np.nan))
            width = np.where(own[new, None], checkpoints.widths(name, bands, cases.issued[new]), width)
    return spread.quantiles_w(mean_w, shape_w(mean_w, new), width, cases.top_w[new])


def learn_far_width(cases: HorizonCases, checkpoints: Checkpoints) -> None:
    """Learn the width of the networks' own band. Past 24 hours they forecast alone."""
    if weather := cases.weather:
        bands = _bands(cases, weather.mean_w, weather.shape_w[:, _P10_P50_P90], cases.actual_w)
        checkpoints.widths("far width", bands, cases.issued[:0])


def widths(checkpoints: Checkpoints, step: Times, issue: Ints, has_network: Flags) -> Floats:
    """Return the band's lower and upper width for each row, as learned before its `step[issue]`."""
    usual, network = (
        checkpoints.widths_before(f"{name} width", step)[issue] for name in ("usual", "network")
    )
    return np.where(has_network[:, None], network, usual)


def _bands(cases: HorizonCases, mean_w: Floats, shape_w: Floats, actual_w: Floats) -> spread.Bands:
    return spread.Bands(
        cases.known, mean_w, shape_w[:, 0].copy(), shape_w[:, 2].copy(), cases.top_w, actual_w
    )
