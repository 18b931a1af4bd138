"""What can be set for a site."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ..analytics.energy.loads import BUILT_IN_LOADS
from .names import duration_s
from .problems import did_you_mean
from .section import Duration, FilePath, PlainName, Section, beside_settings

HEATING = "heating"
SMALL = "small"


class LoadFile(Section):
    file: FilePath
    name: PlainName | None = None
    step_minutes: float | None = Field(None, gt=0, le=1440)


def _name_or_file(*names: str) -> BeforeValidator:
    def convert(given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return LoadFile.model_validate(given, context=info.context)
        if given in names:
            return given
        if "." not in given:
            raise ValueError(f"{given!r} is neither a built-in load nor a file{did_you_mean(given, names)}")
        return LoadFile.model_validate({"file": given}, context=info.context)

    return BeforeValidator(convert)


def _distinct(durations: tuple[str, ...]) -> tuple[str, ...]:
    seconds = [duration_s(duration) for duration in durations]
    if len(set(seconds)) < len(seconds):
        raise ValueError("two of these are equally long")
    if not all(600 <= length <= 366 * 86400 for length in seconds):
        raise ValueError("each must be between 10m and 366d")
    return durations


Durations = Annotated[tuple[Duration, ...], AfterValidator(_distinct)]


class SiteDefaults(Section):
    """`[defaults]`: any site may override each of these."""

    turbine: str = "N100/2500"
    rated_kw: float | None = Field(None, gt=0)
    sensor_height_m: float = Field(10, gt=0, le=1000)
    hub_height_m: float = Field(100, gt=0, le=1000)
    shear_exponent: float = Field(1 / 7, ge=0, le=1)
    roughness_m: float | None = Field(None, gt=0)
    max_gap: Duration = "3h"

    loads: tuple[Annotated[str | LoadFile, _name_or_file(*BUILT_IN_LOADS)], ...] = ("dishwasher", "house")
    demand: Annotated[str | LoadFile, _name_or_file(*BUILT_IN_LOADS, HEATING)] = "house"
    heating_kw: float = Field(6, gt=0)

    battery_wh: float = Field(1000, ge=0)
    battery_floor: float = Field(0, ge=0, lt=1)
    round_trip: float = Field(1, gt=0, le=1)
    converter: float = Field(1, gt=0, le=1)
    grid_kw: float = Field(0, ge=0, allow_inf_nan=True)
    dispatch: Literal["battery-first", "grid-first"] = "battery-first"

    pv_kw: float = Field(0, ge=0)
    pv_tilt_deg: float | None = Field(None, ge=0, le=90)
    pv_azimuth_deg: float | None = Field(None, ge=0, le=360)
    pv_derate: float = Field(0.9, gt=0, le=1)

    horizons: Durations = ("1h", "6h", "24h")
    windows: Durations = Field(("24h",), min_length=1)
    max_percent_error: float = Field(300, gt=0)

    learn: bool = False
    confidence: float = Field(0.9, gt=0, lt=1)

    @field_validator("turbine")
    @classmethod
    def _locate_curve_file(cls, turbine: str, info: ValidationInfo) -> str:
        path = beside_settings(turbine, info)
        return str(path) if turbine != SMALL and path.is_file() else turbine

    @field_validator("max_gap")
    @classmethod
    def _limit_gap(cls, max_gap: str) -> str:
        if duration_s(max_gap) > 7 * 86400:
            raise ValueError("may be at most 7d")
        return max_gap

    @model_validator(mode="after")
    def _check_roughness(self) -> Self:
        if self.roughness_m and self.roughness_m >= min(self.sensor_height_m, self.hub_height_m):
            raise ValueError("roughness_m must be less than sensor_height_m and hub_height_m")
        return self


class SiteSettings(SiteDefaults):
    """`[sites.ID]`"""

    name: str | None = Field(None, max_length=200)
    fmisid: int | None = Field(None, gt=0)
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
