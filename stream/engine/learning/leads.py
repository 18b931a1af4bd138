"""The models of one horizon, which weigh the newest measurements against the forecasts."""

from typing import NamedTuple, TypeVar

import numpy as np

from ....analytics.arrays import Floats, Ints, Times
from ....analytics.forecasting import power_forecast, spread
from ....analytics.forecasting.known_forecasts import Weather
from ....analytics.forecasting.learning import Cases, Questions
from ....analytics.forecasting.power_forecast import LARGEST, power_model
from ....analytics.forecasting.site_model import REACH_S
from ....analytics.scoring.pairing import interval_means, persistence_interval_s
from ....config.names import duration_s
from ....store.schema import Rows
from ..site import Site
from .beliefs import Beliefs
from .fitting import network_quantiles_w, teaches
from .weather import weather_from

T = TypeVar("T", int, Times)

ANCHORS = ("1h", "6h", "24h")
"""The horizons that are always learned. The forecast for any lead is read between them."""
_BAND = np.array([spread.LOW, spread.MEDIAN, spread.HIGH])


def horizons(site: Site) -> dict[int, str]:
    """The horizons that a site learns, by their seconds."""
    return {duration_s(horizon): horizon for horizon in (*ANCHORS, *site.plan.horizons)}


def up_to(time: T, step_s: int) -> T:
    """The end of the step in which a time lies."""
    return -(-time // step_s) * step_s


def look_back_s(site: Site) -> int:
    """How far before a step its features reach."""
    return max(power_forecast.SIZE_WINDOW_S if site.metered else power_forecast.LOOK_BACK_S, site.step_s)


def present(site: Site, steps: Rows, rows: Ints) -> tuple[Floats, Floats]:
    """What these of the steps say of the present, and the unit of power in that."""
    # At a metered site the wind has gaps of its own, which may have been filled from later on.
    hub_wind_ms, rated_w = (None, None) if site.metered else (steps["hub_wind_ms"], site.turbine.rated_w)
    return power_forecast.present_features(steps["time"], steps["wind_w"], hub_wind_ms, rows, rated_w)


def top_w(site: Site, asked: Times, unit_w: Floats) -> Floats:
    """The most that the site is taken to make: its rating, or else well over its recent peak."""
    rated_w = site.rating_w(asked)
    return np.where(np.isnan(rated_w), LARGEST * unit_w, rated_w)


class Foreseen(NamedTuple):
    """What the weather forecasts say of some intervals."""

    features: Floats
    mean_w: Floats
    """The networks', or before there are any, the turbine's curve's."""
    shape_w: Floats
    """How far the networks' quantiles lie from their mean; NaN without them."""


def foreseen(site: Site, weather: Weather, asked: Times, now: Times, end: Times, unit_w: Floats) -> Foreseen:
    """As known at the ascending `asked`, for the intervals up to `end` and the step up to `now`."""
    interval_s = persistence_interval_s(site.step_s)
    curve = power_forecast.curve_features(weather, site.turbine, asked, now, end, interval_s, unit_w)
    quantiles_w = network_quantiles_w(site, weather, asked, end)
    _, firsts, own = np.unique(asked, return_index=True, return_inverse=True)
    now_w = spread.mean_of(network_quantiles_w(site, weather, asked[firsts], now[firsts]))[own]
    network_w = spread.mean_of(quantiles_w)
    ahead, here = np.clip((network_w / unit_w, now_w / unit_w), -LARGEST, LARGEST)
    features = np.column_stack(
        (curve, np.where(np.isnan(ahead), curve[:, 1], ahead), np.where(np.isnan(here), curve[:, 3], here))
    )
    mean_w = np.where(np.isnan(network_w), curve[:, 1] * unit_w, network_w)
    return Foreseen(features, mean_w, quantiles_w - network_w[:, None])


def learn_lead(site: Site, horizon: str, beliefs: Beliefs, first: int, also: Times | None = None) -> Rows:
    """Learn on from a checkpoint, and give the forecasts made from `first` on.

    `beliefs` is left with its state before each of those, and before the times `also`.
    """
    step_s, horizon_s, interval_s = site.step_s, duration_s(horizon), persistence_interval_s(site.step_s)
    pending_s = horizon_s + 2 * step_s
    steps = site.steps(beliefs.after, pending_s + max(look_back_s(site), interval_s))
    time, taught = steps["time"], teaches(site, steps)

    # An interval is forecast at the last step that ends a whole horizon before it, if that was measured.
    end = up_to(time + horizon_s, interval_s)
    is_asked = (
        (steps["hindsight"] == 0) & (end - horizon_s < time + step_s) & (time > beliefs.after - pending_s)
    )
    rows = np.flatnonzero(is_asked)
    asked, end = time[rows], end[rows]
    beliefs.go_through(asked if also is None else np.union1d(asked, also))

    features, unit_w = present(site, steps, rows)
    features, most_w = power_forecast.with_clock(features, asked), top_w(site, asked, unit_w)
    actual_w = interval_means(
        end, np.full(len(end), interval_s), time[taught], steps["wind_w"][taught], step_s
    )
    known, new = up_to(end, step_s), slice(asked.searchsorted(first), None)

    def answer(name: str, features: Floats) -> tuple[Floats, Floats]:
        """The share forecast for each new interval, and that expected of each before it was learned from."""
        model = power_model(horizon_s, interval_s, weather=name == "weather")
        cases = Cases(known, features, np.clip(actual_w / unit_w, -LARGEST, LARGEST))
        return beliefs.answer(name, model, cases, Questions(asked[new], features[new])), beliefs.expected[
            name
        ]

    shares, is_informed = answer("history", features), np.zeros(len(asked), np.bool_)
    network_w = np.full((len(asked), len(_BAND)), np.nan)
    if weather := weather_from(site, beliefs.after, pending_s + interval_s + REACH_S):
        said = foreseen(site, weather, asked, asked, end, unit_w)
        informed = answer("weather", np.hstack((features, said.features)))
        shares = [np.where(np.isnan(own), plain, own) for own, plain in zip(informed, shares, strict=True)]
        is_informed, network_w = np.asarray(~np.isnan(said.features).any(axis=1)), said.shape_w[:, _BAND]
        if horizon_s == duration_s(ANCHORS[-1]):
            # Further ahead the networks speak alone, so their own band is tried too.
            band_w = network_w[:, 0].copy(), network_w[:, 2].copy()
            beliefs.widths(
                "far width", spread.Bands(known, said.mean_w, *band_w, most_w, actual_w), asked[:0]
            )

    def shaped(share: Floats, part: slice) -> tuple[Floats, Floats]:
        mean_w = np.clip(share * unit_w[part], 0.0, most_w[part])
        usual_w = spread.usual_shape(mean_w, most_w[part], horizon_s, is_informed[part], _BAND)
        return mean_w, np.where(np.isnan(network_w[part]), usual_w, network_w[part])

    (mean_w, shape_w), (expected_w, expected_shape_w) = shaped(shares[0], new), shaped(shares[1], slice(None))
    has_network, width = ~np.isnan(network_w[:, 0]), np.ones(len(mean_w))
    for name, own in (("usual width", ~has_network), ("network width", has_network)):
        if own.any():
            band_w = expected_shape_w[:, 0].copy(), expected_shape_w[:, 2].copy()
            bands = spread.Bands(known, expected_w, *band_w, most_w, np.where(own, actual_w, np.nan))
            width = np.where(own[new], beliefs.widths(name, bands, asked[new]), width)
    low_w, middle_w, high_w = spread.quantiles_w(mean_w, shape_w, width, most_w[new]).T
    return {"time": end[new], "power_w": mean_w, "p10_w": low_w, "p50_w": middle_w, "p90_w": high_w}
