"""What can be set for a site."""

import re
from datetime import UTC, date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ..analytics.energy.loads import BUILT_IN_LOADS
from .entsoe_areas import EntsoeArea
from .feeds import FeedNames, check_site_feeds
from .groups import is_pattern
from .horizons import parse_horizon
from .names import AS_GIVEN, DAY_AHEAD, duration_s, parse_time, site_id
from .problems import did_you_mean
from .section import Duration, FilePath, PlainName, Section, beside_settings

HEATING = "heating"
SMALL = "small"
MEASURED = "measured"
ALL_SAMPLES = "all"

HOUSEHOLD_PRESET: dict[str, Any] = {
    "turbine": SMALL,
    "rated_kw": 6.0,
    "hub_height_m": 18.0,
    "battery_wh": 10_000.0,
    "battery_floor": 0.1,
    "loads": ("dishwasher", "washing_machine"),
    "learn": True,
    "advice": "covered",
}
"""The defaults under `preset = "household"`."""


NOT_FOR_GROUPS = frozenset(
    ("preset", "loads", "advice", "demand", "heating_kw", "battery_wh", "grid_kw", "pv_kw", "power")
)
"""The settings that speak of a household or a meter, which a group does not have."""


class LoadFile(Section):
    file: FilePath
    name: PlainName | None = None
    step_minutes: float | None = Field(None, gt=0, le=1440)


class SteadyLoad(Section):
    """A load that is given by its power and how long it runs."""

    name: PlainName
    power_w: float = Field(gt=0, le=1e12)
    duration: Duration

    @field_validator("duration")
    @classmethod
    def _limit_duration(cls, duration: str) -> str:
        if not 60 <= duration_s(duration) <= 7 * 86400:
            raise ValueError("must be between 1m and 7d")
        return duration


def _name_or_file(*names: str) -> BeforeValidator:
    def convert(given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, dict) and "file" not in given and given.keys() & {"power_w", "duration"}:
            return SteadyLoad.model_validate(given)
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


def _horizon_name(name: str) -> str:
    if name == AS_GIVEN:
        raise ValueError(f"{AS_GIVEN} is always scored, so leave it out")
    return parse_horizon(name).name


def _distinct_horizons(names: tuple[str, ...]) -> tuple[str, ...]:
    _distinct(tuple(name for name in names if name != DAY_AHEAD))
    return tuple(dict.fromkeys(names))


def _member(name: str) -> str:
    """Return an id, or a pattern that is spelt as ids are: "WT-*" finds the site that was named WT-01."""
    if not is_pattern(name):
        return site_id(name)
    # Letters stand in for the wildcards, so that the separators beside those stay.
    return "".join(
        part if is_pattern(part) else site_id(f"x{part}x")[1:-1] for part in re.split(r"([*?])", name)
    )


def _time_text(given: Any) -> Any:
    text = given.isoformat() if isinstance(given, date) else given
    if isinstance(text, str):
        parse_time(text, UTC)
    return text


GivenLoad = str | LoadFile | SteadyLoad
Durations = Annotated[tuple[Duration, ...], AfterValidator(_distinct)]
Horizons = Annotated[
    tuple[Annotated[str, AfterValidator(_horizon_name)], ...], AfterValidator(_distinct_horizons)
]


class Equipment(Section):
    """The keys that describe what stands at a site, and so may change with time."""

    turbine: str = "N100/2500"
    rated_kw: float | None = Field(None, gt=0)
    sensor_height_m: float = Field(10, gt=0, le=1000)
    hub_height_m: float = Field(100, gt=0, le=1000)
    shear_exponent: float = Field(1 / 7, ge=0, le=1)
    roughness_m: float | None = Field(None, gt=0)
    air_density: bool = False
    elevation_m: float | None = Field(None, ge=-500, le=9000)
    checks: bool = True
    power: Literal["auto", "metered", "modelled"] = "auto"

    demand: Annotated[GivenLoad, _name_or_file(*BUILT_IN_LOADS, HEATING)] = "house"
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

    @field_validator("turbine")
    @classmethod
    def _locate_curve_file(cls, turbine: str, info: ValidationInfo) -> str:
        path = beside_settings(turbine, info)
        return str(path) if turbine not in (SMALL, MEASURED) and path.is_file() else turbine


class Change(Equipment):
    """`[[sites.ID.changes]]`: the keys that it gives hold from its time on."""

    since: Annotated[str, BeforeValidator(_time_text)] = Field(alias="from")
    """In ISO 8601; with no offset, in the settings' time zone."""

    @property
    def keys(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set - {"since"}}


class SiteDefaults(Equipment):
    """`[defaults]`: any site may override each of these."""

    preset: Literal["household"] | None = None
    max_gap: Duration = "3h"
    loads: tuple[Annotated[GivenLoad, _name_or_file(*BUILT_IN_LOADS)], ...] = ("dishwasher", "house")

    market: Annotated[str, AfterValidator(site_id)] | None = None
    bid_model: PlainName | None = None
    """The forecast that bids are made from, where a command names none."""
    horizons: Horizons = ("1h", "6h", "24h")
    windows: Durations = Field(("24h",), min_length=1)
    max_percent_error: float = Field(300, gt=0)

    learn: bool = False
    confidence: float = Field(0.9, gt=0, lt=1)
    advice: Literal["useful", "covered"] = "useful"

    keep_samples: str = ALL_SAMPLES

    @property
    def keep_samples_s(self) -> int | None:
        """The age at which samples become step means; None if they never do."""
        return None if self.keep_samples == ALL_SAMPLES else duration_s(self.keep_samples)

    @field_validator("keep_samples")
    @classmethod
    def _limit_thinning(cls, keep_samples: str) -> str:
        # The checks compare a reading with those of the two days after it.
        if keep_samples != ALL_SAMPLES and duration_s(keep_samples) < 3 * 86400:
            raise ValueError(f'must be at least 3d, or "{ALL_SAMPLES}"')
        return keep_samples

    @field_validator("max_gap")
    @classmethod
    def _limit_gap(cls, max_gap: str) -> str:
        if duration_s(max_gap) > 7 * 86400:
            raise ValueError("may be at most 7d")
        return max_gap

    @model_validator(mode="after")
    def _apply_preset(self) -> Self:
        # The preset's values stay out of `model_fields_set`, so that they count as assumed and not as given.
        for key, value in HOUSEHOLD_PRESET.items() if self.preset else ():
            if key not in self.model_fields_set and not (key == "rated_kw" and self.turbine != SMALL):
                object.__setattr__(self, key, value)
        self.check_roughness()
        return self

    @model_validator(mode="after")
    def _score_at_the_gate(self) -> Self:
        # A household has a market for its tariff, and sells nothing at the gate.
        if self.market and not self.preset and "horizons" not in self.model_fields_set:
            object.__setattr__(self, "horizons", tuple(dict.fromkeys((*self.horizons, DAY_AHEAD))))
        return self

    def check_roughness(self) -> None:
        if self.roughness_m and self.roughness_m >= min(self.sensor_height_m, self.hub_height_m):
            raise ValueError("roughness_m must be less than sensor_height_m and hub_height_m")


class SiteSettings(SiteDefaults):
    """`[sites.ID]`"""

    name: str | None = Field(None, max_length=200)
    fmisid: int | None = Field(None, gt=0)
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    feeds: FeedNames = ()
    entsoe_area: EntsoeArea | None = None
    changes: tuple[Change, ...] = ()
    members: tuple[Annotated[str, AfterValidator(_member)], ...] = Field((), min_length=1)
    """Ids and patterns. They make the site a group."""

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if self.members:
            if unusable := sorted(self.model_fields_set & NOT_FOR_GROUPS):
                raise ValueError(
                    f"a site with `members` only adds up their power, and takes no `{unusable[0]}`"
                )
            object.__setattr__(self, "loads", ())
            object.__setattr__(self, "battery_wh", 0.0)
        return self

    @model_validator(mode="after")
    def _check_feeds(self) -> Self:
        check_site_feeds(self.feeds, self.latitude, self.longitude, self.entsoe_area)
        return self
