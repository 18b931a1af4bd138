"""The work of `tuuli demo`."""

import asyncio
import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table

from ..analytics.arrays import DAY_S, HOUR_S
from ..config.names import site_id
from ..config.settings import Settings
from ..ingest.batches import Observations, SiteInfo
from ..ingest.generated import STEP_S, Weather, generate
from ..ingest.mqtt.publisher import Publisher
from ..stream.service.service import Service
from ..web.hosting import hosted
from .running import alongside

log = logging.getLogger(__name__)

_PLACES = {
    # name: latitude, longitude, mean wind in m/s, and the battery in Wh where the turbine is a small one
    "Outer Skerry": (59.8, 21.4, 7.8, None),
    "Lighthouse": (60.1, 25.0, 6.9, None),
    "West Harbour": (61.6, 21.5, 6.1, None),
    "North Bay": (65.0, 24.6, 6.6, None),
    "Fell Top": (68.1, 24.0, 7.2, None),
    "Airfield": (62.4, 25.7, 3.9, None),
    "Forest Ridge": (64.2, 28.1, 3.2, None),
    "Border Hill": (66.6, 29.0, 4.4, None),
    "Island Cabin": (60.2, 19.9, 6.5, 8_000),
    "Lake Farm": (61.8, 28.3, 5.0, 15_000),
    "Coast Cottage": (63.4, 21.9, 5.8, 10_000),
    "River House": (67.3, 26.6, 4.6, 20_000),
}
_SMALL = {"turbine": "small", "rated_kw": 6, "hub_height_m": 24}
_EXTRAS: dict[str, dict[str, Any]] = {
    "Lake Farm": {"pv_kw": 5, "round_trip": 0.85, "grid_kw": 1},
    "Coast Cottage": {"demand": "heating", "heating_kw": 3},
}
DEMO_SETTINGS: dict[str, Any] = {
    "timezone": "Europe/Helsinki",
    "defaults": {"learn": True},
    "sites": {
        site_id(name): _SMALL | {"battery_wh": wh} | _EXTRAS.get(name, {})
        for name, (*_, wh) in _PLACES.items()
        if wh
    },
    "alerts": [
        {
            "name": "day-ahead",
            "metric": "rmse_pu",
            "model": "weather",
            "horizon": "24h",
            "above": 0.3,
            "clear": 0.25,
        },
        {"name": "low-battery", "metric": "battery_pct", "below": 10, "clear": 30, "for": "1h"}
        | {"sites": [name for name, (*_, wh) in _PLACES.items() if wh]},
    ],
}
_HISTORY_S = 365 * DAY_S
_FORECAST_HISTORY_S = 60 * DAY_S
_ISSUE_EVERY_S = 6 * HOUR_S
_HEAD_START_S = 20 * HOUR_S
_TICK_S = 2


async def demonstrate(settings: Settings, store: Path) -> None:
    async with hosted(settings, store) as (service, url):
        log.info("Generating a year of weather. The first run also compiles, for up to a minute.")
        await alongside(service.run(), _flow(service), _show(service, url))


async def _flow(service: Service) -> None:
    """A year at once, the last hours at a step a tick, and from then on a sample a tick in real time."""
    reached = (int(time.time()) - _HEAD_START_S) // STEP_S * STEP_S
    first = reached // DAY_S * DAY_S - _HISTORY_S
    await service.ready()
    async with Publisher(service.mqtt) as publisher:
        weathers = []
        for name, (latitude, longitude, mean_ms, _) in _PLACES.items():
            site = site_id(name)
            weather = await asyncio.to_thread(
                generate, site, first, reached + _HISTORY_S, mean_ms, latitude, longitude
            )
            await publisher.send(
                SiteInfo(site, f"{name} (generated)", latitude, longitude, source="generated")
            )
            await _send_forecasts(publisher, weather, reached - _FORECAST_HISTORY_S, reached)
            await publisher.send(weather.observations(first, reached))
            weathers.append(weather)
        while True:
            await publisher.drain()
            await asyncio.sleep(_TICK_S)
            now = min(reached + STEP_S, int(time.time()))
            for weather in weathers:
                await _send_forecasts(publisher, weather, reached, now)
                await publisher.send(
                    _sample(weather, now) if now % STEP_S else weather.observations(reached, now)
                )
            reached = now


async def _send_forecasts(publisher: Publisher, weather: Weather, start: int, end: int) -> None:
    issued = np.arange(start // _ISSUE_EVERY_S + 1, end // _ISSUE_EVERY_S + 1) * _ISSUE_EVERY_S
    if len(issued):
        await publisher.send(weather.forecasts(issued))


def _sample(weather: Weather, now: int) -> Observations:
    step = weather.observations(now, now + STEP_S)
    gust = np.random.default_rng().lognormal(0, 0.15)
    values = dict(step.values) | {"wind_speed_ms": (step.values["wind_speed_ms"] * gust).round(1)}
    return replace(step, time=np.full(len(step.time), now), values=values, step_minutes=_TICK_S / 60)


async def _show(service: Service, url: str) -> None:
    """A table that redraws itself; where the output is no terminal, it is printed now and then."""
    console = Console()
    while len(service.states) < len(_PLACES):
        await asyncio.sleep(0.2)
    while not console.is_terminal:
        console.print(_table(service, url))
        await asyncio.sleep(30)
    with Live(console=console, auto_refresh=False) as live:
        while True:
            live.update(_table(service, url), refresh=True)
            await asyncio.sleep(1)


def _table(service: Service, url: str) -> Table:
    table = Table("Site", "Time (UTC)", title="tuuli, on generated weather", box=None)
    table.caption = f"Open {url} for the page. Ctrl-C stops."
    for header in ("Hub m/s", "Power kW", "Battery", "Dishwasher", "RMSE 24h"):
        table.add_column(header, justify="right")
    for name in _PLACES:
        state = service.states[site_id(name)]
        outlook = state["outlook"].get("dishwasher") or {}
        errors = [e["rmse_pu"] for e in state["errors"] if (e["model"], e["horizon"]) == ("weather", "24h")]
        table.add_row(
            name,
            state["time"][5:16].replace("T", " "),
            f"{state['hub_wind_ms']:.1f}",
            f"{state['wind_w'] / 1000:,.1f}",
            "–" if state["battery_pct"] is None else f"{state['battery_pct']:.0f}%",
            "–" if outlook.get("go") is None else "start" if outlook["go"] else "wait",
            f"{errors[0]:.2f} pu" if errors and errors[0] is not None else "–",
        )
    return table
