"""The quantiles around the mean: a shape, and for each side a width that is learned from its misses.

The shape is the fit's own where there is a fit, and else a usual one. Each shape has its own widths.
"""

import numpy as np

from ....analytics.arrays import Flags, Floats, Ints, Times
from ....analytics.forecasting import spread
from .checkpoints import Checkpoints
from .features import HorizonCases, WeatherFeatures

_P10_P50_P90 = np.array([spread.LOW, spread.MEDIAN, spread.HIGH])
_USUAL, _FITTED = "usual width", "network width"  # as the stored checkpoints name them


def learn(
    cases: HorizonCases, checkpoints: Checkpoints, new: slice, mean_w: Floats, expected_w: Floats
) -> Floats:
    """Learn the widths from the means of `blend.learn`, and return each new case's P10, P50 and P90."""
    weather = cases.weather or WeatherFeatures.unknown(len(cases.end))
    fitted_w, is_informed = (
        weather.shape_w[:, _P10_P50_P90],
        np.asarray(~np.isnan(weather.features).any(axis=1)),
    )

    def shape_w(mean_w: Floats, part: slice) -> Floats:
        usual_w = spread.usual_shape(
            mean_w, cases.top_w[part], cases.horizon_s, is_informed[part], _P10_P50_P90
        )
        return np.where(np.isnan(fitted_w[part]), usual_w, fitted_w[part])

    has_fit, width = ~np.isnan(fitted_w[:, 0]), np.ones((len(mean_w), 2))
    expected_shape_w = shape_w(expected_w, slice(None))
    for name, own in ((_USUAL, ~has_fit), (_FITTED, has_fit)):
        if own.any():
            bands = _bands(cases, expected_w, expected_shape_w, np.where(own, cases.actual_w, np.nan))
            width = np.where(own[new, None], checkpoints.widths(name, bands, cases.issued[new]), width)
    return spread.quantiles_w(mean_w, shape_w(mean_w, new), width, cases.top_w[new])


def learn_far_width(cases: HorizonCases, checkpoints: Checkpoints) -> None:
    """Learn the widths of the fit's own band. Past 24 hours the fit forecasts alone."""
    if weather := cases.weather:
        bands = _bands(cases, weather.mean_w, weather.shape_w[:, _P10_P50_P90], cases.actual_w)
        checkpoints.widths("far width", bands, cases.issued[:0])


def widths(checkpoints: Checkpoints, step: Times, issue: Ints, has_fit: Flags) -> Floats:
    """Return the band's lower and upper width for each row, as learned before its `step[issue]`."""
    usual, fitted = (checkpoints.widths_before(name, step)[issue] for name in (_USUAL, _FITTED))
    return np.where(has_fit[:, None], fitted, usual)


def _bands(cases: HorizonCases, mean_w: Floats, shape_w: Floats, actual_w: Floats) -> spread.Bands:
    return spread.Bands(
        cases.known, mean_w, shape_w[:, 0].copy(), shape_w[:, 2].copy(), cases.top_w, actual_w
    )
