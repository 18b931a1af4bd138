"""Elexon as a feed: Great Britain's imbalance price. It has no price of the day-ahead auction."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import orjson

from ...analytics.arrays import DAY_S
from ...analytics.markets.settlement import IMBALANCE
from ...config.feeds import ELEXON
from ...config.markets import MarketSettings
from ...config.settings import Settings
from .http import Http, Reply
from .prices import Price, PriceFeed
from .problems import Refusal, expecting, printable

_PERIOD_S = 1800
_ALLOWANCES = ((60, 5.0),)


class ElexonFeed(PriceFeed):
    name, title, step_s = ELEXON, "Elexon", _PERIOD_S

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, settings.elexon, Http("elexon", settings.elexon, _ALLOWANCES))
        self.serve("imbalance", self._imbalance, 7 * DAY_S)

    async def _imbalance(self, _: MarketSettings, start: int, end: int) -> list[Price]:
        """A request is for one British day."""
        day, last = (datetime.fromtimestamp(at, ZoneInfo("Europe/London")).date() for at in (start, end - 1))
        prices: list[Price] = []
        while day <= last:
            url = f"{self.settings.url}/balancing/settlement/system-prices/{day}"
            prices += await self.http.get("system prices", {"format": "json"}, read_system_prices, url=url)
            day += timedelta(days=1)
        return prices


def read_system_prices(reply: Reply) -> list[Price]:
    with expecting("reply of Elexon"):
        document = orjson.loads(reply.body)
        if "data" not in document and "title" in document:
            raise Refusal(printable(f"{document['title']} {document.get('errors', '')}"))
        return [
            Price(IMBALANCE, _utc(row["startTime"]), _PERIOD_S, float(row["systemSellPrice"]), "GBP")
            for row in document["data"]
            if row["systemSellPrice"] is not None
        ]


def _utc(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if not moment.tzinfo:
        raise ValueError(f"the time {text!r} has no offset")
    return int(moment.timestamp())
