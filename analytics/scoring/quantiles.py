"""Scoring a forecast that gives quantiles: pinball loss, and whether its band held."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats

BAND = np.array([0.1, 0.9])
"""The quantiles between which an actual counts as inside."""
SCORED_LEVELS = np.array([0.1, 0.5, 0.9])
"""Those that every model is scored on, so that scores compare. A vendor's single value is its median."""


class Quantiles(NamedTuple):
    """Forecast power at ascending `levels`, which include 0.1 and 0.9: a row a forecast, a column a level."""

    levels: Floats
    power_w: Floats


def with_band(p10_w: Floats, median_w: Floats, p90_w: Floats) -> Quantiles:
    """Return a forecast at `SCORED_LEVELS`. Where P10 lies above P90, the two are swapped."""
    is_crossed = p10_w > p90_w
    low_w, high_w = np.where(is_crossed, p90_w, p10_w), np.where(is_crossed, p10_w, p90_w)
    return Quantiles(SCORED_LEVELS, np.column_stack((low_w, median_w, high_w)))


def pinball_w(actual_w: Floats, quantiles: Quantiles) -> Floats:
    """Each forecast's mean over its levels q of max(q · e, (q − 1) · e), with e = actual − quantile."""
    error_w = actual_w[:, None] - quantiles.power_w
    return np.maximum(quantiles.levels * error_w, (quantiles.levels - 1) * error_w).mean(axis=1)


def is_inside(actual_w: Floats, quantiles: Quantiles) -> Flags:
    """Whether each actual lies from P10 to P90, both included."""
    low, high = (quantiles.power_w[:, np.abs(quantiles.levels - level).argmin()] for level in BAND)
    return (low <= actual_w) & (actual_w <= high)
