"""The power of a turbine that has no meter, or whose meter is silent."""

import numpy as np

from ...analytics.arrays import Floats
from ...analytics.energy.air import density_kg_m3, standard_wind_ms
from ...store.schema import Rows
from .site import Site


def modelled_w(site: Site, steps: Rows) -> Floats:
    """From `hub_wind_ms` at the ascending `time`; with `air_density`, also from temperature and pressure."""
    time, wind_ms = steps["time"], steps["hub_wind_ms"]
    if any(plan.air_density for plan in site.plan.every):
        wind_ms = np.array(wind_ms)
        for plan, part in site.eras(time):
            if plan.air_density:
                air = steps["temperature_c"][part], steps["pressure_hpa"][part], plan.elevation_m or 0.0
                wind_ms[part] = standard_wind_ms(wind_ms[part], density_kg_m3(*air))
    return site.curve_power_w(time, wind_ms)
