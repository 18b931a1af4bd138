"""The sites of `tuuli demo`: their settings, and their generated weather and prices as a flow of messages."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S
from ..config.names import site_id
from ..config.site_config import SiteConfig
from ..config.sites import HOUSEHOLD_PRESET
from .batches import Observations, SiteInfo
from .demo_farm import FARM, LATITUDE, LONGITUDE, TURBINES, farm_settings, farm_weathers
from .generated import STEP_S, TrueWeather, generate
from .generated_prices import generate_prices
from .mqtt.publisher import Publisher

_PAPER = "The Paper's Case"
_METERED = "Island Cabin"
_MARKET = "generated"
PLACES: dict[str, tuple[float, float, float, dict[str, Any]]] = {
    # name: latitude, longitude, mean wind in m/s, and how it differs from the usual household
    "Island Cabin": (60.2, 19.9, 6.5, {"battery_wh": 8000, "battery_floor": 0}),
    "Outer Skerry": (59.8, 21.4, 7.8, {"rated_kw": 3, "battery_wh": 5000}),
    "Lighthouse": (60.1, 25.0, 6.9, {"loads": ["dishwasher", "water_heater"]}),
    "West Harbour": (61.6, 21.5, 6.1, {"grid_kw": 11, "loads": ["dishwasher", "car"]}),
    "North Bay": (65.0, 24.6, 6.6, {"loads": ["dishwasher", "dryer"]}),
    "Fell Top": (68.1, 24.0, 7.2, {"battery_wh": 15_000}),
    "Forest Ridge": (64.2, 28.1, 3.9, {"rated_kw": 10, "hub_height_m": 30, "pv_kw": 4}),
    "Border Hill": (66.6, 29.0, 4.4, {"rated_kw": 10, "hub_height_m": 24}),
    "Lake Farm": (61.8, 28.3, 5.0, {"battery_wh": 15_000, "pv_kw": 5, "round_trip": 0.85, "grid_kw": 1}),
    "Coast Cottage": (63.4, 21.9, 5.8, {"demand": "heating", "heating_kw": 3}),
    "River House": (67.3, 26.6, 4.6, {"battery_wh": 20_000, "hub_height_m": 24}),
    _PAPER: (62.4, 25.7, 3.9, {}),
}
_HOMES = {site_id(name): HOUSEHOLD_PRESET | own for name, (*_, own) in PLACES.items() if name != _PAPER}

SETTINGS: dict[str, Any] = {
    "timezone": "Europe/Helsinki",
    "defaults": {"learn": True},
    "markets": {_MARKET: {"timezone": "Europe/Paris", "currency": "EUR"}},
    "sites": _HOMES
    | farm_settings(_MARKET)
    | {site_id(_PAPER): {"name": f"{_PAPER}, 2.5 MW and 1 kWh (generated)", "market": _MARKET}},
    "alerts": [
        {"name": "day-ahead", "metric": "rmse_pu", "model": "weather", "horizon": "24h"}
        | {"above": 0.3, "clear": 0.25},
        {"name": "low-battery", "metric": "battery_pct", "below": 12, "clear": 30, "for": "1h"}
        | {"sites": list(_HOMES)},
        {"name": "stopped", "metric": "stopped_minutes", "above": 60, "sites": [site_id(_METERED)]},
        {"name": "weak-turbine", "metric": "underperformance_pct", "above": 2.5, "clear": 1.9}
        | {"sites": [site_id(FARM)]},
        {"name": "costly-errors", "metric": "imbalance_cost", "model": "weather", "horizon": "day-ahead"}
        | {"above": 150, "clear": 100, "sites": [site_id(_PAPER)]},
    ],
}

_HISTORY_S = 365 * DAY_S
_FORECAST_HISTORY_S = 60 * DAY_S
_FARM_FORECAST_HISTORY_S = 14 * DAY_S
_ISSUE_EVERY_S = 6 * HOUR_S
_HEAD_START_S = 20 * HOUR_S
_TICK_S = 2


async def flow(publisher: Publisher, configs: Callable[[str], SiteConfig]) -> None:
    """A year at once, the last hours at a step a tick, and from then on a sample a tick in real time."""
    reached = (int(time.time()) - _HEAD_START_S) // STEP_S * STEP_S
    first, weathers = reached // DAY_S * DAY_S - _HISTORY_S, []
    for name, (latitude, longitude, mean_ms, _) in PLACES.items():
        site = site_id(name)
        weather = await asyncio.to_thread(
            generate, site, first, reached + _HISTORY_S, mean_ms, latitude, longitude
        )
        if name == _METERED:
            weather = weather.metered(configs(site))
        await publisher.send(SiteInfo(site, f"{name} (generated)", latitude, longitude, source="generated"))
        await _send_forecasts(publisher, weather, reached - _FORECAST_HISTORY_S, reached)
        await publisher.send(weather.observations(first, reached))
        weathers.append(weather)
    weathers += await _send_farm(publisher, reached, configs(site_id(TURBINES[0])))
    market = configs(site_id(_PAPER)).market
    assert market, "the demo's settings give it one"
    prices = generate_prices(market, next(one for one in weathers if one.site == site_id(_PAPER)))
    for batch in prices.known_between(first - 2 * DAY_S, reached):
        await publisher.send(batch)
    while True:
        await publisher.drain()
        await asyncio.sleep(_TICK_S)
        now = min(reached + STEP_S, int(time.time()))
        for weather in weathers:
            await _send_forecasts(publisher, weather, reached, now)
            await publisher.send(
                _sample(weather, now) if now % STEP_S else weather.observations(reached, now)
            )
        for batch in prices.known_between(reached, now):
            await publisher.send(batch)
        reached = now


async def _send_farm(publisher: Publisher, reached: int, config: SiteConfig) -> list[TrueWeather]:
    """Send the farm's history, and return its turbines' weather."""
    weathers = await asyncio.to_thread(farm_weathers, reached, reached + _HISTORY_S, config)
    for name in (FARM, *TURBINES):
        place = (LATITUDE, LONGITUDE) if name == FARM else (None, None)
        await publisher.send(SiteInfo(site_id(name), f"{name} (generated)", *place, source="generated"))
    for weather in weathers:
        await _send_forecasts(publisher, weather, reached - _FARM_FORECAST_HISTORY_S, reached)
        await publisher.send(weather.observations(0, reached))
    return weathers


async def _send_forecasts(publisher: Publisher, weather: TrueWeather, start: int, end: int) -> None:
    issued = np.arange(start // _ISSUE_EVERY_S + 1, end // _ISSUE_EVERY_S + 1) * _ISSUE_EVERY_S
    if len(issued):
        await publisher.send(weather.forecasts(issued))


def _sample(weather: TrueWeather, now: int) -> Observations:
    step = weather.observations(now, now + STEP_S)
    gust = np.random.default_rng().lognormal(0, 0.15)
    values = dict(step.values) | {"wind_speed_ms": (step.values["wind_speed_ms"] * gust).round(1)}
    return replace(step, time=np.full(len(step.time), now), values=values, step_minutes=_TICK_S / 60)
