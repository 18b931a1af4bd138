"""The day-ahead markets on which sites sell their energy."""

import re
from datetime import time
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..analytics.scoring.gate import Gate
from .entsoe_areas import EntsoeArea
from .feeds import ENTSOE
from .problems import did_you_mean
from .section import Section, ZoneName

ELEXON = "elexon"
ENERGINET = "energinet"
PRICE_FEEDS = (ENTSOE, ELEXON, ENERGINET)


def _clock_text(given: Any) -> str:
    """Return a time of day as HH:MM. TOML's own time, written without quotes, is accepted too."""
    text = given.isoformat() if isinstance(given, time) else given
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text) if isinstance(text, str) else None
    if not match:
        raise ValueError('should be a time of day in quotes, such as "12:00"')
    return f"{int(match[1]):02}:{match[2]}"


def _currency(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", code):
        raise ValueError('should be a code of three letters, such as "EUR"')
    return code.upper()


def _price_feed(name: str) -> str:
    if name not in PRICE_FEEDS:
        raise ValueError(f"unknown feed of prices {name[:40]!r}{did_you_mean(name.lower(), PRICE_FEEDS)}")
    return name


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
    currency: str | None
    price_impact: float

    @property
    def calendar(self) -> Gate:
        hours, minutes = map(int, self.gate.split(":"))
        return Gate(ZoneInfo(self.timezone), 3600 * hours + 60 * minutes)


class MarketSettings(Section):
    """`[markets.ID]`"""

    timezone: ZoneName | None = None
    """Of the delivery day and the gate. None stands for the settings' own zone."""
    gate: Annotated[str, BeforeValidator(_clock_text)] = "12:00"
    currency: Annotated[str, AfterValidator(_currency)] | None = None
    price_impact: float = Field(0, ge=0)
    feeds: _PriceFeeds = ()
    entsoe_area: EntsoeArea | None = None

    @model_validator(mode="after")
    def _check_feeds(self) -> Self:
        if ENTSOE in self.feeds and not self.entsoe_area:
            raise ValueError(f"the feed {ENTSOE!r} needs the market's entsoe_area, such as 'BE'")
        return self

    def resolved(self, id: str, timezone: str) -> Market:
        """Return the market under its id, in `timezone` unless it has its own."""
        return Market(
            id=id,
            timezone=self.timezone or timezone,
            gate=self.gate,
            currency=self.currency,
            price_impact=self.price_impact,
        )
