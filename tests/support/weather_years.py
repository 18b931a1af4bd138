"""Made-up hourly weather with seasons, and the independent simulator that the balance is held against."""

import microgrids
import numpy as np

from tuuli.ingest.batches import Observations

from .stores import T0

PLACE = "latitude = 60\nlongitude = 25\n"


def hourly(site="roof", hours=8760, first_hour=1, seed=1, without=(), **fixed):
    """Windy cold winters and sunny summers from 2021 on. A keyword sets a quantity to its value."""
    hour = first_hour + np.arange(hours)
    winter, random = np.cos(2 * np.pi * hour / 8760), np.random.default_rng(seed)
    spells = np.convolve(random.normal(size=hours + 23), np.ones(24), "valid") / np.sqrt(24)
    sun = np.cos(2 * np.pi * (hour - 10.8) / 24) * 0.45 + 0.05 - 0.33 * winter
    values = {
        "wind_speed_ms": np.abs(5 + winter + 2.2 * spells),
        "temperature_c": 6 - 13 * winter + random.normal(size=hours),
        "irradiance_wm2": np.maximum(sun, 0) * random.uniform(200, 900, hours),
        "wind_direction_deg": (225 + 60 * spells) % 360,
    } | {quantity: np.broadcast_to(np.array(value, float), hours).copy() for quantity, value in fixed.items()}
    kept = {quantity: column for quantity, column in values.items() if quantity not in without}
    return Observations(site, T0 + 3600 * hour, kept, 60)


def microgrid(wind_pu, pv_pu, load_kw, wind_kw, pv_kw, battery_kwh, grid_kw, floor=0.0):
    """A lossless hourly system for `microgrids.sim_operation`, whose generator stands for the grid."""
    return microgrids.Microgrid(
        microgrids.Project(timestep=1),
        load_kw,
        microgrids.DispatchableGenerator(grid_kw, 0, 0, 0, 0, 0, 1),
        microgrids.Battery(battery_kwh, 0, 0, 1, 1, 1e6, 1e6, loss_factor=0, SoC_min=floor, SoC_ini=floor),
        {
            "wind": microgrids.WindPower(wind_kw, wind_pu, 0, 0, 1),
            "pv": microgrids.Photovoltaic(pv_kw, pv_pu, 0, 0, 1, derating_factor=1),
        },
    )
