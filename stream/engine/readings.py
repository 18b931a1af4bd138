"""The readings that are used, on a site's steps."""

import numpy as np

from ...analytics.arrays import Flags, Times
from ...analytics.readings.quantities import POWER, is_possible
from ...store.schema import Rows, is_blank
from ...store.tables import EXCLUSIONS
from .site import Site

_MOST_OF_RATING, _LEAST_OF_RATING = 1.5, -0.5


def is_admitted(site: Site, quantity: str, rows: Rows) -> Flags:
    """Which of these observations have a reading that is neither impossible nor excluded."""
    if is_blank(rows[quantity]):
        return np.zeros(len(rows["time"]), np.bool_)
    possible, excluded = is_possible_at(site, quantity, rows), is_excluded(site, quantity, rows["time"])
    return possible if excluded is None else possible & ~excluded


def is_possible_at(site: Site, quantity: str, rows: Rows) -> Flags:
    """As `is_possible`, with power also held against the site's rating where that is known."""
    values = rows[quantity]
    possible = is_possible(quantity, values)
    if quantity == POWER:
        rated_w = site.given_rating_w(rows["time"])
        possible &= ~((values > _MOST_OF_RATING * rated_w) | (values < _LEAST_OF_RATING * rated_w))
    return possible


def is_excluded(site: Site, quantity: str, time: Times) -> Flags | None:
    """Which of the ascending times the user has excluded; None if that is none of them."""
    series = site.find(EXCLUSIONS, quantity)
    if series is None or not len(time) or not len((periods := series.read(int(time[0])))["time"]):
        return None
    starts = np.append(periods["time"] - periods["duration_s"], time[-1])
    return time > starts[periods["time"].searchsorted(time)]
