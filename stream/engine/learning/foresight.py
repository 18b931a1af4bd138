"""The power and the battery in the hours ahead, as they were expected at any times."""

from functools import cached_property

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Ints, Times
from ....analytics.forecasting import paths, spread
from ....analytics.forecasting.network import LEVELS
from ....analytics.forecasting.power_forecast import power_model, with_clock
from ....analytics.forecasting.site_model import REACH_S
from ....analytics.scoring.pairing import persistence_interval_s
from ....config.names import duration_s
from ....store.series import BEGINNING
from ....store.tables import FORECASTS
from ..site import Site
from . import leads
from .beliefs import Beliefs
from .surroundings import LOOK_BACK_S, doubts, expected_w, is_from_sensor
from .weather import newest_issue, weather_from

BLIND_HOURS = 48
"""How far a site looks with no weather forecast."""
_MEASURED_S = 3 * HOUR_S  # an older step says too little of the present
_FADES_S = 12 * HOUR_S


def present_time(site: Site) -> int | None:
    """The site's own "now": its newest step, or the issue of a forecast that is newer."""
    now = max(site.newest_step or BEGINNING, newest_issue(site))
    return None if now == BEGINNING else now


def hours_reached(site: Site, now: int) -> int:
    """At most how many hours after `now` the weather forecasts speak of."""
    newest = max((series.newest or now for series in site.all_series(FORECASTS)), default=now)
    return min(max(-(-newest // HOUR_S) - now // HOUR_S, 0), paths.MOST_HOURS)


class Foresight:
    """For each of the ascending times `asked`, the `hours` that end after it. It uses nothing from later on.

    Arrays have a row for each time. An hour beyond a forecast's reach is NaN.
    """

    def __init__(self, site: Site, asked: Times, hours: int) -> None:
        self._site, self.asked = site, asked
        self.end = (asked[:, None] // HOUR_S + np.arange(1, hours + 1)) * HOUR_S
        self._steps = steps = site.steps(
            int(asked[0]), _MEASURED_S + max(leads.look_back_s(site), LOOK_BACK_S)
        )
        rows = np.append(-1, np.flatnonzero(steps["hindsight"] == 0))
        time = np.append(BEGINNING, steps["time"][rows[1:]])
        newest = time.searchsorted(asked, side="right") - 1
        self.is_measured = asked - time[newest] <= _MEASURED_S
        """Whether a recent step tells of the present at each time."""
        self._rows = rows[newest][self.is_measured]
        self.step = np.where(self.is_measured, time[newest], asked)
        """The step that each goes on from."""
        self.power_w, self.quantiles_w, self.informed = self._power()

    def _power(self) -> tuple[Floats, Floats, Flags]:
        site, (count, hours) = self._site, self.end.shape
        features, unit_w = np.full((count, 5), np.nan), np.full(count, site.rated_w or site.turbine.rated_w)
        features[self.is_measured], unit_w[self.is_measured] = leads.present(site, self._steps, self._rows)
        asked, step, unit_w, features = (
            np.repeat(one, hours, axis=0) for one in (self.asked, self.step, unit_w, features)
        )
        end, most_w = self.end.ravel(), leads.top_w(site, asked, unit_w)
        said = leads.Foreseen(
            np.full((len(end), 6), np.nan),
            np.full(len(end), np.nan),
            np.full((len(end), len(LEVELS)), np.nan),
        )
        if weather := weather_from(site, int(self.asked[0]), _MEASURED_S + REACH_S + HOUR_S):
            said = leads.foreseen(site, weather, asked, step, end, unit_w)
        is_said, has_network, lead_s = ~np.isnan(said.mean_w), ~np.isnan(said.shape_w[:, 0]), end - step

        share, width, far_width = self._blend(features, said, lead_s, has_network)
        # Beyond the last anchor the present fades, and the networks speak alone.
        kept = np.where(has_network, np.exp(-np.maximum(lead_s - DAY_S, 0) / _FADES_S), 1.0)
        width = kept * width + (1 - kept) * far_width
        blended_w = np.where(has_network, kept * share * unit_w + (1 - kept) * said.mean_w, share * unit_w)
        mean_w = np.clip(np.where(np.isnan(share), said.mean_w, blended_w), 0, most_w)
        usual_w = spread.usual_shape(mean_w, most_w, lead_s, is_said, np.arange(len(LEVELS)))
        quantiles_w = spread.quantiles_w(
            mean_w, np.where(np.isnan(said.shape_w), usual_w, said.shape_w), width, most_w
        )

        reach = (is_said.reshape(count, hours) * np.arange(1, hours + 1)).max(axis=1)
        beyond = (np.arange(hours) >= np.where(reach > 0, reach, BLIND_HOURS)[:, None]).ravel()
        if site.rated_w is None:
            beyond |= (
                np.isnan(share)
                & ~has_network
                & (site.setting("names_curve", asked) == 0)
                & (not weather.power_w)
            )
        mean_w[beyond] = quantiles_w[beyond] = np.nan
        return mean_w.reshape(count, hours), quantiles_w.reshape(count, hours, -1), reach > 0

    def _blend(
        self, present: Floats, said: leads.Foreseen, lead_s: Times, has_network: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """Between the anchors: the mean, as a share of the unit, and the band's width. Then that beyond."""
        site, hours, interval_s = self._site, self.end.shape[1], persistence_interval_s(self._site.step_s)
        anchors_s, names = list(map(duration_s, leads.ANCHORS)), leads.horizons(site)
        # With no measurement, every hour is as far as the last anchor.
        lead_s = np.where(np.isnan(present[:, 0]), anchors_s[-1], lead_s)
        share, width, step = np.zeros(len(lead_s)), np.zeros(len(lead_s)), np.maximum.accumulate(self.step)
        far_width = np.ones(len(lead_s))
        for place, anchor_s in enumerate(anchors_s):
            part = np.interp(np.log(lead_s), np.log(anchors_s), np.eye(len(anchors_s))[place])
            beliefs, own = Beliefs(site, f"power/{names[anchor_s]}", int(step[0])), np.flatnonzero(part)
            if not beliefs.is_at_hand(step):
                leads.learn_lead(site, names[anchor_s], beliefs, int(step[-1]) + 1, step)

            def answer(
                name: str,
                features: Floats,
                beliefs: Beliefs = beliefs,
                anchor_s: int = anchor_s,
                own: Times = own,
            ) -> Floats:
                model = power_model(anchor_s, interval_s, weather=name == "weather")
                return (beliefs.weights_before(name, model, step)[own // hours] * features).sum(axis=1)

            plain = with_clock(present[own], self.end.ravel()[own] - anchor_s)
            informed = answer("weather", np.hstack((plain, said.features[own])))
            share[own] += part[own] * np.where(np.isnan(informed), answer("history", plain), informed)
            usual, network = (
                beliefs.width_before(f"{name} width", step)[own // hours] for name in ("usual", "network")
            )
            width[own] += part[own] * np.where(has_network[own], network, usual)
            if anchor_s == anchors_s[-1]:
                far_width = np.repeat(beliefs.width_before("far width", step), hours)
        return share, width, far_width

    @cached_property
    def storage(self) -> paths.Storage:
        """The battery as it is at the first of the times."""
        plan = self._site.plan_at(int(self.asked[0]) + 1)
        grid_first_w = plan.grid_kw * 1000 if plan.dispatch == "grid-first" else 0.0
        return paths.Storage.of(
            self._site.step_s, plan.battery_wh, plan.battery_floor, plan.round_trip, grid_first_w
        )

    @cached_property
    def step_ends(self) -> Times:
        """The site's steps from each `step` on, as far as any forecast may reach."""
        count = (self.end.shape[1] * HOUR_S + _MEASURED_S) // self._site.step_s + 1
        return self.step[:, None] + self._site.step_s * np.arange(1, count + 1)

    @cached_property
    def net_w(self) -> Floats:
        """Supply less demand at those steps, on each path."""
        site, measured, (count, hours) = self._site, self.is_measured, self.end.shape
        hour = np.maximum((self.step_ends - 1 - self.end[:, :1]) // HOUR_S + 1, 0)
        wind_w = np.empty((*hour.shape, paths.PATHS))
        for informed in set(self.informed.tolist()):
            own = self.informed == informed
            wind_w[own] = paths.power_paths(self.quantiles_w[own], np.minimum(hour[own], hours - 1), informed)
        converter, other_w = site.plan_at(int(self.asked[0]) + 1).converter, np.full(hour.shape, np.nan)
        load_w, pv_w = expected_w(site, self._steps, self._rows, hour.shape[1], self.asked[measured])
        other_w[measured] = pv_w * converter - load_w
        other_w[hour >= hours] = np.nan
        wind_w *= converter
        wind_w += other_w.reshape(count, -1, 1)
        # A modelled demand is certain. A measured one will differ from its usual course.
        is_uncertain = is_from_sensor(self._steps, "load")[self._rows]
        if is_uncertain.any():
            asks = np.flatnonzero(measured)[is_uncertain]
            wind_w[asks] -= load_w[is_uncertain, :, None] * paths.demand_errors(
                np.minimum(hour[asks], hours - 1)
            )
        return wind_w

    @cached_property
    def doubt(self) -> Ints:
        """Why the battery cannot be looked ahead from, as a place in `UNKNOWN_BECAUSE`; 0 if it can."""
        found = np.zeros(len(self.asked), np.int64)
        found[self.is_measured] = doubts(self._site, self._steps)[self._rows]
        return found

    @cached_property
    def levels_wh(self) -> Floats:
        """The battery at each `step` and after each of the `step_ends`, on each path; NaN if unknown."""
        level_wh = np.full(len(self.asked), np.nan)
        level_wh[self.is_measured] = self._steps["battery_wh"][self._rows]
        level_wh[self.doubt > 0] = np.nan
        return paths.battery_paths(np.minimum(level_wh, self.storage.top_wh), self.net_w, self.storage)

    def battery_wh(self, levels: Floats) -> Floats:
        """These quantiles of the battery's level at the end of each hour."""
        place = np.maximum((self.end - self.step[:, None]) // self._site.step_s, 0)
        ordered = np.sort(np.take_along_axis(self.levels_wh, place[:, :, None], axis=1), axis=2)
        ranks = np.clip(levels * paths.PATHS - 0.5, 0, paths.PATHS - 1.000001)
        below = ranks.astype(np.int64)
        return ordered[:, :, below] + (ranks - below) * (ordered[:, :, below + 1] - ordered[:, :, below])


def in_pieces(site: Site, asked: Times) -> list[slice]:
    """Parts of the ascending times that are few enough for one Foresight, and have the same equipment."""
    size = max(300 * site.step_s // HOUR_S, 1) * 2
    eras = (part.indices(len(asked)) for _, part in site.eras(asked + 1))
    return [
        slice(first, min(first + size, end)) for start, end, _ in eras for first in range(start, end, size)
    ]
