"""The ENTSO-E Transparency Platform as a feed of a European market's day-ahead and imbalance prices."""

import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from ...analytics.arrays import DAY_S, MINUTE_S
from ...analytics.markets.settlement import DAY_AHEAD, IMBALANCE, SHORTAGE, SURPLUS
from ...config.entsoe_areas import eic
from ...config.feeds import ENTSOE
from ...config.markets import MarketSettings
from ...config.settings import Settings
from .entsoe_documents import client, document, period_arguments, period_values, text
from .http import MAX_REPLY_BYTES, Reply
from .prices import Price, PriceFeed
from .problems import Refusal, expecting, printable

_CATEGORIES = {"A04": SURPLUS, "A05": SHORTAGE, "": IMBALANCE}
_AUCTION = "classificationSequence_AttributeInstanceComponent.position"
_FINAL = "A02"


class EntsoePriceFeed(PriceFeed):
    name, title = ENTSOE, "ENTSO-E"
    # A reply holds at most 100 documents. A day can have three, with two auctions and two resolutions.
    piece = 30 * DAY_S, "piece"

    def __init__(self, settings: Settings) -> None:
        http, self._token = client(settings.entsoe)
        super().__init__(settings, settings.entsoe, http)
        self.serve("day_ahead", self._day_ahead, self.piece[0])
        self.serve("imbalance", self._imbalance, self.piece[0])

    async def _day_ahead(self, market: MarketSettings, start: int, end: int) -> list[Price]:
        zone = eic(market.entsoe_area or "")
        arguments = {"contract_MarketAgreement.type": "A01", "in_Domain": zone, "out_Domain": zone}
        return await self.http.get(
            "document A44", self._arguments("A44", start, end) | arguments, read_day_ahead
        )

    async def _imbalance(self, market: MarketSettings, start: int, end: int) -> list[Price]:
        area = {"controlArea_Domain": eic(market.entsoe_control_area or market.entsoe_area or "")}
        return await self.http.get("document A85", self._arguments("A85", start, end) | area, read_imbalance)

    def _arguments(self, kind: str, start: int, end: int) -> dict[str, str]:
        return {"securityToken": self._token, "documentType": kind, **period_arguments(start, end)}


def read_day_ahead(reply: Reply) -> list[Price]:
    """Return the prices of the coupled auction. DE-LU and AT have a second auction, which is left out."""
    with expecting("document of ENTSO-E"):
        root = document(reply.body, "Publication_MarketDocument")
        return _finest(
            price
            for series in ([] if root is None else root.findall("{*}TimeSeries"))
            if text(series, _AUCTION) in ("", "1")
            if text(series, "contract_MarketAgreement.type") in ("", "A01")
            for period in series.iterfind("{*}Period")
            for price in _prices(DAY_AHEAD, series, period, period.findall("{*}Point"), "price.amount")
        )


def read_imbalance(reply: Reply) -> list[Price]:
    """Return one price for an interval where those for a surplus and a shortage are equal, and else both."""
    with expecting("document of ENTSO-E"):
        roots = [document(xml, "Balancing_MarketDocument") for xml in _unzipped(reply.body)]
        roots = [root for root in roots if root is not None]
        # Of two prices for one interval the later counts, so the final ones go last.
        roots.sort(key=lambda root: text(root, "docStatus", "value") == _FINAL)
        intervals: dict[tuple[int, int], dict[str, Price]] = {}
        for price in (price for root in roots for price in _imbalance_prices(root)):
            intervals.setdefault((price.start, price.length_s), {})[price.name] = price
        return _finest(price for by_name in intervals.values() for price in _one_or_two(by_name))


def _one_or_two(by_name: dict[str, Price]) -> list[Price]:
    sides = [by_name[name] for name in (SURPLUS, SHORTAGE) if name in by_name]
    if len(sides) == 2 and sides[0].per_mwh == sides[1].per_mwh:
        return [sides[0]._replace(name=IMBALANCE)]
    return sides or [by_name[IMBALANCE]]


def _imbalance_prices(root: Element) -> Iterator[Price]:
    for series in root.iterfind("{*}TimeSeries"):
        for period in series.iterfind("{*}Period"):
            for category, name in _CATEGORIES.items():
                points = period.iterfind("{*}Point")
                own = [point for point in points if text(point, "imbalance_Price.category") == category]
                yield from _prices(name, series, period, own, "imbalance_Price.amount")


def _prices(name: str, series: Element, period: Element, points: list[Element], key: str) -> Iterator[Price]:
    if (unit := text(series, "price_Measure_Unit.name")) not in ("", "MWH"):
        raise Refusal(f"its prices come for the unknown unit {printable(unit, 20)!r}")
    amounts = ((point, float(text(point, key) or "nan")) for point in points)
    (start, step_s, values), currency = (
        period_values(series, period, amounts),
        text(series, "currency_Unit.name"),
    )
    for place, value in enumerate(values.tolist()):
        if value == value:
            yield Price(name, start + place * step_s, step_s, value, currency)


def _finest(prices: Iterable[Price]) -> list[Price]:
    """Return the prices without those that overlap a shorter one. A reply can mix quarters and hours."""
    lengths_s: dict[int, int] = {}
    kept = []
    for price in sorted(prices, key=lambda price: price.length_s):
        minutes = range(price.start, price.start + min(price.length_s, DAY_S), 5 * MINUTE_S)
        if all(lengths_s.get(minute, price.length_s) == price.length_s for minute in minutes):
            lengths_s |= dict.fromkeys(minutes, price.length_s)
            kept.append(price)
    return sorted(kept, key=lambda price: price.start)


def _unzipped(body: bytes) -> list[bytes]:
    """Return the documents of a reply. Prices come in a ZIP archive, and an acknowledgement comes plain."""
    if not body.startswith(b"PK"):
        return [body]
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if sum(member.file_size for member in members) > MAX_REPLY_BYTES:
                raise ValueError(f"it expands to over {MAX_REPLY_BYTES:,} bytes")
            return [archive.read(member) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(str(error)) from None
