"""The energy of a day, with a band, from the hourly forecast."""

from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats, Times

_ERROR_LASTS = 0.85
"""How much of an hour's error remains in the next, as on the forecast's paths."""


class Energy(NamedTuple):
    expected_wh: float
    p10_wh: float
    p90_wh: float


def today_and_tomorrow(
    now: int, zone: tzinfo, end: Times, power_w: Floats, p10_w: Floats, p90_w: Floats
) -> dict[str, Energy | None]:
    """Return the energy still to come "today", and that of "tomorrow"; None where the hours do not reach.

    `end` has the ends of the forecast's hours, in order.
    """
    midnight = datetime.fromtimestamp(now, zone).replace(hour=0, minute=0, second=0)
    tonight, tomorrow_night = (int((midnight + timedelta(days)).timestamp()) for days in (1, 2))

    def between(first: int, last: int) -> Energy | None:
        seconds = np.clip(end, first, last) - np.clip(end - HOUR_S, first, last)
        if seconds.sum() != last - first:
            return None
        hours, own = seconds[seconds > 0] / HOUR_S, seconds > 0
        correlation = _ERROR_LASTS ** (np.abs(end[own, None] - end[own]) / HOUR_S)
        # The hours' errors partly cancel, so the day's band is narrower than the sum of theirs.
        below, above = (np.maximum(side[own], 0) * hours for side in (power_w - p10_w, p90_w - power_w))
        expected_wh = float(hours @ power_w[own])
        low_wh, high_wh = (float(np.sqrt(side @ correlation @ side)) for side in (below, above))
        return Energy(expected_wh, max(expected_wh - low_wh, 0.0), expected_wh + high_wh)

    return {"today": between(now, tonight), "tomorrow": between(tonight, tomorrow_night)}


def as_fields(days: dict[str, Energy | None]) -> dict[str, float | None]:
    """Return the days' energies under flat names, such as `today_wh` and `tomorrow_p10_wh`."""
    return {
        f"{day}_{name}": energy and round(energy[place], 1)
        for day, energy in days.items()
        for place, name in enumerate(("wh", "p10_wh", "p90_wh"))
    }
