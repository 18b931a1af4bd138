"""The `learned` power forecast: made at each horizon before an hour ends, and scored like any other."""

from typing import TypeVar

import numpy as np

from ....analytics.arrays import DAY_S, Floats, Times
from ....analytics.forecasting import power_forecast
from ....analytics.forecasting.learning import Cases, Questions
from ....analytics.scoring.pairing import interval_means, persistence_interval_s
from ....config.names import LEARNED, duration_s
from ....store.tables import BALANCE, ERRORS, FORECASTS
from ....store.tables.forecasting import BELIEFS, LEARNED_POWER
from ..site import Site
from ..stage import Stage
from .beliefs import Beliefs
from .errors import Scorer
from .weather import weather_from

T = TypeVar("T", int, Times)


def update(site: Site, since: int) -> None:
    """Recompute the forecasts made from `since` on, and rescore the intervals that end from then on."""
    step_s, interval_s = site.step_s, persistence_interval_s(site.step_s)
    first, newest = _up_to(since, step_s), site.newest_step or since
    for horizon in site.plan.horizons:
        horizon_s = duration_s(horizon)
        # Most steps lie within an hour, and have nothing to add.
        is_due = _up_to(first + horizon_s, interval_s) < newest + step_s + horizon_s
        if is_due or (site.series(LEARNED_POWER, horizon).newest or first) >= first + horizon_s:
            _forecast(site, horizon, first)
    if newest // interval_s * interval_s >= since:
        scorer = Scorer(site, since)
        for horizon in site.plan.horizons:
            made = site.series(LEARNED_POWER, horizon).read(since)
            scorer.score(
                LEARNED, horizon, made["time"], np.full(len(made["time"]), interval_s), made["power_w"]
            )


def _forecast(site: Site, horizon: str, first: int) -> None:
    step_s, horizon_s, interval_s = site.step_s, duration_s(horizon), persistence_interval_s(site.step_s)
    beliefs = Beliefs(site, f"power/{horizon}", first)
    pending_s = horizon_s + 2 * step_s
    look_back_s = power_forecast.SIZE_WINDOW_S if site.metered else power_forecast.LOOK_BACK_S
    steps = site.steps(beliefs.after, pending_s + max(look_back_s, interval_s))
    time, power_w, measured = steps["time"], steps["wind_w"], steps["filled"] == 0

    # An interval is forecast at the last step that ends a whole horizon before it, if that was measured.
    end = _up_to(time + horizon_s, interval_s)
    known = steps["hindsight"] == 0
    rows = np.flatnonzero(known & (end - horizon_s < time + step_s) & (time > beliefs.after - pending_s))
    asked, end = time[rows], end[rows]
    beliefs.go_through(asked)

    # At a metered site the wind has gaps of its own, which may have been filled from later on.
    hub_wind_ms, rated_w = (None, None) if site.metered else (steps["hub_wind_ms"], site.turbine.rated_w)
    features, unit_w = power_forecast.power_features(time, power_w, hub_wind_ms, rows, rated_w)
    actual_w = interval_means(end, np.full(len(end), interval_s), time[measured], power_w[measured], step_s)
    outcome = np.clip(actual_w / unit_w, -power_forecast.LARGEST, power_forecast.LARGEST)
    new = slice(asked.searchsorted(first), None)

    def answer(name: str, features: Floats) -> Floats:
        model = power_forecast.power_model(horizon_s, interval_s, weather=name == "weather")
        cases = Cases(_up_to(end, step_s), features, outcome)
        return beliefs.answer(name, model, cases, Questions(asked[new], features[new]))

    share = answer("history", features)
    if (weather := weather_from(site, beliefs.after, pending_s + interval_s)).exists:
        foreseen = power_forecast.weather_features(weather, site.turbine, asked, end, interval_s, unit_w)
        informed = answer("weather", np.hstack((features, foreseen)))
        share = np.where(np.isnan(informed), share, informed)
    forecast_w = np.clip(share * unit_w[new], 0.0, rated_w)
    site.series(LEARNED_POWER, horizon).replace(first + horizon_s, {"time": end[new], "power_w": forecast_w})
    beliefs.save()


def _up_to(time: T, step_s: int) -> T:
    return -(-time // step_s) * step_s


STAGE = Stage(
    update,
    reads=(BALANCE, FORECASTS),
    writes=(LEARNED_POWER, BELIEFS, ERRORS),
    back_s=lambda site: max(map(duration_s, site.plan.horizons), default=0) + DAY_S // 2,
    is_on=lambda site: site.plan.learn,
)
