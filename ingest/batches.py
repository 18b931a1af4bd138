"""What a source hands to the publisher, and what the service gets back out of a message.

A time is Unix seconds and marks the end of its interval. Missing is NaN. Rows may come in any
order; of two with the same time, the later one wins.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

from ..analytics.arrays import Floats, Ints, Times

QUANTITIES = ("wind_speed_ms", "temperature_c", "irradiance_wm2", "power_w")
MAX_STEP_MINUTES = 180


@dataclass(frozen=True)
class Observations:
    site: str
    time: Times
    values: Mapping[str, Floats]
    """By quantity, each as long as `time`."""
    step_minutes: float = 10

    def rows(self, index: slice | Ints) -> Self:
        values = {quantity: column[index] for quantity, column in self.values.items()}
        return replace(self, time=self.time[index], values=values)


@dataclass(frozen=True)
class Forecasts:
    site: str
    model: str
    time: Times
    quantity: Literal["wind_speed_ms", "power_w"]
    values: Floats
    issued: Times | None = None
    """As long as `time`."""
    step_minutes: float | None = None
    """The length of each interval (60 if not given), or the spacing of instants."""
    instant: bool = False

    def rows(self, index: slice | Ints) -> Self:
        issued = None if self.issued is None else self.issued[index]
        return replace(self, time=self.time[index], values=self.values[index], issued=issued)


@dataclass(frozen=True)
class SiteInfo:
    site: str
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    rated_w: float | None = None
    fmisid: int | None = None
    source: str | None = None
    """Who is to be credited for the data: "fmi", or "generated" for made-up weather."""


Batch = Observations | Forecasts | SiteInfo


@dataclass(frozen=True)
class Holdings:
    """The service's answer to a question about a site."""

    newest: int | None
    """The time of its newest ten-minute wind or temperature."""
    spans: list[tuple[int, int]]
    """First and last time of each run with no gap over 3 hours, within the period asked about."""
    influxdb_pending: bool
    influxdb_problem: str | None
