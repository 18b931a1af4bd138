"""A site's power in the hours ahead, as it was forecast at any times."""

from functools import cached_property

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Times
from ....analytics.forecasting import spread
from ....analytics.forecasting.network import LEVELS
from ....analytics.forecasting.paths import MOST_HOURS
from ....analytics.forecasting.power_forecast import with_clock
from ....analytics.forecasting.site_model import REACH_S
from ....analytics.scoring.pairing import persistence_interval_s
from ....config.horizons import FixedLead
from ....store.schema import Rows
from ....store.series import BEGINNING
from ....store.tables import FORECASTS
from ..site import Site
from . import band, blend, features
from .checkpoints import Checkpoints
from .features import WeatherFeatures
from .paths import BatteryPaths
from .weather import newest_issue, weather_from

BLIND_HOURS = 48
"""How far a site looks with no weather forecast."""
_ANCHORS = tuple(map(FixedLead, ("1h", "6h", "24h")))
"""The horizons that are always learned. The forecast for any other lead is read between them."""
_FADES_S = 12 * HOUR_S


def present_time(site: Site) -> int | None:
    """Return the site's own "now": its newest step, or the issue of a forecast that is newer."""
    now = max(site.newest_step or BEGINNING, newest_issue(site))
    return None if now == BEGINNING else now


def hours_reached(site: Site, now: int) -> int:
    """Return at most how many hours after `now` the weather forecasts speak of."""
    newest = max((series.newest or now for series in site.all_series(FORECASTS)), default=now)
    return min(max(-(-newest // HOUR_S) - now // HOUR_S, 0), MOST_HOURS)


def fixed_horizons(site: Site) -> list[FixedLead]:
    """Return those of a site's `horizons` that are fixed leads."""
    return [one for one in map(site.config.horizon, site.config.horizons) if isinstance(one, FixedLead)]


def learned_horizons(site: Site) -> dict[int, FixedLead]:
    """Return the horizons that a site learns, by their seconds."""
    return {horizon.lead_s: horizon for horizon in (*_ANCHORS, *fixed_horizons(site))}


def learn_horizon(
    site: Site, horizon_s: int, checkpoints: Checkpoints, first: int, also: Times | None = None
) -> Rows:
    """Learn on from a checkpoint, and return the rows of `learned_power` that were issued from `first` on.

    `checkpoints` is left with its state before each of those issues, and before the ascending times `also`.
    With `also`, learning stops at the last of those times.
    """
    until = -BEGINNING if also is None else int(also[-1])
    cases = features.horizon_cases(site, horizon_s, checkpoints.after, until)
    checkpoints.go_through(cases.issued if also is None else np.union1d(cases.issued, also))
    new = slice(cases.issued.searchsorted(first), None)
    mean_w, expected_w = blend.learn(cases, checkpoints, persistence_interval_s(site.step_s), new)
    low_w, middle_w, high_w = band.learn(cases, checkpoints, new, mean_w, expected_w).T
    if horizon_s == _ANCHORS[-1].lead_s:
        band.learn_far_width(cases, checkpoints)
    return {"time": cases.end[new], "power_w": mean_w, "p10_w": low_w, "p50_w": middle_w, "p90_w": high_w}


class SiteForecast:
    """The `hours` that end after each of the ascending times `issued`, by what was known at that time.

    Arrays have a row for each issue. An hour beyond the forecast's reach is NaN. Nothing is stored.
    """

    def __init__(self, site: Site, issued: Times, hours: int) -> None:
        self._site, self.issued, self.present = site, issued, features.present_at(site, issued)
        self.end = (issued[:, None] // HOUR_S + np.arange(1, hours + 1)) * HOUR_S
        self.power_w, self.quantiles_w, self.informed = self._power()

    @cached_property
    def battery(self) -> BatteryPaths:
        return BatteryPaths(self._site, self.present, self.end, self.quantiles_w, self.informed)

    def _power(self) -> tuple[Floats, Floats, Flags]:
        """Return each hour's mean and quantiles, and whether each issue had a weather forecast."""
        site, now, (count, hours) = self._site, self.present, self.end.shape
        present, unit_w = np.full((count, 5), np.nan), np.full(count, site.rated_w or site.turbine.rated_w)
        present[now.is_measured], unit_w[now.is_measured] = features.present_features(
            site, now.steps, now.rows
        )
        # From here on there is a row for each issue and hour.
        issued, step, unit_w, present = (
            np.repeat(one, hours, axis=0) for one in (self.issued, now.step, unit_w, present)
        )
        end, top_w = self.end.ravel(), features.top_w(site, issued, unit_w)
        said = WeatherFeatures.unknown(len(end))
        if weather := weather_from(site, int(self.issued[0]), features.RECENT_S + REACH_S + HOUR_S):
            said = features.weather_features(site, weather, issued, step, end, unit_w)
        is_said, has_fit, lead_s = ~np.isnan(said.mean_w), ~np.isnan(said.shape_w[:, 0]), end - step

        share, width, far_width = self._between_anchors(present, said, lead_s, has_fit)
        # Beyond the last anchor the present fades, and the fit forecasts alone.
        kept = np.where(has_fit, np.exp(-np.maximum(lead_s - DAY_S, 0) / _FADES_S), 1.0)
        width = kept[:, None] * width + (1 - kept[:, None]) * far_width
        blended_w = np.where(has_fit, kept * share * unit_w + (1 - kept) * said.mean_w, share * unit_w)
        mean_w = np.clip(np.where(np.isnan(share), said.mean_w, blended_w), 0, top_w)
        usual_w = spread.usual_shape(mean_w, top_w, lead_s, is_said, np.arange(len(LEVELS)))
        quantiles_w = spread.quantiles_w(
            mean_w, np.where(np.isnan(said.shape_w), usual_w, said.shape_w), width, top_w
        )

        reach = (is_said.reshape(count, hours) * np.arange(1, hours + 1)).max(axis=1)
        beyond = (np.arange(hours) >= np.where(reach > 0, reach, BLIND_HOURS)[:, None]).ravel()
        if site.rated_w is None and not weather.power_w:
            # All that is left would be the curve of a turbine that nobody has named.
            beyond |= np.isnan(share) & ~has_fit & (site.setting("names_curve", issued) == 0)
        mean_w[beyond] = quantiles_w[beyond] = np.nan
        return mean_w.reshape(count, hours), quantiles_w.reshape(count, hours, -1), reach > 0

    def _between_anchors(
        self, present: Floats, said: WeatherFeatures, lead_s: Times, has_fit: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """Return the mean as a share of the unit, the band's widths, and its widths past 24 hours."""
        site, hours, interval_s = self._site, self.end.shape[1], persistence_interval_s(self._site.step_s)
        anchors_s, horizons = [anchor.lead_s for anchor in _ANCHORS], learned_horizons(site)
        # With no measurement, every hour is as far as the last anchor.
        lead_s = np.where(np.isnan(present[:, 0]), anchors_s[-1], lead_s)
        share, step = np.zeros(len(lead_s)), np.maximum.accumulate(self.present.step)
        width, far_width = np.zeros((len(lead_s), 2)), np.ones((len(lead_s), 2))
        # The longest lead looks farthest back, so the others then find their rows in memory.
        for place, anchor_s in reversed(list(enumerate(anchors_s))):
            weight = np.interp(np.log(lead_s), np.log(anchors_s), np.eye(len(anchors_s))[place])
            own = np.flatnonzero(weight)
            checkpoints = Checkpoints(site, f"power/{horizons[anchor_s].name}", int(step[0]))
            if not checkpoints.is_at_hand(step):
                learn_horizon(site, anchor_s, checkpoints, int(step[-1]) + 1, step)
            plain = with_clock(present[own], self.end.ravel()[own] - anchor_s)
            share[own] += weight[own] * blend.share(
                checkpoints, anchor_s, interval_s, step, own // hours, plain, said.features[own]
            )
            width[own] += weight[own, None] * band.widths(checkpoints, step, own // hours, has_fit[own])
            if anchor_s == anchors_s[-1]:
                far_width = np.repeat(checkpoints.widths_before("far width", step), hours, axis=0)
        return share, width, far_width


def in_pieces(site: Site, issued: Times) -> list[slice]:
    """Return parts of the ascending times that are few enough for one forecast, and share their equipment."""
    size = max(300 * site.step_s // HOUR_S, 1) * 2
    eras = (part.indices(len(issued)) for _, part in site.eras(issued + 1))
    return [
        slice(first, min(first + size, end)) for start, end, _ in eras for first in range(start, end, size)
    ]
