"""A household whose four sensors agree with physics, for tests that then break one of them."""

import numpy as np

from tuuli.analytics.energy.battery import balance
from tuuli.analytics.energy.turbines import SmallTurbine
from tuuli.config.names import iso_time
from tuuli.ingest.batches import Forecasts

from .household import HOUSEHOLD
from .stores import T0, wind

HOME = f"[defaults]{HOUSEHOLD}sensor_height_m = 18\n"
STEPS = 72


def at(step):
    """The end of a step, counted from 1."""
    return iso_time(T0 + 600 * step)


def true_readings(windy_steps=0, speed_ms=None, load_w=None, level_pct=99):
    """By quantity, each step's reading. By default, wind and little demand give way to a busy calm."""
    if speed_ms is None:
        is_windy, sway = np.arange(STEPS) < windy_steps, np.sin(np.arange(STEPS))
        speed_ms = np.where(is_windy, 10 + 0.5 * sway, 1.4 + 0.1 * sway)
        load_w = np.where(is_windy, 400, 2200) + 50 * sway
    power_w = SmallTurbine(6000).power_w(speed_ms)
    level_wh = balance(power_w, load_w, 600, 10_000, floor=0.1, start_wh=100 * level_pct).battery_wh
    return {
        "wind_speed_ms": speed_ms.round(2),
        "power_w": power_w.round(1),
        "load_w": load_w.round(),
        "battery_pct": (level_wh / 100).round(1),
    }


def as_batches(readings, first=0, end=None):
    return [wind(values[first:end], first + 1, quantity=name) for name, values in readings.items()]


def forecast(speeds_ms=(1.5,) * 60):
    """Hourly wind from T0 on, issued then."""
    hours = T0 + 3600 * np.arange(len(speeds_ms))
    speeds, issued = np.array(speeds_ms, float), np.full(len(hours), T0)
    return Forecasts("roof", "weather", hours, "wind_speed_ms", speeds, issued, 60, True)
