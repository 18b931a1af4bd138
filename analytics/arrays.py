"""The array types that every module shares. Unknown is NaN; a time is Unix seconds."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
Times = NDArray[np.int64]

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400


def values_at(wanted: Times, time: Times, values: Floats) -> Floats:
    """Look up `values` at the `wanted` times; NaN where the ascending `time` has no such entry."""
    if len(time) == 0:
        return np.full(len(wanted), np.nan)
    index = np.minimum(time.searchsorted(wanted), len(time) - 1)
    return np.where(time[index] == wanted, values[index], np.nan)
