"""The power that a site's turbine makes of a wind: by its stated curve, or by the one measured so far."""

import numpy as np

from ....analytics.arrays import Floats, Times
from ....analytics.energy.air import density_kg_m3, standard_wind_ms
from ....analytics.readings.quantities import MEDIAN, POWER
from ....config.site_config import SiteConfig
from ....store.schema import Rows, is_blank
from ..site import Site
from .measured_curve import measured_power_w


def modelled_w(site: Site, steps: Rows) -> Floats:
    """Return the power that the steps' `hub_wind_ms` gives, in their air if `air_density` is set."""
    time, wind_ms = steps["time"], steps["hub_wind_ms"]
    if any(config.air_density for config in site.config.every):
        wind_ms = np.array(wind_ms)
        for config, part in site.eras(time):
            if config.air_density:
                air = steps["temperature_c"][part], steps["pressure_hpa"][part], config.elevation_m or 0.0
                wind_ms[part] = _in_standard_air(config, wind_ms[part], density_kg_m3(*air))
    return turbine_w(site, time, wind_ms, time - 1, steps["hub_wind_ms"])


def stated_power_w(rows: Rows) -> Floats:
    """Return the power that rows of `forecasts` state: their `power_w`, and where there is none, `p50_w`."""
    if MEDIAN not in rows or is_blank(rows[MEDIAN]):
        return rows[POWER]
    return np.where(np.isnan(rows[POWER]), rows[MEDIAN], rows[POWER])


def forecast_w(site: Site, rows: Rows, known_at: Times) -> Floats:
    """Return the power of rows of `forecasts`: as given, or from their wind by the curve known then."""
    time, unknown = rows["time"], np.full(len(rows["time"]), np.nan)
    real_wind_ms = site.hub_wind_ms(time, rows["wind_speed_ms"], rows["height_m"])
    wind_ms = np.array(real_wind_ms)
    for config, part in site.eras(time):
        if config.air_density:
            density = density_kg_m3(rows["temperature_c"][part], unknown[part], config.elevation_m or 0.0)
            wind_ms[part] = _in_standard_air(config, wind_ms[part], density)
    from_wind_w = turbine_w(site, time, wind_ms, known_at, real_wind_ms)
    stated_w = stated_power_w(rows)
    return np.where(np.isnan(stated_w), from_wind_w, stated_w)


def _in_standard_air(config: SiteConfig, wind_ms: Floats, density: Floats) -> Floats:
    """Return the speed at which to read the curve. A turbine cuts out by the real wind, whatever the air."""
    cut_out_ms = config.turbine.cut_out_ms
    return np.where(wind_ms > cut_out_ms, wind_ms, np.minimum(standard_wind_ms(wind_ms, density), cut_out_ms))


def turbine_w(
    site: Site, time: Times, wind_ms: Floats, known_at: Times, real_wind_ms: Floats | None = None
) -> Floats:
    """Return the power at ascending times: by the measured curve if one was known, else the stated one.

    Where `wind_ms` has been scaled to standard air, a measured curve cuts out by `real_wind_ms`.
    """
    stated_w = site.curve_power_w(time, wind_ms)
    if not any(config.measured_curve for config in site.config.every):
        return stated_w
    measured_w = measured_power_w(site, time, wind_ms, known_at, real_wind_ms)
    # With no curve named, a guess by some other turbine would pass for knowledge.
    unknown_w = np.where(site.setting("names_curve", time) > 0, stated_w, np.nan)
    return np.where(
        site.setting("measured_curve", time) > 0,
        np.where(np.isnan(measured_w), unknown_w, measured_w),
        stated_w,
    )
