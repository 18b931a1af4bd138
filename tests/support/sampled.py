"""A household whose five sensors send samples, with the faults that such sensors have."""

import numpy as np

from tuuli.ingest.batches import Sample

from .equipment import entry
from .stores import T0

DAY_S = 86400
UNITS = {
    "wind_speed_ms": "m/s",
    "wind_direction_deg": "deg",
    "power_w": "W",
    "load_w": "W",
    "battery_pct": "%",
}
SAMPLED = """
[defaults]
turbine = "small"
rated_kw = 3
hub_height_m = 10
battery_wh = 5000
loads = ["dishwasher"]
""" + "".join(entry("roof", name, f"{name} = {{ unit = '{unit}' }}") for name, unit in UNITS.items())


def samples(random, days, every_s=60, faults=True):
    """Return the samples in order of time. Each sensor has its own seconds, and the load is a counter."""
    count, found = days * DAY_S // every_s, []
    wind = 6 + 3 * np.sin(np.arange(count) * every_s / 20_000) + random.normal(0, 0.5, count)
    columns = {
        "wind_speed_ms": wind.round(2),
        "wind_direction_deg": (350 + random.normal(0, 20, count)).round() % 360,
        "power_w": (3 * wind**3).round(),
        "load_w": np.cumsum(random.uniform(200, 900, count) * every_s / 3600).round(1),
        "battery_pct": (60 + 20 * np.sin(np.arange(count) * every_s / 30_000)).round(1),
    }

    def stretch(hours):
        first = random.integers(count)
        return slice(first, first + int(hours * 3600 / every_s))

    if faults:
        wind = columns["wind_speed_ms"]
        wind[stretch(5)] = 7.77
        wind[random.integers(count, size=4)] = 45, 45, -999, 30
        columns["power_w"][stretch(4)] = 1234
        columns["power_w"][random.integers(count, size=2)] = 1e6
    for place, (name, values) in enumerate(columns.items()):
        time, is_sent = T0 + every_s * np.arange(1, count + 1) - 7 * place, np.ones(count, bool)
        if faults:
            is_sent[stretch(random.choice([0.1, 0.4, 2, 7]))] = False
            values[random.integers(count)] = np.nan
        found += [
            Sample("roof", name, at, value, 0, name == "load_w")
            for at, value in zip(time[is_sent].tolist(), values[is_sent].tolist(), strict=True)
        ]
    return sorted(found, key=lambda sample: sample.time)
