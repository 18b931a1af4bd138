"""The year that hybrid designs are run over: a site's wind and sun, and a load."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...analytics.arrays import HOUR_S, Flags, Floats, Times
from ...analytics.energy.loads import HOUSE, Load, heating_w
from ...analytics.energy.turbines import SmallTurbine
from ...analytics.planning.hybrid import Year, can_repeat, repeated_w
from ...config.problems import UsageError, did_you_mean
from ...config.sites import HEATING
from ..wording import amount
from .result import listed
from .site_history import YEARLY, History, Lacking, Period
from .siting import Siting

_WITHOUT_PANELS = "; or study wind alone, with --wind-kw N"


@dataclass(frozen=True)
class Panels:
    """Where a value is None, the site's own holds, and failing that the thesis's."""

    latitude: float | None
    longitude: float | None
    tilt_deg: float | None
    azimuth_deg: float | None
    derate: float

    def __post_init__(self) -> None:
        listed("--latitude", self.latitude, -90, 90)
        listed("--longitude", self.longitude, -180, 180)
        listed("--pv-tilt-deg", self.tilt_deg, high=90)
        listed("--pv-azimuth-deg", self.azimuth_deg, high=360)
        listed("--pv-derate", self.derate, high=1, above=True)

    def per_unit(self, history: History, time: Times) -> tuple[Floats, Flags, str]:
        """Return the power as a share of the rating, the filled steps, and the assumptions."""
        from ...analytics.energy.solar import ALBEDO, facing_equator_deg, pv_power_w, winter_tilt_deg

        site = history.site
        irradiance_wm2, filled = history.beside(time, "irradiance_wm2", _WITHOUT_PANELS)
        latitude, longitude = _first(self.latitude, site.latitude), _first(self.longitude, site.longitude)
        if math.isnan(latitude + longitude):
            raise Lacking(
                site.site,
                "panels need its coordinates. Give --latitude N and --longitude N, or set latitude and "
                f"longitude under [sites.{site.site}] and start the service once.",
            )
        tilt = _first(self.tilt_deg, site.config.pv_tilt_deg, winter_tilt_deg(latitude))
        azimuth = _first(self.azimuth_deg, site.config.pv_azimuth_deg, facing_equator_deg(latitude))
        place = site.step_s, latitude, longitude
        pv_pu = pv_power_w(
            time, irradiance_wm2, *place, rated_w=1, tilt_deg=tilt, azimuth_deg=azimuth, derate=self.derate
        )
        # A night without readings counts only after a known step, or a long gap would pass for darkness.
        assumed = np.isnan(irradiance_wm2) & (pv_pu == 0)
        before = np.maximum.accumulate(np.where(assumed, 0, np.arange(len(time))))
        pv_pu[assumed & np.isnan(irradiance_wm2[before])] = np.nan
        assumption = (
            f"Panels at latitude {latitude:g}° and longitude {longitude:g}° are tilted {tilt:.0f}°, face "
            f"{azimuth:g}° from north and are derated to {self.derate:g}, with no effect of temperature, "
            "snow or shade. Irradiance is split after Erbs and turned by the HDKR model, with an albedo of "
            f"{ALBEDO:g} and the sun at mid-step."
        )
        return pv_pu, filled, assumption


def year_of(
    history: History, siting: Siting, panels: Panels | None, load: Load | str | None, load_kw: float | None
) -> tuple[Year, Period, list[str]]:
    """Return the steps at which all inputs are known, their period, and the assumptions behind them."""
    site, wind = history.site, siting.power(history, SmallTurbine())
    wind_pu = wind.power_w / wind.require_rated_w(site.site)
    time, filled, assumptions = wind.time, wind.filled, [wind.assumption]
    pv_pu = np.zeros(len(time))
    if panels:
        pv_pu, pv_filled, assumption = panels.per_unit(history, time)
        filled = filled | pv_filled
        assumptions.append(assumption)
    load_w, load_filled, shape = _load_w(history, time, load)

    known = ~np.isnan(pv_pu + load_w)
    if not load_w[known].any():
        cause = "there is no demand in the steps that are known. Choose another --load or a longer period."
        raise Lacking(site.site, cause)
    period = history.period(time[known], (filled | load_filled)[known])
    year = Year(wind_pu[known], pv_pu[known], load_w[known], site.step_s, period.hours)
    if load_kw:
        year = replace(year, load_w=year.load_w * (load_kw * 1000 / year.mean_load_w))
    assumptions.append(f"The load is {shape}, with a mean of {amount(year.mean_load_w / 1000)} kW.")
    return year, period, [f"Data: {period}.", YEARLY, *assumptions]


def _load_w(history: History, time: Times, load: Load | str | None) -> tuple[Floats, Flags, str]:
    site, zone, measured = history.site, history.selection.zone, np.zeros(len(time), np.bool_)
    if load is None:
        return np.full(len(time), 1000.0), measured, "constant"
    if load == HEATING:
        temperature_c, filled = history.beside(time, "temperature_c")
        return heating_w(temperature_c, site.config.heating_kw * 1000), filled, "heating below 18 °C"
    if isinstance(load, str):
        known = {one.name: one for one in (HOUSE, *site.config.loads, site.config.demand) if one}
        if load not in known:
            hint = did_you_mean(load, [*known, HEATING])
            raise UsageError(f"--load: {load!r} is neither a known load nor a file{hint}")
        load = known[load]
    if not can_repeat(load):
        raise UsageError(
            f"--load: {load.name!r} lasts {load.duration_s / HOUR_S:g} hours; give a day, a week or a year"
        )
    return (
        repeated_w(load, time, site.step_s, zone),
        measured,
        f"{load.name!r}, repeated by the clock of {zone}",
    )


def _first(*values: float | None) -> float:
    return next((value for value in values if value is not None), math.nan)
