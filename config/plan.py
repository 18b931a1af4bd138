"""A site's plan: its settings with every name and file resolved."""

from functools import cached_property
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict

from ..analytics.arrays import Floats
from ..analytics.energy.loads import Load
from ..analytics.energy.turbines import Turbine
from ..analytics.energy.wind import hub_speed_ms
from .names import duration_s


class Plan(BaseModel):
    """All the settings that a site's results depend on, and no others.

    The store keeps it beside the results: when it differs the site is recomputed, and reports
    need no settings file.
    """

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants", defer_build=True)

    timezone: str
    turbine: Turbine
    sensor_height_m: float
    hub_height_m: float
    shear_exponent: float
    roughness_m: float | None
    max_gap: str
    rated_kw: float | None

    loads: tuple[Load, ...]
    demand: Load | None
    """None where the demand is heating."""
    heating_kw: float

    battery_wh: float
    battery_floor: float
    round_trip: float
    converter: float
    grid_kw: float
    dispatch: str

    pv_kw: float
    pv_tilt_deg: float | None
    pv_azimuth_deg: float | None
    pv_derate: float

    horizons: tuple[str, ...]
    windows: tuple[str, ...]
    max_percent_error: float
    learn: bool
    confidence: float

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def max_gap_s(self) -> int:
        return duration_s(self.max_gap)

    def hub_wind_ms(self, speed_ms: Floats) -> Floats:
        return hub_speed_ms(
            speed_ms, self.sensor_height_m, self.hub_height_m, self.shear_exponent, self.roughness_m
        )
