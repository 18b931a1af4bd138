"""A site's measured power curve as it stood at any time."""

import itertools
import json
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import Floats, Times
from ....analytics.energy.turbines import Turbine
from ....analytics.health.curve import NO_BINS, Bins, Curve, completed
from ....config.site_config import SiteConfig
from ....store.series import BEGINNING
from ....store.tables.health import POWER_CURVES
from ..site import Site

_SHAPES_CURVE = (
    *("turbine", "rated_kw", "sensor_height_m", "hub_height_m", "shear_exponent", "roughness_m"),
    *("air_density", "elevation_m"),
)


class Setup(NamedTuple):
    """A time in which the turbine and its anemometer stayed as they were. Each has its own curve."""

    after: int
    until: int
    config: SiteConfig
    stated: Turbine | None
    """None where the settings name no curve: the default one says nothing of a metered turbine."""
    rated_w: float | None


def setups(site: Site, time: Times) -> Iterator[tuple[Setup, slice]]:
    """Yield each setup that holds for some of the ascending `time`, with its part of the times."""
    after, ends = BEGINNING, [*site.config.earlier, (-BEGINNING, site.config)]
    for _, alike in itertools.groupby(ends, lambda end: [getattr(end[1], key) for key in _SHAPES_CURVE]):
        *_, (until, config) = alike
        first, end = time.searchsorted([after, until], side="right").tolist()
        if first < end:
            stated = site.turbine_of(config) if config.names_curve else None
            rated_w = config.rated_kw * 1000 if config.rated_kw else site.facts.rated_w
            yield (
                Setup(after, until, config, stated, rated_w or (stated and stated.rated_w)),
                slice(first, end),
            )
        after = until


def fit_before(site: Site, setup: Setup, time: int) -> str | None:
    """Return the setup's newest fit before `time`, as it is stored."""
    row = site.series(POWER_CURVES).last_before(time)
    return row["bins"][0] if len(row["time"]) and row["time"][0] > setup.after else None


def as_stored(bins: Bins) -> str:
    return json.dumps([np.round(column, 3).tolist() for column in bins])


def bins_of(fit: str | None) -> Bins:
    return Bins(*map(np.array, json.loads(fit))) if fit else NO_BINS


@lru_cache(maxsize=4096)
def curve_of(fit: str | None, stated: Turbine | None, rated_w: float | None) -> Curve:
    return completed(bins_of(fit), stated, rated_w)


def measured_power_w(
    site: Site, time: Times, wind_ms: Floats, known_at: Times, real_wind_ms: Floats | None = None
) -> Floats:
    """Return power at ascending times, each by the curve that was known at `known_at`; NaN where none was.

    Where `wind_ms` has been scaled to standard air, the cut-out goes by `real_wind_ms`.
    """
    real_wind_ms = wind_ms if real_wind_ms is None else real_wind_ms
    power_w = np.full(len(time), np.nan)
    for setup, part in setups(site, time):
        known, wind, found_w = known_at[part], wind_ms[part], power_w[part]
        first = max(int(known.min()), setup.after) + 1
        later = site.series(POWER_CURVES).read(first)
        fits = [fit_before(site, setup, first), *later["bins"]]
        which = later["time"].searchsorted(known, side="right")
        for place in np.unique(which).tolist():
            curve = curve_of(fits[place], setup.stated, setup.rated_w)
            found_w[which == place] = curve.made_w(wind[which == place], real_wind_ms[part][which == place])
    return power_w
