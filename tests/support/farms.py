"""A generated farm: turbines that stand in one wind, each with its own noise."""

from dataclasses import replace

import numpy as np

from tuuli.config.catalogue import named_turbine
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.ingest.generated import generate

from .stores import T0

FARM = """
    [defaults]
    turbine = "MM92/2050"
    rated_kw = 2050
    [sites.farm]
    members = ["t*"]
"""


def turbines(count, days, start=T0, seed=0):
    """Return the observations of the turbines t1, t2 and so on, with wind, direction and temperature."""
    weather = generate(f"farm {seed}", start, start + days * 86400, mean_ms=7.5)
    observed = weather.observations(start, start + days * 86400)
    time = start + 600 * np.arange(1, days * 144 + 1)
    common_ms = np.interp(time, observed.time, observed.values["wind_speed_ms"])
    random, curve = np.random.default_rng(seed), named_turbine("MM92/2050")
    direction_deg = (200 + np.cumsum(random.normal(0, 4, len(time)))) % 360
    batches = []
    for number in range(1, count + 1):
        wind_ms = np.abs(common_ms * random.normal(1, 0.03, len(time)))
        power_w = curve.power_w(wind_ms) * random.normal(1, 0.02, len(time))
        values = {
            "wind_speed_ms": wind_ms,
            "power_w": power_w,
            "wind_direction_deg": direction_deg,
            "temperature_c": random.normal(15, 0.5, len(time)),
        }
        batches.append(Observations(f"t{number}", time, values))
    return batches


def changed(batch, steps, **values):
    """Return the batch with these quantities replaced at the chosen steps: by a number, or by a function."""
    columns = dict(batch.values)
    for quantity, value in values.items():
        column = columns[quantity] = np.array(columns.get(quantity, np.full(len(batch.time), np.nan)))
        column[steps] = value(column[steps]) if callable(value) else value
    return replace(batch, values=columns)


def power(site, values_w, step_minutes=10, first_step=1):
    """Return a meter's readings, the first of them `first_step` steps after T0."""
    time = T0 + 60 * step_minutes * (first_step + np.arange(len(values_w)))
    return Observations(site, time, {"power_w": np.array(values_w, float)}, step_minutes)


def forecast(site, values_w, issued=None, step_minutes=60, model="vendor"):
    """Return a power forecast for the first intervals after T0, issued so many seconds after T0."""
    time = T0 + 60 * step_minutes * (1 + np.arange(len(values_w)))
    issued = None if issued is None else np.full(len(time), T0 + issued)
    return Forecasts(site, model, time, "power_w", np.array(values_w, float), issued, step_minutes)
