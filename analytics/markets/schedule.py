"""A delivery day's schedule: its intervals, and which forecast it rests on."""

from collections.abc import Mapping
from datetime import date, timedelta
from enum import IntEnum

import numpy as np

from ..arrays import HOUR_S, Times
from ..scoring.gate import Gate

MARKET_STEPS_S = (900, 1800, HOUR_S)
BID_FIELDS = ("forecast_mwh", "p10_mwh", "p90_mwh", "bid_mwh")


class Basis(IntEnum):
    """What a bid's forecast is. Where the user names no model, the lowest is taken."""

    POWER = 0
    LEARNED = 1
    WIND = 2


def interval_ends(gate: Gate, day: int, step_s: int) -> Times:
    """Return the ends of a delivery day's intervals."""
    return np.arange(gate.day_start(day) + step_s, gate.day_start(day + 1) + 1, step_s)


def day_date(day: int) -> str:
    """Return a delivery day as people write it, such as 2025-03-30."""
    return (date(1970, 1, 1) + timedelta(day)).isoformat()


def usual_model(covered: Mapping[str, tuple[int, int]]) -> str:
    """Return the model to bid from, given for each the seconds of the day that it covers, and its `Basis`."""
    return min(covered, key=lambda model: (-covered[model][0], covered[model][1], model))
