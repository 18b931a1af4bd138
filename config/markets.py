"""The day-ahead markets on which sites sell their energy."""

import re
from datetime import time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..analytics.arrays import DAY_S, HOUR_S
from ..analytics.scoring.gate import Gate
from .entsoe_areas import EntsoeArea, eic
from .feeds import ELEXON, ENERGINET, ENTSOE
from .problems import did_you_mean
from .section import Section, ZoneName

PRICE_FEEDS = (ENTSOE, ELEXON, ENERGINET)
_FEED_CURRENCIES = {ELEXON: ("GBP",), ENERGINET: ("EUR", "DKK")}


def _clock_text(given: Any) -> str:
    """Return a time of day as HH:MM. TOML's own time, written without quotes, is accepted too."""
    text = given.isoformat() if isinstance(given, time) else given
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text) if isinstance(text, str) else None
    if not match:
        raise ValueError('should be a time of day in quotes, such as "12:00"')
    return f"{int(match[1]):02}:{match[2]}"


def _clock_s(text: str) -> int:
    hours, minutes = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes


def _currency(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", code):
        raise ValueError('should be a code of three letters, such as "EUR"')
    return code.upper()


def _price_feed(name: str) -> str:
    if name not in PRICE_FEEDS:
        raise ValueError(f"unknown feed of prices {name[:40]!r}{did_you_mean(name.lower(), PRICE_FEEDS)}")
    return name


_Clock = Annotated[str, BeforeValidator(_clock_text)]
Currency = Annotated[str, AfterValidator(_currency)]
_PriceFeeds = Annotated[
    tuple[Annotated[str, AfterValidator(_price_feed)], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(lambda names: tuple(dict.fromkeys(names))),
]


class Market(BaseModel):
    """What a site's results take from its market."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    id: str
    timezone: str
    gate: str
    currency: str
    price_impact: float
    published: str | None = None
    step_minutes: int | None = None

    @property
    def calendar(self) -> Gate:
        return Gate(ZoneInfo(self.timezone), _clock_s(self.gate))

    def published_until(self, moment: int) -> int:
        """Return the end of the newest delivery day whose day-ahead prices count as published at `moment`.

        This goes by the market's clock and not by when a price arrived, so a replay sees what was seen live.
        """
        clock_s = _clock_s(self.published) if self.published else min(_clock_s(self.gate) + HOUR_S, DAY_S)
        calendar = Gate(ZoneInfo(self.timezone), clock_s)
        tomorrow = int(calendar.delivery_day(np.array([moment]))[0]) + 1
        return calendar.day_start(tomorrow + (calendar.closes(tomorrow) <= moment))


class MarketSettings(Section):
    """`[markets.ID]`"""

    timezone: ZoneName | None = None
    """Of the delivery day and the gate. None stands for the settings' own zone."""
    gate: _Clock = "12:00"
    published: _Clock | None = None
    """When the next day's day-ahead prices are out. None stands for an hour after the gate."""
    step_minutes: Literal[15, 30, 60] | None = None
    """The length of a bid's intervals. None stands for that of the day-ahead prices."""
    currency: Currency | None = None
    """None stands for EUR, or for GBP with Elexon."""
    price_impact: float = Field(0, ge=0)
    feeds: _PriceFeeds = ()
    entsoe_area: EntsoeArea | None = None
    """The bidding zone."""
    entsoe_control_area: EntsoeArea | None = None
    """The area of the imbalance prices, where that is not the bidding zone."""
    energinet_area: Literal["DK1", "DK2"] | None = None

    @model_validator(mode="after")
    def _check_feeds(self) -> Self:
        if ENTSOE in self.feeds and not self.entsoe_area:
            raise ValueError(f"the feed {ENTSOE!r} needs the market's entsoe_area, such as 'BE'")
        if ENERGINET in self.feeds and not self.danish_area:
            raise ValueError(f"the feed {ENERGINET!r} needs the market's energinet_area: 'DK1' or 'DK2'")
        for feed, currencies in _FEED_CURRENCIES.items():
            if feed in self.feeds and self.currency_code not in currencies:
                raise ValueError(
                    f"the feed {feed!r} has prices in {' or '.join(currencies)}, not in {self.currency_code}"
                )
        if self.published and self.published <= self.gate:
            raise ValueError(f"published = {self.published!r} must be after the gate, {self.gate}")
        return self

    @property
    def currency_code(self) -> str:
        return self.currency or ("GBP" if ELEXON in self.feeds else "EUR")

    @property
    def danish_area(self) -> str | None:
        """Energinet's name for the market: `energinet_area`, or else a Danish `entsoe_area`."""
        zone = self.entsoe_area and eic(self.entsoe_area)
        return self.energinet_area or next((area for area in ("DK1", "DK2") if eic(area) == zone), None)

    def resolved(self, id: str, timezone: str) -> Market:
        """Return the market under its id, in `timezone` unless it has its own."""
        return Market(
            id=id,
            timezone=self.timezone or timezone,
            gate=self.gate,
            currency=self.currency_code,
            price_impact=self.price_impact,
            published=self.published,
            step_minutes=self.step_minutes,
        )
