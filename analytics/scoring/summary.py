"""The measures of `tuuli errors`, for any two series of power."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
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
    error, unit_w = actual - forecast, rated_w or math.nan
    percent = 100 * error[actual > 0] / actual[actual > 0]
    percent = percent[np.abs(percent) <= max_percent_error]
    compared, banded = np.isfinite(reference), np.isfinite(low + high)
    if crossed := int((low > high).sum()):
        warnings.warn(f"p10_w lies above p90_w at {crossed} places; the two were swapped there", stacklevel=2)
    band = with_band(low[banded], forecast[banded], high[banded])
    measures = {
        "n": len(error),
        "n_percent": len(percent),
        "rmse_w": _rms(error),
        "rmse_pu": _rms(error) / unit_w,
        "mae_w": _mean(np.abs(error)),
        "bias_w": _mean(error),
        "mape_pct": _mean(np.abs(percent)),
        "mpe_pct": _mean(percent),
        "over_share": _mean(error > 0),
        "under_share": _mean(error < 0),
        "exact_share": _mean(error == 0),
        "skill": 1 - _rms(error[compared]) / (_rms((actual - reference)[compared]) or math.nan),
        "capacity_factor": _mean(actual) / unit_w,
        "pinball_pu": _mean(pinball_w(actual[banded], band)) / unit_w,
        "inside_share": _mean(is_inside(actual[banded], band)),
    }
    return {key: None if math.isnan(value) else value for key, value in measures.items()}


def _paired(**series: ArrayLike | None) -> list[Floats]:
    """The series as floats, where the first two are both known. One that was not given is all unknown."""
    given = {name: np.asarray(values, float) for name, values in series.items() if values is not None}
    actual = given["actual_w"]
    for name, values in given.items():
        if values.ndim != 1:
            raise ValueError(f"{name} must be one series of numbers")
        if len(values) != len(actual):
            raise ValueError(f"{name} has {len(values)} values, but actual_w has {len(actual)}")
    known = np.isfinite(actual) & np.isfinite(given["forecast_w"])
    return [given.get(name, np.full(len(actual), np.nan))[known] for name in series]


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if len(values) else math.nan


def _rms(values: Floats) -> float:
    return math.sqrt(_mean(values * values))
