"""The measures of `tuuli errors`, for any two series of power."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .metrics import ArrayPairs
from .quantiles import is_inside, pinball_w, with_band


def score(
    actual_w: ArrayLike,
    forecast_w: ArrayLike,
    rated_w: float | None = None,
    *,
    reference_w: ArrayLike | None = None,
    p10_w: ArrayLike | None = None,
    p90_w: ArrayLike | None = None,
    max_percent_error: float = 300,
) -> dict[str, float | None]:
    """Score a forecast against actual power, in equally long intervals that are paired by position.

    A pair with an unknown side is left out, and a measure that cannot be known is None. Per-unit
    measures need `rated_w`, `skill` a `reference_w` forecast such as persistence, and `pinball_pu` and
    `inside_share` both `p10_w` and `p90_w`, between which the forecast counts as the median.
    """
    if rated_w is not None and not rated_w > 0:
        raise ValueError(f"rated_w must be over 0, not {rated_w}")
    if (p10_w is None) != (p90_w is None):
        raise ValueError("give both p10_w and p90_w, or neither")
    actual, forecast, reference, low, high = _paired(
        actual_w=actual_w, forecast_w=forecast_w, reference_w=reference_w, p10_w=p10_w, p90_w=p90_w
    )
    if crossed := int((low > high).sum()):
        warnings.warn(f"p10_w lies above p90_w at {crossed} places; the two were swapped there", stacklevel=2)
    band, has_band = with_band(low, forecast, high), ~np.isnan(low + high)
    pairs = ArrayPairs(
        actual,
        actual - forecast,
        max_percent_error,
        rated_w or math.nan,
        reference_error_w=actual - reference,
        pinball_w=pinball_w(actual, band),
        inside=np.where(has_band, is_inside(actual, band), np.nan),
    )
    return {key: None if math.isnan(value) else value for key, value in pairs.scores().items()}


def _paired(**series: ArrayLike | None) -> list[Floats]:
    """Return the series where the first two are both known. One that was not given is all NaN."""
    given = {name: np.asarray(values, float) for name, values in series.items() if values is not None}
    actual = given["actual_w"]
    for name, values in given.items():
        if values.ndim != 1:
            raise ValueError(f"{name} must be one series of numbers")
        if len(values) != len(actual):
            raise ValueError(f"{name} has {len(values)} values, but actual_w has {len(actual)}")
    given = {name: np.where(np.isfinite(values), values, np.nan) for name, values in given.items()}
    known = np.isfinite(actual) & np.isfinite(given["forecast_w"])
    return [given.get(name, np.full(len(actual), np.nan))[known] for name in series]
