"""The three services of prices on loopback, each with its real service's limits."""

import io
import json
import zipfile
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from .feed_mocks import DAY, HOUR, Entsoe, Mock, Refused, iso

QUARTERS_FROM = 1_759_269_600


def day_ahead_price(start):
    return np.round(60 + 80 * np.sin(start // HOUR / 5), 2)


def imbalance_price(start):
    return np.round(50 + 300 * np.sin(start / 7000), 2)


def midnight(day, zone):
    return int(datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).timestamp())


class PriceMock(Mock):
    """`revision` is added to every imbalance price. Tomorrow's day-ahead prices come at 13:00 in Paris."""

    revision = 0

    @property
    def settings(self):
        return {"url": f"{self.url}/api", "retry_pause": "0s"}

    @property
    def auctioned_until(self):
        now = datetime.fromtimestamp(self.time, ZoneInfo("Europe/Paris"))
        return midnight(now.date() + timedelta(1 + (now.hour >= 13)), "Europe/Paris")


class Elexon(PriceMock):
    def refusal(self, reason):
        return {"title": "One or more validation errors occurred.", "errors": {"settlementDate": [reason]}}

    def answer(self, path, *_):
        route, _, text = path.rpartition("/")
        if route != "/api/balancing/settlement/system-prices":
            raise Refused(404, "Not found")
        day = date.fromisoformat(text)
        first, last = (midnight(day + timedelta(days), "Europe/London") for days in (0, 1))
        starts = range(first, min(last, self.time - HOUR), 1800)
        rows = [
            {"startTime": iso(at), "systemSellPrice": imbalance_price(at) + self.revision} for at in starts
        ]
        return 200, {"data": rows}


class Energinet(PriceMock):
    """A krone is a tenth of a euro here."""

    def answer(self, path, query, *_):
        self.count(1, (40, 10))
        zone = UTC if query.get("timezone") == "UTC" else ZoneInfo("Europe/Copenhagen")
        first, last = (
            int(datetime.strptime(query[key], "%Y-%m-%dT%H:%M").replace(tzinfo=zone).timestamp())
            for key in ("start", "end")
        )
        time_key, key, step, since, until, price = {
            "/api/Elspotprices": ("HourUTC", "SpotPrice", HOUR, 0, QUARTERS_FROM, day_ahead_price),
            "/api/DayAheadPrices": (
                "TimeUTC",
                "DayAheadPrice",
                900,
                QUARTERS_FROM,
                self.auctioned_until,
                day_ahead_price,
            ),
            "/api/ImbalancePrice": ("TimeUTC", "ImbalancePrice", 900, 0, self.time - HOUR, self._imbalance),
        }[path]
        records = [
            {time_key: iso(at)[:-1], "PriceArea": area, f"{key}EUR": own, f"{key}DKK": 10 * own}
            for at in reversed(range(-(-max(first, since) // step) * step, min(last, until), step))
            for area in json.loads(query.get("filter", "{}")).get("PriceArea", ["DK1", "DK2"])
            for own in [price(at) + 1000 * (area == "DK2")]
        ]
        return 200, {"records": records[: int(query.get("limit", 100)) or None]}

    def _imbalance(self, start):
        return imbalance_price(start) + self.revision


class EntsoePrices(PriceMock):
    """Belgium, in whole market days. A surplus gets `spread` less than a shortage pays."""

    TOKEN, refusal, currency, spread = Entsoe.TOKEN, Entsoe.refusal, "EUR", 0

    @property
    def settings(self):
        return super().settings | {"token": self.TOKEN}

    def answer(self, _path, query, *_):
        self.count(1, (400, 60))
        if query.get("securityToken") != self.TOKEN:
            raise Refused(401, "Unauthorized")
        start, end = (
            int(datetime.strptime(f"{query[key]}Z", "%Y%m%d%H%M%z").timestamp())
            for key in ("periodStart", "periodEnd")
        )
        if end - start > 366 * DAY:
            raise Refused(400, "The interval is over the maximum allowed period")
        keys = ("in_Domain", "out_Domain") if query["documentType"] == "A44" else ("controlArea_Domain",)
        is_known = all(query.get(key) == "10YBE----------2" for key in keys)
        body = is_known and {"A44": self._day_ahead, "A85": self._imbalance}[query["documentType"]](
            start, end
        )
        return 200, body or self.refusal("No matching data found for Data item")

    def _day_ahead(self, start, end):
        day, series = datetime.fromtimestamp(start, ZoneInfo("Europe/Paris")).date(), []
        while (first := midnight(day, "Europe/Paris")) < min(end, self.auctioned_until):
            day += timedelta(1)
            starts = np.arange(first, midnight(day, "Europe/Paris"), 900)
            series.append(self._series(starts, day_ahead_price(starts), "<price.amount>{}</price.amount>"))
        return series and f"<Publication_MarketDocument>{''.join(series[:100])}</Publication_MarketDocument>"

    def _imbalance(self, start, end):
        """The final prices come first in the archive, and a provisional version of them after."""
        if not len(starts := np.arange(start, min(end, self.time - HOUR), 900)):
            return None
        with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as files:
            for status, shift in (("A02", self.revision), ("A01", 777)):
                series = (
                    self._series(
                        starts,
                        imbalance_price(starts) + shift - less,
                        "<Financial_Price><amount>1</amount></Financial_Price>"
                        "<imbalance_Price.amount>{}</imbalance_Price.amount>"
                        f"<imbalance_Price.category>{category}</imbalance_Price.category>",
                    )
                    for category, less in (("A04", self.spread), ("A05", 0))
                )
                inner = f"<docStatus><value>{status}</value></docStatus>{''.join(series)}"
                files.writestr(
                    f"{status}.xml",
                    f'<Balancing_MarketDocument xmlns="urn:b">{inner}</Balancing_MarketDocument>',
                )
        return archive.getvalue()

    def _series(self, starts, prices, amount):
        points = "".join(
            f"<Point><position>{place + 1}</position>{amount.format(price)}</Point>"
            for place, price in enumerate(prices)
            if not place or price != prices[place - 1]
        )
        return (
            f"<TimeSeries><currency_Unit.name>{self.currency}</currency_Unit.name><curveType>A03</curveType>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><timeInterval>"
            f"<start>{iso(starts[0])[:16]}Z</start><end>{iso(starts[-1] + 900)[:16]}Z</end></timeInterval>"
            f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
        )
