"""The wind farm of `tuuli demo`: turbines in one generated wind, each with a story of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S, Flags
from ..config.names import site_id
from ..config.site_config import SiteConfig
from .generated import TrueWeather, generate

FARM, LATITUDE, LONGITUDE = "Windy Ridge", 60.3, 22.2
TURBINES = [f"Ridge {number}" for number in range(1, 7)]
HISTORY_S = 120 * DAY_S

_RATED_W, _LIMIT_W = 2_050_000, 600_000
_TURBINE = {"turbine": "MM92/2050", "rated_kw": _RATED_W / 1000, "sensor_height_m": 80, "hub_height_m": 80}
_DEEPEST_WAKE = 0.12


def farm_settings(market: str) -> dict[str, Any]:
    """Return the settings of the farm and of its turbines, by site."""
    turbines = {site_id(name): _TURBINE | {"learn": False} for name in TURBINES}
    return turbines | {site_id(FARM): {"members": ["ridge_?"], "market": market, "learn": False}}


def farm_weathers(present: int, end: int, config: SiteConfig) -> list[TrueWeather]:
    """Return what each turbine measures from `HISTORY_S` before the present to `end`."""
    start = present // DAY_S * DAY_S - HISTORY_S
    weather = generate(site_id(FARM), start, end, 7.5, LATITUDE, LONGITUDE)
    time, direction_deg = weather.time, weather.values["wind_direction_deg"]
    turbine, random = config.turbine.rescaled(_RATED_W), np.random.default_rng(start)

    def during(days_ago: float, hours: float) -> Flags:
        return (time > present - days_ago * DAY_S) & (time <= present - days_ago * DAY_S + hours * HOUR_S)

    limit_w = np.where(during(9, 14) | during(17, 9) | during(41, 20), _LIMIT_W, _RATED_W)
    weathers = []
    for number, name in enumerate(TURBINES, 1):
        # The turbines stand in a row from the south-west, and each is in the wake of those upwind.
        upwind = np.where(np.cos(np.radians(direction_deg - 225)) > 0, number - 1, len(TURBINES) - number)
        wake = _DEEPEST_WAKE * np.cos(np.radians(direction_deg - 225)) ** 8 * np.sqrt(upwind / 5)
        wind_ms = weather.values["wind_speed_ms"] * (1 - wake) * random.lognormal(0, 0.03, len(time))
        share = random.lognormal(0, 0.03, len(time))
        for first in np.flatnonzero(random.random(len(time)) < 1 / 6000):
            share[first : first + random.integers(6, 100)] *= random.choice([0, 0, 0.5])
        # Worn blades, a stop that lasts into the present, and a stop beside a dead anemometer.
        share[(number == 4) & (time > present - 25 * DAY_S)] *= 0.94
        share[((number == 5) & during(0.3, 48)) | ((number == 2) & during(21, 20))] = 0
        values = {
            "power_w": np.minimum(turbine.power_w(wind_ms) * share, limit_w).round(),
            "wind_speed_ms": np.where((number == 2) & during(22, 72), np.nan, wind_ms.round(2)),
            "wind_direction_deg": direction_deg,
            # The coast is mild, so that the neighbours can be compared in winter too.
            "temperature_c": (11 + 0.3 * weather.values["temperature_c"]).round(1),
            "limit_w": limit_w.astype(float),
        }
        weathers.append(replace(weather, site=site_id(name), values=values))
    return weathers
