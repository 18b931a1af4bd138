"""Energinet as a feed: the day-ahead and imbalance prices of Denmark's two areas, in euros or kroner."""

from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import orjson

from ...analytics.arrays import DAY_S, HOUR_S
from ...analytics.markets.settlement import DAY_AHEAD, IMBALANCE
from ...config.feeds import ENERGINET
from ...config.markets import MarketSettings
from ...config.names import iso_time
from ...config.settings import Settings
from .http import Http, Reply
from .prices import Price, PriceFeed
from .problems import Refusal, expecting, printable

_ALLOWANCES = ((10, 0.5),)
_QUARTERS_FROM = 1_759_269_600
"""1 October 2025 in Denmark, when the day-ahead auction went from hours to quarters."""


class Dataset(NamedTuple):
    name: str
    price: str
    time_key: str
    price_key: str
    """The currency's code follows it."""
    length_s: int


IMBALANCE_PRICES = Dataset("ImbalancePrice", IMBALANCE, "TimeUTC", "ImbalancePrice", 900)
QUARTER_PRICES = Dataset("DayAheadPrices", DAY_AHEAD, "TimeUTC", "DayAheadPrice", 900)
HOUR_PRICES = Dataset("Elspotprices", DAY_AHEAD, "HourUTC", "SpotPrice", HOUR_S)


class EnerginetFeed(PriceFeed):
    name, title, piece = ENERGINET, "Energinet", (90 * DAY_S, "quarter")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, settings.energinet, Http("energinet", settings.energinet, _ALLOWANCES))
        self.serve("day_ahead", self._day_ahead, self.piece[0])
        self.serve("imbalance", partial(self._ask, IMBALANCE_PRICES), self.piece[0])

    async def _day_ahead(self, market: MarketSettings, start: int, end: int) -> list[Price]:
        hours = await self._ask(HOUR_PRICES, market, start, min(end, _QUARTERS_FROM))
        return hours + await self._ask(QUARTER_PRICES, market, max(start, _QUARTERS_FROM), end)

    async def _ask(self, dataset: Dataset, market: MarketSettings, start: int, end: int) -> list[Price]:
        if start >= end:
            return []
        arguments = {
            "start": iso_time(start // dataset.length_s * dataset.length_s)[:16],
            "end": iso_time(end)[:16],
            "filter": orjson.dumps({"PriceArea": [market.danish_area]}).decode(),
            # Without these, the period would be in Danish time, and only 100 rows would come.
            "timezone": "UTC",
            "limit": 0,
        }
        read = partial(read_records, dataset, market.danish_area, market.currency_code)
        return await self.http.get(dataset.name, arguments, read, url=f"{self.settings.url}/{dataset.name}")


def read_records(dataset: Dataset, area: str | None, currency: str, reply: Reply) -> list[Price]:
    with expecting("reply of Energinet"):
        document, key = orjson.loads(reply.body), dataset.price_key + currency
        if "records" not in document and "message" in document:
            raise Refusal(printable(str(document["message"])))
        return [
            Price(dataset.price, _utc(row[dataset.time_key]), dataset.length_s, float(row[key]), currency)
            for row in document["records"]
            if row["PriceArea"] == area and row[key] is not None
        ]


def _utc(text: str) -> int:
    """Energinet writes UTC without its Z."""
    moment = datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
