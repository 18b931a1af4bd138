"""The measures of `tuuli errors`, for any two series of power."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .metrics import ArrayPairs
from .quantiles import given_quantiles, quantile_scores


def score(
    actual_w: ArrayLike,
    forecast_w: ArrayLike,
    rated_w: float | None = None,
    *,
    reference_w: ArrayLike | None = None,
    p10_w: ArrayLike | None = None,
    p90_w: ArrayLike | None = None,
    quantiles_w: Mapping[int, ArrayLike] | None = None,
    max_percent_error: float = 300,
) -> dict[str, float | None]:
    """Score a forecast against actual power, in equally long intervals that are paired by position.

    A pair with an unknown side is left out, and a measure that cannot be known is None. Per-unit
    measures need `rated_w`, `skill` a `reference_w` forecast such as persistence. Pinball loss and the
    shares of the band need quantiles: both `p10_w` and `p90_w`, or `quantiles_w` by percent, such as
    `{5: low_w, 95: high_w}`. Unless 50 is among them, the forecast counts as the median.
    """
    if rated_w is not None and not rated_w > 0:
        raise ValueError(f"rated_w must be over 0, not {rated_w}")
    if (p10_w is None) != (p90_w is None):
        raise ValueError("give both p10_w and p90_w, or neither")
    given = {10: p10_w, 90: p90_w} | dict(quantiles_w or {})
    if wrong := [percent for percent in given if percent not in range(1, 100)]:
        raise ValueError(f"the keys of quantiles_w are whole percents from 1 to 99, not {wrong[0]!r}")
    named = {f"p{int(percent):02}_w": values for percent, values in given.items()}
    actual, forecast, reference, *columns = _paired(
        actual_w=actual_w, forecast_w=forecast_w, reference_w=reference_w, **named
    )
    by_percent = dict(zip(map(int, given), columns, strict=True))
    if crossed := int((by_percent[10] > by_percent[90]).sum()):
        warnings.warn(f"p10_w lies above p90_w at {crossed} places; the two were swapped there", stacklevel=2)
    of_quantiles = quantile_scores(actual, given_quantiles(by_percent, forecast))
    del of_quantiles["band_pinball_w"]
    pairs = ArrayPairs(
        actual,
        actual - forecast,
        max_percent_error,
        rated_w or math.nan,
        reference_error_w=actual - reference,
        **of_quantiles,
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
