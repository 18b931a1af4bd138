"""Made-up weather that behaves like weather, for the demo and for tests."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S, Floats, Times
from ..config.site_config import SiteConfig
from .batches import Forecasts, Observations

STEP_S = 600
_YEAR_S = 365.25 * DAY_S
_WEIBULL_SHAPE = 2.1
_FORECAST_HOURS = 48


@dataclass(frozen=True)
class TrueWeather:
    """A site's true weather at every step, from which observations and forecasts are drawn."""

    site: str
    time: Times
    values: dict[str, Floats]
    observed: np.ndarray
    """False where the sensor is out."""

    def observations(self, start: int, end: int) -> Observations:
        rows = np.flatnonzero((self.time > start) & (self.time <= end) & self.observed)
        return Observations(self.site, self.time, self.values).rows(rows)

    def metered(self, config: SiteConfig) -> "TrueWeather":
        """With the meter of a turbine that gives a little less than stated, and at times stops or lags."""
        random = seeded(f"{self.site} meter", int(self.time[0]))
        turbine = config.turbine.rescaled(config.rated_kw * 1000) if config.rated_kw else config.turbine
        stated_w = turbine.power_w(config.hub_wind_ms(self.values["wind_speed_ms"]))
        share = 0.92 * random.lognormal(0, 0.06, len(self.time))
        for first in np.flatnonzero(random.random(len(share)) < 1 / 2000):
            share[first : first + random.integers(6, 150)] *= random.choice([0, 0, 0.5])
        return replace(self, values=self.values | {"power_w": (stated_w * share).round()})

    def forecasts(self, issued: Times, model: str = "weather", hours: int = _FORECAST_HOURS) -> Forecasts:
        """Return hourly wind for `hours` from each issue: a little too strong, and worse with distance."""
        lead_h = np.arange(1, hours + 1)
        time = (issued[:, None] // HOUR_S + lead_h) * HOUR_S
        noise = np.array(
            [wander(seeded(self.site, int(at)), 4 * len(lead_h), 6)[: len(lead_h)] for at in issued]
        )
        truth = np.interp(time, self.time, self.values["wind_speed_ms"])
        wind = np.maximum(1.05 * truth + noise * (0.6 + 0.035 * lead_h), 0).round(1)
        issues = np.repeat(issued, len(lead_h))
        return Forecasts(
            self.site, model, time.ravel(), "wind_speed_ms", wind.ravel(), issues, 60, instant=True
        )


def generate(
    site: str, start: int, end: int, mean_ms: float = 5.5, latitude: float = 61, longitude: float = 24
) -> TrueWeather:
    """The steps after `start` up to `end`. The same arguments give the same weather."""
    time = np.arange(start // STEP_S + 1, end // STEP_S + 1) * STEP_S
    random, size = seeded(site, start), len(time)
    winter = np.cos(2 * np.pi * (time - 10 * DAY_S) / _YEAR_S)
    noon = -np.cos(2 * np.pi * (time / DAY_S + longitude / 360))

    # Weather systems last about a day and are shared by all sites; gusts last an hour.
    systems = wander(seeded("all sites", start), size, 130)
    normal = 0.6 * systems + 0.74 * wander(random, size, 90) + math.sqrt(0.0924) * wander(random, size, 5)
    scale = mean_ms / math.gamma(1 + 1 / _WEIBULL_SHAPE) * (1 + 0.17 * winter + 0.06 * (1 - winter) * noon)
    wind = scale * (-np.log(_upper_tail(normal))) ** (1 / _WEIBULL_SHAPE)

    mean_c = 6 - 0.7 * (latitude - 60)
    temperature = mean_c - 12 * winter + (2.5 - 1.5 * winter) * noon + 4 * wander(random, size, 500)
    declination, phi = (
        np.radians(-23.44 * np.cos(2 * np.pi * (time + 10 * DAY_S) / _YEAR_S)),
        math.radians(latitude),
    )
    height = math.sin(phi) * np.sin(declination) + math.cos(phi) * np.cos(declination) * noon
    irradiance = 1050 * np.maximum(height, 0) ** 1.15 * (0.2 + 0.8 * _upper_tail(wander(random, size, 60)))

    observed = np.ones(size, dtype=bool)
    for first in np.flatnonzero(random.random(size) < 1 / 2500):
        observed[first : first + random.choice([1, 2, 4, 9, 15, 60])] = False
    values = {"wind_speed_ms": wind, "temperature_c": temperature, "irradiance_wm2": irradiance}
    values["wind_direction_deg"] = (225 + 65 * wander(random, size, 150)).round() % 360
    return TrueWeather(
        site, time, {quantity: column.round(1) for quantity, column in values.items()}, observed
    )


def seeded(name: str, time: int) -> np.random.Generator:
    """Return random numbers that are the same for the same name and time."""
    return np.random.default_rng([zlib.crc32(name.encode()), abs(time)])


def wander(random: np.random.Generator, size: int, memory_steps: float) -> Floats:
    """Standard normal values whose correlation falls by e over `memory_steps`."""
    carried, padded = math.exp(-1 / memory_steps), 1 << size.bit_length()
    response = math.sqrt(1 - carried**2) / (1 - carried * np.exp(-2j * np.pi * np.fft.rfftfreq(padded)))
    return np.fft.irfft(np.fft.rfft(random.standard_normal(padded)) * response)[:size]


def _upper_tail(normal: Floats) -> Floats:
    grid = np.linspace(-6, 6, 1201)
    return np.interp(normal, grid, [math.erfc(z / math.sqrt(2)) / 2 for z in grid])
