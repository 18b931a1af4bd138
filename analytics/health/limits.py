"""Whether a turbine is held at its operator's set-point."""

import numpy as np

from ..arrays import Flags, Floats

_OF_LIMIT, _OF_RATING = 0.05, 0.01
"""How near the limit the power must be. In gusts, the mean of a step falls a little under a limit."""
_NO_LIMIT_PU = 0.98


def is_held_at_limit(power_w: Floats, limit_w: Floats, rated_w: Floats) -> Flags:
    """Return which steps are at their limit. A limit at the rating holds nothing back. NaN is unknown."""
    tolerance_w = np.fmax(_OF_LIMIT * limit_w, _OF_RATING * rated_w)
    # A turbine that is told to make nothing draws a little.
    is_near = np.fabs(np.maximum(power_w, 0.0) - limit_w) <= tolerance_w
    return is_near & ~(limit_w >= _NO_LIMIT_PU * rated_w)
