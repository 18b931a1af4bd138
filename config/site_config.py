"""A site's settings, with every name and file resolved."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, ConfigDict

from ..analytics.arrays import Floats, Times
from ..analytics.energy.loads import Load
from ..analytics.energy.turbines import Turbine
from ..analytics.energy.wind import hub_speed_ms
from ..analytics.scoring.gate import Gate
from .horizons import Horizon, parse_horizon
from .markets import Market
from .names import DAY_AHEAD, duration_s

TELLING_KEYS = frozenset(
    (
        *("turbine", "rated_kw", "sensor_height_m", "hub_height_m", "shear_exponent", "air_density"),
        *("battery_wh", "battery_floor", "round_trip", "demand", "grid_kw", "pv_kw"),
        *("preset", "loads", "advice"),
    )
)
"""The settings for which it matters whether the user has stated them, even at their default."""


class SiteConfig(BaseModel):
    """All the settings that a site's results depend on, and no others.

    The store keeps it beside the results: when it differs the site is recomputed, and reports
    need no settings file. Its keys are the newest; for the equipment of a given time, use `at`.
    The keys with a default are those that stores of format 1 lack.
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
    advice: str = "useful"
    market: Market | None = None
    bid_model: str | None = None
    members: tuple[str, ...] = ()
    """The ids and patterns of a group's members."""

    checks: bool = True
    power: str = "auto"
    air_density: bool = False
    elevation_m: float | None = None
    measured_curve: bool = False
    """Whether the curve is to be learned from the meter. `turbine` stands in until it is."""
    names_curve: bool = False
    """Whether `turbine` says anything of a metered turbine: the settings name it, and not just "measured"."""
    names_turbine: bool = False
    names_sensor_height: bool = False
    """Whether the settings give these, as opposed to leaving them to a default."""

    given: tuple[str, ...] | None = None
    """Which of `TELLING_KEYS` the settings state. None if stored before format 3."""

    earlier: tuple[tuple[int, "SiteConfig"], ...] = ()
    """The settings that dated changes have replaced, in order, each with the time until which it held."""

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def gate(self) -> Gate:
        """The market's gate and delivery days. With no market, the gate is at 12:00 in the settings' zone."""
        return self.market.calendar if self.market else Gate(self.zone)

    @property
    def makes_bids(self) -> bool:
        """Whether the site sells at a gate. A household has a market only for its tariff."""
        return DAY_AHEAD in self.horizons or (self.market is not None and "preset" not in (self.given or ()))

    def horizon(self, name: str) -> Horizon:
        """Return the horizon of this name, as it holds at the site."""
        return parse_horizon(name, self.gate)

    @property
    def max_gap_s(self) -> int:
        return duration_s(self.max_gap)

    @property
    def scales_wind(self) -> bool:
        """Whether the wind at the hub is computed from a sensor at another height."""
        return self.sensor_height_m != self.hub_height_m

    @property
    def every(self) -> list["SiteConfig"]:
        """The settings of all times, in order."""
        return [*(config for _, config in self.earlier), self]

    def at(self, time: int) -> "SiteConfig":
        """Return the settings for the step that ends at `time`."""
        return next((config for until, config in self.earlier if time <= until), self)

    def eras(self, time: Times) -> Iterator[tuple["SiteConfig", slice]]:
        """Yield the settings of each era in the ascending `time`, with its part of it; at least one."""
        first = 0
        for until, config in self.earlier:
            if (end := int(time.searchsorted(until, side="right"))) > first:
                yield config, slice(first, end)
                first = end
        if first < len(time) or not first:
            yield self, slice(first, None)

    def by_era(self, time: Times, values: Callable[["SiteConfig", slice], Floats]) -> Floats:
        """Return the values that each era's settings give for its part of the ascending `time`."""
        if not self.earlier:
            return values(self, slice(None))
        return np.concatenate([values(config, part) for config, part in self.eras(time)])

    def setting(self, key: str, time: Times) -> Floats:
        """Return a numeric setting as it was at each time."""
        untils = np.array([until for until, _ in self.earlier], np.int64)
        return np.array([getattr(config, key) for config in self.every], np.float64)[
            untils.searchsorted(time)
        ]

    def hub_wind_ms(self, speed_ms: Floats, height_m: Floats | None = None) -> Floats:
        """Return the wind at the hub, from wind at `height_m`, or at the sensor where that is unknown."""

        def scaled(speed_ms: Floats, from_m: float) -> Floats:
            return hub_speed_ms(speed_ms, from_m, self.hub_height_m, self.shear_exponent, self.roughness_m)

        hub_wind_ms = scaled(speed_ms, self.sensor_height_m)
        if height_m is not None:
            for from_m in np.unique(height_m[height_m > (self.roughness_m or 0)]).tolist():
                hub_wind_ms[height_m == from_m] = scaled(speed_ms[height_m == from_m], from_m)
        return hub_wind_ms

    def for_meter_and_anemometer(self, knows_sensor_height: bool, has_thermometer: bool) -> "SiteConfig":
        """Return the settings with the defaults that suit a site which measures both wind and power.

        Such wind is usually the nacelle's own, so it is scaled only if the settings give the hub's height.
        """
        if self.given is None:
            return self
        update: dict[str, Any] = {
            "earlier": tuple(
                (until, config.for_meter_and_anemometer(knows_sensor_height, has_thermometer))
                for until, config in self.earlier
            )
        }
        if "hub_height_m" not in self.given:
            is_known = knows_sensor_height or self.names_sensor_height
            height_m = self.sensor_height_m if is_known else self.hub_height_m
            update |= {"sensor_height_m": height_m, "hub_height_m": height_m}
        if "air_density" not in self.given:
            update["air_density"] = has_thermometer
        return self.model_copy(update=update)

    def with_sensor_height(self, height_m: float | None) -> "SiteConfig":
        """Return the settings with the height that a source has stated, wherever the settings give none."""
        if height_m is None:
            return self
        earlier = tuple((until, config.with_sensor_height(height_m)) for until, config in self.earlier)
        stands = self.names_sensor_height or height_m <= (self.roughness_m or 0)
        return self.model_copy(
            update={"earlier": earlier} | ({} if stands else {"sensor_height_m": height_m})
        )
