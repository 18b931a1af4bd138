"""From global irradiance to the power of fixed panels (Toom 2012, section 3.4)."""

from functools import lru_cache

import numpy as np
from pvlib import irradiance, solarposition, spa

from ..arrays import DAY_S, Flags, Floats, Times

ALBEDO = 0.2
_RATED_WM2 = 1000.0
_SET_ZENITH = np.radians(90.833)
"""Where the sun's upper edge, lifted by refraction, meets the horizon."""
_PARALLAX = np.radians(8.794 / 3600)
_BLOCK_DAYS = 256


def winter_tilt_deg(latitude: float) -> float:
    """The tilt that favours winter, when the power is needed most."""
    return min(0.89 * abs(latitude) + 24, 90.0)


def facing_equator_deg(latitude: float) -> float:
    return 180.0 if latitude >= 0 else 0.0


def pv_power_w(
    time: Times,
    irradiance_wm2: Floats,
    step_s: int,
    latitude: float,
    longitude: float,
    *,
    rated_w: float,
    tilt_deg: float | None = None,
    azimuth_deg: float | None = None,
    derate: float = 0.9,
) -> Floats:
    """Mean power in the steps that end at `time`, from global irradiance on the horizontal.

    Erbs's split and the HDKR sky, with the sun at mid-step and no temperature effect. Where the
    irradiance is unknown so is the power, unless the sun is down for the whole step.
    """
    if len(time) == 0:
        return np.empty(0)
    middle = time - step_s // 2
    place = np.radians(latitude)
    declination, hour_angle = _sun(middle, longitude)
    zenith = solarposition.solar_zenith_analytical(place, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(place, hour_angle, declination, zenith)
    zenith = zenith + _PARALLAX * np.sin(zenith)
    moment = middle.astype("datetime64[s]")
    day = (moment - moment.astype("datetime64[Y]")).astype(np.int64) // DAY_S + 1

    split = irradiance.erbs(irradiance_wm2, np.degrees(zenith), day)
    on_panels_wm2 = irradiance.get_total_irradiance(
        winter_tilt_deg(latitude) if tilt_deg is None else tilt_deg,
        facing_equator_deg(latitude) if azimuth_deg is None else azimuth_deg,
        np.degrees(zenith),
        np.degrees(azimuth),
        split["dni"],
        irradiance_wm2,
        split["dhi"],
        dni_extra=irradiance.get_extra_radiation(day),
        albedo=ALBEDO,
        model="reindl",
    )["poa_global"]

    unmeasured_w = np.where(is_dark(time, step_s, latitude, longitude), 0.0, np.nan)
    return np.where(np.isnan(irradiance_wm2), unmeasured_w, on_panels_wm2 * (rated_w * derate / _RATED_WM2))


def is_dark(time: Times, step_s: int, latitude: float, longitude: float) -> Flags:
    """Whether the sun is down for the whole of each step that ends at `time`."""
    declination, hour_angle = _sun(time - step_s // 2, longitude)
    nearest_noon = np.maximum(np.abs(hour_angle) - np.pi * step_s / DAY_S, 0.0)
    return (
        solarposition.solar_zenith_analytical(np.radians(latitude), nearest_noon, declination) > _SET_ZENITH
    )


def _sun(time: Times, longitude: float) -> tuple[Floats, Floats]:
    """Declination and hour angle in radians.

    NREL's algorithm costs milliseconds a call, too much for each live observation. What it gives
    changes slowly and is the same at every site, so it is interpolated between midnights, which
    errs by under 0.01°.
    """
    blocks = np.unique(time // (_BLOCK_DAYS * DAY_S)).tolist()
    midnight, declination, lead = np.concatenate([_midnights(block) for block in blocks], axis=1)
    degrees = (time % DAY_S) * (360 / DAY_S) + longitude + np.interp(time, midnight, lead)
    return np.radians(np.interp(time, midnight, declination)), np.radians(degrees % 360 - 180)


@lru_cache(maxsize=256)
def _midnights(block: int) -> Floats:
    """Rows of UTC midnights, the sun's declination, and its lead on the clock (the equation of time) in °."""
    midnight = (block * _BLOCK_DAYS + np.arange(_BLOCK_DAYS + 1.0)) * DAY_S
    sidereal, ascension, declination = spa.solar_position(midnight, 0, 0, 0, 0, 0, 67.0, 0, sst=True)
    return np.array([midnight, declination, (sidereal - ascension) % 360 - 180])
