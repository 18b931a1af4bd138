"""A generated household with a meter, a few bad readings and weather forecasts."""

from dataclasses import replace

import numpy as np

from tuuli.ingest.generated import generate
from tuuli.stream.engine.settings.resolve import SiteConfigs

from .stores import settings_of

DAY_S = 86400
HOUSEHOLD = """
turbine = "small"
rated_kw = 6
hub_height_m = 18
battery_wh = 10000
battery_floor = 0.1
loads = ["dishwasher"]
learn = true
advice = "covered"
"""


def household(site, now, days=40, forecast_days=20, forecast_hours=48):
    """Its batches, up to `now`. A weather model has the first day, and the meter is silent for the third."""
    first = now - days * DAY_S
    config = SiteConfigs(settings_of(f"[defaults]{HOUSEHOLD}"))[site]
    weather = generate(site, first, now + 3 * DAY_S, 6.5).metered(config)
    weather = replace(weather, observed=weather.observed | (weather.time > now - DAY_S))
    issued = np.arange(now - forecast_days * DAY_S, now + 1, DAY_S // 4) // 3600 * 3600
    forecasts = weather.forecasts(issued, hours=forecast_hours)
    weather.values["power_w"][2 * 144 : 3 * 144] = np.nan
    weather.values["wind_speed_ms"][4 * 144] = -999
    modelled = replace(weather.observations(first, first + DAY_S), modelled=True, height_m=10)
    modelled = replace(modelled, values={"wind_speed_ms": modelled.values["wind_speed_ms"]})
    return [modelled, forecasts, weather.observations(first + DAY_S, now)]
