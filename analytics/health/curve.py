"""The measured power curve: the median power in bins of wind speed, and its usual spread."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..energy.turbines import CurveTurbine, Turbine

BIN_MS = 0.5
BINS_MS: Floats = (BIN_MS * np.arange(81)).astype(np.float64)
"""The middle of each bin."""
LEAST_IN_BIN = 10
"""A bin with fewer steps is not known."""
USABLE_PU, STANDING_PU = 0.05, 0.01
"""Wind is usable where the curve gives this much of rated power, and a turbine stands at up to that much."""

_USUAL_CUT_OUT_MS = 25.0
_GALE_MS = 17.0
_TELLING_PU = 0.2  # lower on the curve, measured ÷ stated power says little about the rest of it
_QUARTILES_IN_SIGMA = 1.349


class Bins(NamedTuple):
    """What was measured at each of `BINS_MS`: steps, and power's median and standard deviation, or NaN."""

    n: Ints
    median_w: Floats
    spread_w: Floats

    def or_else(self, earlier: "Bins") -> "Bins":
        """With the `earlier` values in the bins that are not known: a gale may not come every year."""
        return Bins(*np.where(np.isnan(self.median_w), earlier, self))


NO_BINS = Bins(np.zeros(len(BINS_MS), np.int64), *np.full((2, len(BINS_MS)), np.nan))


class Curve(NamedTuple):
    """A whole power curve: power and its standard deviation at each of `BINS_MS`, NaN where not known."""

    power_w: Floats
    spread_w: Floats
    rated_w: float
    """The turbine's rating or, where nobody has given one, the top of the curve."""
    cut_out_ms: float
    known_up_to_ms: float = math.inf
    """In stronger wind the curve would still rise, so `power_w` is only the least that is expected there."""

    def at(self, wind_ms: Floats) -> Floats:
        """Power at any speed, cut-out aside."""
        return np.interp(wind_ms, BINS_MS, self.power_w)

    @property
    def shows_power(self) -> bool:
        """Whether the turbine is known to make power at some speed."""
        return bool(np.fmax.reduce(self.power_w) > STANDING_PU * self.rated_w)

    def spread_at(self, wind_ms: Floats) -> Floats:
        return np.interp(wind_ms, BINS_MS, self.spread_w)

    def made_w(self, wind_ms: Floats, real_wind_ms: Floats | None = None) -> Floats:
        """Return what the turbine makes, which is nothing past its cut-out.

        Where `wind_ms` has been scaled to standard air, the cut-out goes by `real_wind_ms`.
        """
        is_cut_out = (wind_ms if real_wind_ms is None else real_wind_ms) > self.cut_out_ms
        return np.where(is_cut_out, 0.0, self.at(wind_ms))


def measure(wind_ms: Floats, power_w: Floats, rated_w: float | None) -> Bins:
    """Bin the steps in which no fault was seen.

    Before any curve was known, a stop could not be told from a calm. Those steps are dropped here.
    """
    rated_w = rated_w or float(power_w.max(initial=0.0))
    bins = np.clip(np.floor(wind_ms / BIN_MS + 0.5), 0, len(BINS_MS) - 1).astype(np.uint8)
    by_bin = np.split(power_w[bins.argsort(kind="stable")], np.bincount(bins).cumsum()[:-1])
    n, median_w, spread_w = NO_BINS.n.copy(), NO_BINS.median_w.copy(), NO_BINS.spread_w.copy()
    usable = False
    for place, sample_w in enumerate(map(np.sort, by_bin)):
        running_w = sample_w[sample_w.searchsorted(STANDING_PU * rated_w, side="right") :]
        usable = usable or (
            len(running_w) >= LEAST_IN_BIN and running_w[len(running_w) // 2] >= USABLE_PU * rated_w
        )
        sample_w = running_w if usable else sample_w
        n[place] = count = len(sample_w)
        if count >= LEAST_IN_BIN:
            lower_w, median_w[place], upper_w = (_quantile(sample_w, share) for share in (0.25, 0.5, 0.75))
            # A few steps come from one spell of weather, and so spread less than the seasons will.
            spread_w[place] = (upper_w - lower_w) / _QUARTILES_IN_SIGMA * (1 + LEAST_IN_BIN / count)
    return Bins(n, median_w, spread_w)


def completed(bins: Bins, stated: Turbine | None, rated_w: float | None) -> Curve:
    """The whole curve, given the bins that are known. Its power is never negative.

    Gaps are bridged by straight lines. Above the known bins it is the stated curve, scaled to meet the last
    of them, and below them likewise; with no stated curve it stays level above, and is unknown below.
    """
    known = np.flatnonzero(~np.isnan(bins.median_w))
    power_w = stated_w = stated_power_w(stated, BINS_MS)
    if len(known):
        power_w = np.interp(BINS_MS, BINS_MS[known], np.maximum(bins.median_w[known], 0.0), left=np.nan)
    if len(known) and stated:
        first, last = known[0], known[-1]
        power_w[:first] = stated_w[:first] * (power_w[first] / stated_w[first] if stated_w[first] else 0.0)
        scale = power_w[last] / stated_w[last] if stated_w[last] >= _TELLING_PU * stated.rated_w else 1.0
        power_w[last + 1 :] = np.minimum(scale * stated_w[last + 1 :], max(stated.rated_w, power_w[last]))
    elif len(known) and power_w[known[-1]] <= STANDING_PU * (rated_w or 0.0):
        # A curve learned in a calm says nothing of the power in any stronger wind.
        power_w[known[-1] + 1 :] = np.nan
    known_up_to_ms = math.inf
    if len(known) and not stated and not _has_levelled(power_w, int(known[-1]), rated_w):
        known_up_to_ms = float(BINS_MS[known[-1]]) + BIN_MS
    top_w = float(np.fmax.reduce(power_w))
    rated_w = rated_w or (stated.rated_w if stated else top_w if top_w > 0 else math.nan)
    return Curve(power_w, bins.spread_w, rated_w, cut_out_ms(stated), known_up_to_ms)


def _has_levelled(power_w: Floats, last: int, rated_w: float | None) -> bool:
    """Whether the curve has reached rated power at its last known bin, or has stopped rising there."""
    is_at_rated = rated_w is not None and power_w[last] >= 0.95 * rated_w
    return is_at_rated or (last >= 2 and 0 < power_w[last] <= 1.05 * power_w[last - 2])


def stated_power_w(stated: Turbine | None, wind_ms: Floats) -> Floats:
    """A stated curve without its cut-out; unknown if there is none."""
    if stated is None:
        return np.full(len(wind_ms), np.nan)
    return stated.power_w(np.minimum(wind_ms, _last_running_ms(stated)))


def cut_out_ms(stated: Turbine | None) -> float:
    """The speed above which a turbine stands by design. A curve that ends before a gale does not tell."""
    if isinstance(stated, CurveTurbine):
        last_ms = _last_running_ms(stated)
        if last_ms >= _GALE_MS or last_ms < stated.curve_ms[-1]:
            return last_ms
    return _USUAL_CUT_OUT_MS


def _last_running_ms(stated: Turbine) -> float:
    if not isinstance(stated, CurveTurbine):
        return _USUAL_CUT_OUT_MS
    return max(ms for ms, w in zip(stated.curve_ms, stated.curve_w, strict=True) if w > 0)


def _quantile(ascending: Floats, share: float) -> float:
    below, part = divmod(share * (len(ascending) - 1), 1)
    return (1 - part) * ascending[int(below)] + part * ascending[int(below) + 1]
