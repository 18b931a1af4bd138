"""The battery along many paths of power that hang together in time."""

import numpy as np

from ....analytics.arrays import HOUR_S, Flags, Floats, Ints, Times
from ....analytics.forecasting import paths
from ....analytics.forecasting.outlook import stated
from ..site import Site
from .demand_and_sun import doubts, expected_w, is_from_sensor
from .features import RECENT_S, Present


class BatteryPaths:
    """Arrays have a row for each issue, then the site's steps from its newest on, and then the paths."""

    def __init__(
        self, site: Site, present: Present, end: Times, quantiles_w: Floats, informed: Flags
    ) -> None:
        """`end` and `quantiles_w` are of each issue's hours. The equipment is that of the first issue."""
        self._site, self._present, self._end = site, present, end
        self._config = config = site.config_at(int(present.issued[0]) + 1)
        grid_first_w = config.grid_kw * 1000 if config.dispatch == "grid-first" else 0.0
        self.storage = paths.Storage.of(
            site.step_s, config.battery_wh, config.battery_floor, config.round_trip, grid_first_w
        )
        self.net_w = self._net_w(quantiles_w, informed)
        """Supply less demand in each step."""
        self.doubt = np.zeros(len(end), np.int64)
        """Why each issue's level cannot be relied on, as a place in `UNKNOWN_BECAUSE`; 0 if it can."""
        self.doubt[present.is_measured] = doubts(site, present.steps)[present.rows]
        level_wh = np.full(len(end), np.nan)
        level_wh[present.is_measured] = present.steps["battery_wh"][present.rows]
        level_wh[self.doubt > 0] = np.nan
        self.levels_wh = paths.battery_paths(
            np.minimum(level_wh, self.storage.top_wh), self.net_w, self.storage
        )
        """The level at the newest step and after each later one; NaN if it is unknown."""

    def quantiles_wh(self, levels: Floats) -> Floats:
        """Return these quantiles of the battery's level at the end of each hour."""
        place = np.maximum((self._end - self._present.step[:, None]) // self._site.step_s, 0)
        ordered = np.sort(np.take_along_axis(self.levels_wh, place[:, :, None], axis=1), axis=2)
        ranks = np.clip(levels * paths.PATHS - 0.5, 0, paths.PATHS - 1.000001)
        below = ranks.astype(np.int64)
        return ordered[:, :, below] + (ranks - below) * (ordered[:, :, below + 1] - ordered[:, :, below])

    def covered(self, run_w: Floats, starts: Ints) -> Floats:
        """Return the probability that a run is covered if it starts so many steps after the newest."""
        return stated(
            paths.chance(paths.covered_shares(self.levels_wh, self.net_w, run_w, starts, self.storage))
        )

    def _net_w(self, quantiles_w: Floats, informed: Flags) -> Floats:
        site, now, hours, converter = self._site, self._present, self._end.shape[1], self._config.converter
        count = (hours * HOUR_S + RECENT_S) // site.step_s + 1
        step_ends = now.step[:, None] + site.step_s * np.arange(1, count + 1)
        hour = np.maximum((step_ends - 1 - self._end[:, :1]) // HOUR_S + 1, 0)
        known_hour, net_w = np.minimum(hour, hours - 1), np.empty((*hour.shape, paths.PATHS))
        for is_informed in set(informed.tolist()):
            own = informed == is_informed
            net_w[own] = paths.power_paths(quantiles_w[own], known_hour[own], is_informed)
        load_w, pv_w = expected_w(site, now.steps, now.rows, count, now.issued[now.is_measured])
        other_w = np.full(hour.shape, np.nan)
        other_w[now.is_measured] = pv_w * converter - load_w
        other_w[hour >= hours] = np.nan
        net_w *= converter
        net_w += other_w[:, :, None]
        # A modelled demand is certain. A measured one will differ from its usual course.
        if (is_uncertain := is_from_sensor(now.steps, "load")[now.rows]).any():
            issues = np.flatnonzero(now.is_measured)[is_uncertain]
            net_w[issues] -= load_w[is_uncertain, :, None] * paths.demand_errors(known_hour[issues])
        return net_w
