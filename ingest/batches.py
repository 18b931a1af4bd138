"""What a source hands to the publisher, and what the service gets back out of a message.

A time is Unix seconds and marks the end of its interval. Missing is NaN. Rows may come in any
order; of two with the same time, the later one wins.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, NewType, Self

from ..analytics.arrays import Floats, Ints, Times
from ..analytics.readings.quantities import OBSERVED

QUANTITIES = OBSERVED
MAX_STEP_MINUTES = 180

SiteHeld = Literal["weather", "irradiance", "power", "model_weather", "as-given", "runs"]
"""What a question about a site's holdings can be about. The last two are of one forecast model."""
MarketHeld = Literal["day_ahead", "imbalance"]
ObservedQuantity = NewType("ObservedQuantity", str)
"""A question can also be about all the readings of one quantity, whatever their interval."""
Held = SiteHeld | MarketHeld | ObservedQuantity


@dataclass(frozen=True)
class Observations:
    """Values of a site's quantities, each the mean of the `step_minutes` before its time."""

    site: str
    time: Times
    values: Mapping[str, Floats]
    """By quantity, each as long as `time`."""
    step_minutes: float = 10
    modelled: bool = False
    """A weather model's values. They are kept apart, and stand in only where the site has no sensor."""
    height_m: float | None = None
    """Of modelled wind."""

    @property
    def columns(self) -> Mapping[str, Floats]:
        return self.values

    def rows(self, index: slice | Ints) -> Self:
        return replace(self, time=self.time[index], values=_rows(self.values, index))

    def as_message(self) -> tuple[str, dict[str, Any]]:
        """The kind of message that carries it, and that message's keys."""
        origin = {"modelled": True, "height_m": self.height_m} if self.modelled else {}
        return "observation", {"time": self.time, "step_minutes": self.step_minutes, **origin, **self.values}


@dataclass(frozen=True)
class Forecasts:
    """One model's forecast of a site's wind or power, with whatever else it says of the same times."""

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
    beside: Mapping[str, Floats] = field(default_factory=dict)
    """The other quantities, each as long as `time`."""
    height_m: float | None = None
    """Of its wind; else the sensor's."""

    @property
    def columns(self) -> Mapping[str, Floats]:
        return {self.quantity: self.values, **self.beside}

    def rows(self, index: slice | Ints) -> Self:
        issued, beside = None if self.issued is None else self.issued[index], _rows(self.beside, index)
        return replace(self, time=self.time[index], values=self.values[index], issued=issued, beside=beside)

    def as_message(self) -> tuple[str, dict[str, Any]]:
        """The kind of message that carries it, and that message's keys."""
        return "forecast", {
            "time": self.time,
            "step_minutes": self.step_minutes,
            "model": self.model,
            "issued": self.issued,
            "label": "instant" if self.instant else "end",
            **self.columns,
            **({"height_m": self.height_m} if self.height_m else {}),
        }


@dataclass(frozen=True)
class SiteInfo:
    """What a source knows of a site. The settings win over it."""

    site: str
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    rated_w: float | None = None
    fmisid: int | None = None
    source: str | None = None
    """Who is to be credited for the data: a feed's name, or "generated" for made-up weather."""
    sensor_height_m: float | None = None
    assumed: tuple[str, ...] | None = None
    """What the source had to assume, such as "wind_speed_unit". An empty tuple takes that back."""


@dataclass(frozen=True)
class Prices:
    """A market's prices per MWh, each for the `step_minutes` before its time."""

    site: str
    """The market's id. It stands where a site's does, in a topic and wherever batches are sent."""
    time: Times
    values: Mapping[str, Floats]
    """By any of `PRICE_NAMES`, each as long as `time`."""
    step_minutes: float | None = None
    """If it is not given, a price holds since the one before it, and for an hour at most."""
    currency: str | None = None
    """Where the source states it. Prices in another currency than their market's are refused."""

    @property
    def columns(self) -> Mapping[str, Floats]:
        return self.values

    def rows(self, index: slice | Ints) -> Self:
        return replace(self, time=self.time[index], values=_rows(self.values, index))

    def as_message(self) -> tuple[str, dict[str, Any]]:
        """The kind of message that carries it, and that message's keys."""
        terms = {"step_minutes": self.step_minutes, "currency": self.currency}
        return "prices", {"time": self.time, **terms, **self.values}


Batch = Observations | Forecasts | SiteInfo
"""A batch about one site."""
TimedBatch = Observations | Forecasts | Prices


class Sample(NamedTuple):
    """One value that an input has read. NaN says that the value before it stands no longer."""

    site: str
    quantity: str
    time: int
    value: float
    step_minutes: float = 0
    """0 for an instant, and else the length of the interval whose mean it is."""
    is_counter: bool = False
    """Whether the value is an energy counter's, in Wh."""
    held: bool = False
    """Whether the value was not received at this time, but still stood: its source sends only changes."""


@dataclass(frozen=True)
class Holdings:
    """The service's answer to a question about a site."""

    newest: int | None
    """The time of its newest row of the kind that was asked about."""
    spans: list[tuple[int, int]]
    """First and last time of each run with no gap over 3 hours, within the period asked about."""
    influxdb_pending: bool
    influxdb_problem: str | None
    values: Mapping[str, Floats] = field(default_factory=dict)
    """For "runs": `time` and each quantity, as the newest issue for each time has them."""


def _rows(columns: Mapping[str, Floats], index: slice | Ints) -> dict[str, Floats]:
    return {quantity: column[index] for quantity, column in columns.items()}
