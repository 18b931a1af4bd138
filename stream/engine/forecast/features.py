"""What a site's newest steps and its weather forecasts say about an interval ahead."""

from typing import NamedTuple

import numpy as np

from ....analytics.arrays import HOUR_S, Flags, Floats, Ints, Times
from ....analytics.forecasting import power_forecast, spread
from ....analytics.forecasting.known_forecasts import Weather
from ....analytics.forecasting.network import LEVELS
from ....analytics.forecasting.power_forecast import LARGEST
from ....analytics.forecasting.site_model import REACH_S
from ....analytics.readings.quantities import POWER
from ....analytics.scoring.pairing import interval_means, persistence_interval_s
from ....store.schema import Rows, select
from ....store.series import BEGINNING
from ..site import Site
from .demand_and_sun import LOOK_BACK_S
from .fit import fitted_quantiles_w, teaches
from .weather import weather_from

RECENT_S = 3 * HOUR_S
"""An older step says too little of the present."""
_LEAST_UNIT = 0.25  # of the stated rating


class Present(NamedTuple):
    """The newest step that was known at each of some issue times."""

    issued: Times
    is_measured: Flags
    """Whether there was a recent step."""
    step: Times
    """The end of that step, or else the issue time."""
    steps: Rows
    rows: Ints
    """For the issues that have a recent step, its place in `steps`."""


class WeatherFeatures(NamedTuple):
    """What the weather forecasts say of some intervals; NaN where they say nothing."""

    features: Floats
    mean_w: Floats
    """By the fit, or before there is one, by the turbine's curve."""
    shape_w: Floats
    """How far the fit's quantiles lie from their mean; NaN without a fit."""

    @classmethod
    def unknown(cls, count: int) -> "WeatherFeatures":
        return cls(*(np.full(shape, np.nan) for shape in ((count, 6), count, (count, len(LEVELS)))))


class HorizonCases(NamedTuple):
    """The intervals that are forecast at one horizon, each with what was known at its issue."""

    horizon_s: int
    issued: Times
    end: Times
    known: Times
    """When the interval's actual power became known."""
    actual_w: Floats
    present: Floats
    weather: WeatherFeatures | None
    unit_w: Floats
    top_w: Floats


def step_end(time: Times, step_s: int) -> Times:
    """Return the end of the step in which each time lies."""
    return -(-time // step_s) * step_s


def present_at(site: Site, issued: Times) -> Present:
    """Return the newest step at each of the ascending times, leaving out steps known only in hindsight."""
    steps = site.steps(int(issued[0]), RECENT_S + max(_look_back_s(site), LOOK_BACK_S))
    rows = np.append(-1, np.flatnonzero(steps["hindsight"] == 0))
    time = np.append(BEGINNING, steps["time"][rows[1:]])
    newest = time.searchsorted(issued, side="right") - 1
    is_measured = issued - time[newest] <= RECENT_S
    return Present(
        issued, is_measured, np.where(is_measured, time[newest], issued), steps, rows[newest][is_measured]
    )


def present_features(site: Site, steps: Rows, rows: Ints) -> tuple[Floats, Floats]:
    """Return current-state features for these rows of the steps, and the unit of power in each."""
    time, power_w = steps["time"], steps["wind_w"]
    if not site.metered:
        return power_forecast.present_features(
            time, power_w, steps["hub_wind_ms"], rows, site.turbine.rated_w
        )
    # A meter's own peak is the unit. But a calm first fortnight, or a long stop, shows nothing of the size.
    age = (time[rows] - site.facts.first_reading.get(POWER, BEGINNING)) / power_forecast.SIZE_WINDOW_S
    least_w = site.stated_rating_w(time[rows]) * np.clip(1 - age, _LEAST_UNIT, 1)
    # The wind is left out, since it has gaps of its own, which may have been filled from later on.
    return power_forecast.present_features(time, power_w, None, rows, None, least_w)


def top_w(site: Site, issued: Times, unit_w: Floats) -> Floats:
    """Return the most that the site is taken to make: its rating, or else well over its recent peak."""
    rated_w = site.rating_w(issued)
    return np.where(np.isnan(rated_w), LARGEST * unit_w, rated_w)


def weather_features(
    site: Site, weather: Weather, issued: Times, now: Times, end: Times, unit_w: Floats
) -> WeatherFeatures:
    """Return what was forecast, by each issue time, for the interval up to `end` and the step up to `now`."""
    interval_s = persistence_interval_s(site.step_s)
    curve = power_forecast.curve_features(weather, site.turbine, issued, now, end, interval_s, unit_w)
    quantiles_w = fitted_quantiles_w(site, weather, issued, end)
    _, firsts, own = np.unique(issued, return_index=True, return_inverse=True)
    now_w = spread.mean_of(fitted_quantiles_w(site, weather, issued[firsts], now[firsts]))[own]
    fitted_w = spread.mean_of(quantiles_w)
    ahead, here = np.clip((fitted_w / unit_w, now_w / unit_w), -LARGEST, LARGEST)
    features = np.column_stack(
        (curve, np.where(np.isnan(ahead), curve[:, 1], ahead), np.where(np.isnan(here), curve[:, 3], here))
    )
    mean_w = np.where(np.isnan(fitted_w), curve[:, 1] * unit_w, fitted_w)
    return WeatherFeatures(features, mean_w, quantiles_w - fitted_w[:, None])


def horizon_cases(site: Site, horizon_s: int, after: int, until: int) -> HorizonCases:
    """Return the intervals whose actual power became known after `after`, or was still to come at `until`."""
    step_s, interval_s = site.step_s, persistence_interval_s(site.step_s)
    pending_s = horizon_s + 2 * step_s
    steps = site.steps(after, pending_s + max(_look_back_s(site), interval_s))
    steps = select(steps, slice(steps["time"].searchsorted(until, side="right")))
    time, taught = steps["time"], teaches(site, steps)
    # An interval is forecast at the last step that ends a whole horizon before it, if that was measured.
    end = step_end(time + horizon_s, interval_s)
    is_issued = (steps["hindsight"] == 0) & (end - horizon_s < time + step_s) & (time > after - pending_s)
    rows = np.flatnonzero(is_issued)
    issued, end = time[rows], end[rows]
    present, unit_w = present_features(site, steps, rows)
    weather = weather_from(
        site, after, pending_s + interval_s + REACH_S, until + pending_s + interval_s + REACH_S
    )
    return HorizonCases(
        horizon_s,
        issued,
        end,
        known=step_end(end, step_s),
        actual_w=interval_means(
            end, np.full(len(end), interval_s), time[taught], steps["wind_w"][taught], step_s
        ),
        present=power_forecast.with_clock(present, issued),
        weather=weather_features(site, weather, issued, issued, end, unit_w) if weather else None,
        unit_w=unit_w,
        top_w=top_w(site, issued, unit_w),
    )


def _look_back_s(site: Site) -> int:
    return max(power_forecast.SIZE_WINDOW_S if site.metered else power_forecast.LOOK_BACK_S, site.step_s)
