"""Scoring a forecast that gives quantiles: pinball loss, its tails, and how often each quantile held."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints

SCORED_LEVELS = np.array([0.1, 0.5, 0.9])
"""The levels of the built-in forecasts, and of a vendor's that gives one value and a band."""
_PERCENTS_A_WORD = 50


class Quantiles(NamedTuple):
    """Forecast power at ascending `levels`: a row a forecast, a column a level. NaN is not given."""

    levels: Floats
    power_w: Floats

    @property
    def percents(self) -> list[int]:
        return [round(100 * level) for level in self.levels.tolist()]

    def at(self, percent: int) -> Floats:
        """Return each forecast's quantile of this percent, or NaN."""
        if percent not in (percents := self.percents):
            return np.full(len(self.power_w), np.nan)
        return self.power_w[:, percents.index(percent)]


def given_quantiles(by_percent_w: Mapping[int, Floats], single_w: Floats) -> Quantiles:
    """Return the quantiles that a model gives, as they are scored.

    A forecast that has quantiles but no P50 takes its single value for P50. Where a low quantile lies above
    its opposite, as P10 does above P90 in a forecast of exceedance, the two are swapped.
    """
    columns = dict(by_percent_w)
    has_any = ~np.isnan(list(columns.values())).all(axis=0)
    stand_in_w = np.where(has_any, single_w, np.nan)
    columns[50] = np.where(np.isnan(columns[50]), stand_in_w, columns[50]) if 50 in columns else stand_in_w
    for percent in [percent for percent in columns if percent < 50 and 100 - percent in columns]:
        low_w, high_w = columns[percent], columns[100 - percent]
        columns[percent] = np.where(low_w > high_w, high_w, low_w)
        columns[100 - percent] = np.where(low_w > high_w, low_w, high_w)
    percents = sorted(columns)
    return Quantiles(np.array(percents) / 100, np.column_stack([columns[one] for one in percents]))


def pinball_w(actual_w: Floats, quantiles: Quantiles) -> Floats:
    """Return each forecast's mean over its levels q of max(q · e, (q − 1) · e); e is actual − quantile."""
    # Summed level by level, so that a level which a forecast lacks changes no bit of its result.
    total_w, count = np.zeros(len(actual_w)), np.zeros(len(actual_w))
    for level, quantile_w in zip(quantiles.levels, quantiles.power_w.T, strict=True):
        error_w = actual_w - quantile_w
        total_w += np.nan_to_num(np.maximum(level * error_w, (level - 1) * error_w))
        count += ~np.isnan(error_w)
    return total_w / np.where(count > 0, count, np.nan)


def quantile_scores(actual_w: Floats, quantiles: Quantiles) -> dict[str, Floats]:
    """Return each forecast's `pinball_w`, and 1 or 0 for `below_p10`, `above_p90` and `inside`.

    An actual power that equals P10 or P90 is inside. `band_pinball_w` is the loss at `SCORED_LEVELS` alone.
    What a forecast's quantiles cannot tell is NaN.
    """
    low_w, high_w = quantiles.at(10), quantiles.at(90)
    below = np.where(np.isnan(low_w), np.nan, actual_w < low_w)
    above = np.where(np.isnan(high_w), np.nan, actual_w > high_w)
    band = Quantiles(SCORED_LEVELS, np.column_stack((low_w, quantiles.at(50), high_w)))
    return {
        "pinball_w": pinball_w(actual_w, quantiles),
        "band_pinball_w": np.where(np.isnan(low_w + high_w), np.nan, pinball_w(actual_w, band)),
        "inside": 1 - below - above,
        "below_p10": below,
        "above_p90": above,
    }


def percent_bits(percents: list[int], flags: Flags) -> tuple[Ints, Ints]:
    """Return each row's set of flagged percents as the bits of two numbers: under 50, and from 50 on.

    `flags` has a column for each of the `percents`. Two numbers so hold what would take 99 columns.
    """
    words = np.zeros((2, len(flags)), np.int64)
    for percent, is_flagged in zip(percents, flags.T, strict=True):
        word, bit = divmod(percent, _PERCENTS_A_WORD)
        words[word] |= is_flagged.astype(np.int64) << bit
    return words[0], words[1]


def percents_in(lower_bits: int, upper_bits: int) -> list[int]:
    """Return the ascending percents that one row of `percent_bits` stands for."""
    bits = lower_bits | upper_bits << _PERCENTS_A_WORD
    return [percent for percent in range(bits.bit_length()) if bits >> percent & 1]
