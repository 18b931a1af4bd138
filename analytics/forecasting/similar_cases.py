"""From a first guess of power to its quantiles, by how the most similar guesses of the last weeks erred.

The settings were chosen on Fingrid's archive, one team's forecast in HEFTCom24 and three farms of GEFCom2012.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import DAY_S, Floats
from ..compiled import compiled
from .network import LEVELS

REMEMBERED_S = 60 * DAY_S
LEAST_CASES_S = 3 * DAY_S
"""Cases that cover less time than this say too little."""

_FADES_S = 20 * DAY_S
_SIMILAR_SHARE = 0.2


class Guesses(NamedTuple):
    """Two guesses of each interval's power. Either may be NaN."""

    vendors_w: Floats
    """The mean of the forecasts that give power."""
    fitted_w: Floats
    """The mean by the site's own fit."""

    def mixed_w(self, vendors_share: float) -> Floats:
        """Return a weighted mean of the two, or the one that is known."""
        both_w = self.fitted_w + vendors_share * (self.vendors_w - self.fitted_w)
        return np.where(np.isnan(both_w), np.fmax(*self), both_w)


def quantiles_w(new: Guesses, past: Guesses, actual_w: Floats, age_s: Floats) -> Floats:
    """Return a row of quantiles at LEVELS for each new interval; NaN where it has no guess.

    Each past case has at least one guess, and counts for less with its age.
    """
    weight = np.exp(-age_s / _FADES_S)
    share = _vendors_share(past, actual_w, weight)
    past_w = past.mixed_w(share)
    order = np.argsort(actual_w - past_w, kind="stable")
    similar = max(int(_SIMILAR_SHARE * len(order)), min(len(order), 24))
    error_w = (actual_w - past_w)[order]
    return _add_errors(
        new.mixed_w(share), np.sort(past_w), similar, past_w[order], error_w, weight[order], LEVELS
    )


def _vendors_share(past: Guesses, actual_w: Floats, weight: Floats) -> float:
    """Return the share of the vendors, from 0 to 1, that would have left the least variance in the errors.

    A forecast that is made for the site gets most of the say. One that is of a neighbour gets next to none.
    """
    has_both = ~np.isnan(past.vendors_w + past.fitted_w)
    if not has_both.any():
        return 1.0
    weight = weight[has_both]
    apart_w, missed_w = ((one - past.fitted_w)[has_both] for one in (past.vendors_w, actual_w))
    apart_w = apart_w - np.average(apart_w, weights=weight)
    variance = float((weight * apart_w * apart_w).sum())
    return min(max(float((weight * apart_w * missed_w).sum()) / variance, 0.0), 1.0) if variance else 1.0


@compiled
def _add_errors(
    guess_w: Floats,
    ascending_w: Floats,
    similar: int,
    past_w: Floats,
    error_w: Floats,
    weight: Floats,
    levels: Floats,
) -> Floats:
    """Return each guess plus the weighted quantiles of the errors of the `similar` nearest past guesses.

    `ascending_w` has the past guesses in their own order. The other arrays are in the order of the errors.
    """
    result = np.full((len(guess_w), len(levels)), np.nan)
    for row, own_w in enumerate(guess_w):
        if np.isnan(own_w):
            continue
        first = 0
        while (
            first + similar < len(past_w)
            and own_w - ascending_w[first] > ascending_w[first + similar] - own_w
        ):
            first += 1
        low_w, high_w = ascending_w[first], ascending_w[first + similar - 1]
        reached = np.cumsum(weight * ((low_w <= past_w) & (past_w <= high_w)))
        result[row] = own_w + error_w[np.searchsorted(reached, levels * reached[-1])]
    return result
