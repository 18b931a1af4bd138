"""What the feeds of prices share: the markets that they serve, and turning prices into batches."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, MINUTE_S
from ...analytics.markets.settlement import LARGEST_PRICE
from ...config.feeds import PriceSettings
from ...config.markets import MarketSettings
from ...config.names import duration_s
from ...config.settings import Settings
from ..batches import MAX_STEP_MINUTES, MarketHeld, Prices
from .feed import Answer, Answers, Feed, Past, Subject
from .http import Http
from .problems import Refusal, printable


class Price(NamedTuple):
    name: str
    """One of `PRICE_NAMES`."""
    start: int
    length_s: int
    per_mwh: float
    currency: str


AskPrices = Callable[[MarketSettings, int, int], Awaitable[Iterable[Price]]]
"""Returns a market's prices for a period. It may return more, as services answer in whole days."""


class PriceFeed(Feed):
    """A subject is a market, and its key is the market's settings."""

    noun, step_s = "market", HOUR_S // 4

    def __init__(self, settings: Settings, own: PriceSettings, http: Http) -> None:
        markets = [
            Subject(f"{self.title} for the market {id}", market, (), f"--market {id}", id)
            for id, market in settings.markets.items()
            if self.name in market.feeds and settings.polls_market(id)
        ]
        super().__init__(own, http, markets)
        self.revised_for_s = duration_s(own.price_reread)

    def serve(self, held: MarketHeld, ask: AskPrices, longest_s: int) -> None:
        """Add the query for one kind of prices. A request for the present also brings tomorrow's."""

        async def read(markets: Sequence[Subject], start: int, end: int, now: int) -> Answers:
            (market,) = markets
            found = list(await ask(market.key, start, end))
            if held == "day_ahead" and end > now - HOUR_S:
                found += await ask(market.key, end, end := end + 2 * DAY_S)
            return _answers(
                market, [one for one in found if start < one.start + one.length_s and one.start < end]
            )

        self.past.append(Past(f"{held.replace('_', '-')} prices", read, held, longest_s))


def _answers(market: Subject, prices: Iterable[Price]) -> Answers:
    """Return a batch for each kind and length of price. A price in another currency is a Refusal."""
    currency, answer = market.key.currency_code, Answer()
    groups: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
    for name, start, length_s, per_mwh, stated in prices:
        if stated != currency:
            raise Refusal(
                f"the prices for {market.market} come in {printable(stated, 20) or 'no stated currency'}, "
                f"but markets.{market.market}.currency is {currency}"
            )
        if length_s % MINUTE_S or not 0 < length_s <= MAX_STEP_MINUTES * MINUTE_S:
            answer.faults["length"] = f"skipped the prices for intervals of {length_s} s"
        elif abs(per_mwh) <= LARGEST_PRICE:
            groups[length_s, name][start + length_s] = per_mwh
    for (length_s, name), by_end in groups.items():
        end, values = np.array(list(by_end), np.int64), {name: np.array(list(by_end.values()))}
        answer.batches.append(Prices("", end, values, length_s // MINUTE_S, currency))
    return {market: answer} if answer.batches or answer.faults else {}
