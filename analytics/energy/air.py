"""Air density, and the wind that would carry the same power in standard air (IEC 61400-12-1)."""

import numpy as np

from ..arrays import Floats

STANDARD_KG_M3 = 1.225
"""The density for which power curves are stated."""

_GAS_CONSTANT = 287.05  # of dry air, in J/(kg K)
_ZERO_C_K = 273.15
_SEA_LEVEL_K, _SEA_LEVEL_PA, _LAPSE_K_M, _PRESSURE_EXPONENT = 288.15, 101_325.0, 0.0065, 5.25588


def density_kg_m3(temperature_c: Floats, pressure_hpa: Floats, elevation_m: float) -> Floats:
    """The density of dry air. An unknown temperature or pressure is the standard atmosphere's up there."""
    usual_k = _SEA_LEVEL_K - _LAPSE_K_M * elevation_m
    usual_pa = _SEA_LEVEL_PA * (usual_k / _SEA_LEVEL_K) ** _PRESSURE_EXPONENT
    kelvin = np.where(np.isnan(temperature_c), usual_k, temperature_c + _ZERO_C_K)
    return np.where(np.isnan(pressure_hpa), usual_pa, 100 * pressure_hpa) / (_GAS_CONSTANT * kelvin)


def standard_wind_ms(wind_ms: Floats, density_kg_m3: Floats) -> Floats:
    """The speed at which to read a power curve: wind · (ρ ÷ 1.225)^⅓."""
    return wind_ms * np.cbrt(density_kg_m3 / STANDARD_KG_M3)
