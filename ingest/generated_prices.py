"""Made-up prices for the demo. They follow the clock and the generated weather, and no real market."""

from dataclasses import dataclass

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S, Floats
from ..analytics.markets.settlement import DAY_AHEAD, SHORTAGE, SURPLUS
from ..config.markets import Market
from .batches import Prices
from .generated import TrueWeather, seeded, wander

_QUARTER_S = HOUR_S // 4


@dataclass(frozen=True)
class GeneratedPrices:
    """Hourly day-ahead prices, and two imbalance prices for each quarter of an hour."""

    market: Market
    day_ahead: Prices
    imbalance: Prices

    def known_between(self, start: int, end: int) -> list[Prices]:
        """Return the prices that come to be known after `start` and by `end`."""
        published = self.market.published_until(start), self.market.published_until(end)
        found = (
            prices.rows(slice(*prices.time.searchsorted(period, side="right")))
            for prices, period in ((self.day_ahead, published), (self.imbalance, (start, end)))
        )
        return [prices for prices in found if len(prices.time)]


def generate_prices(market: Market, weather: TrueWeather) -> GeneratedPrices:
    """Return prices for the weather's period: high in the morning and the evening, and low in strong wind."""
    first, last = (int(weather.time[place]) // HOUR_S * HOUR_S for place in (0, -1))
    hours, quarters = (np.arange(first + step_s, last + 1, step_s) for step_s in (HOUR_S, _QUARTER_S))
    random, wind_ms = seeded(market.id, first), weather.values["wind_speed_ms"]
    windiness = np.interp(hours, weather.time, wind_ms) / wind_ms.mean() - 1
    peaks = np.cos(4 * np.pi * (hours - 6 * HOUR_S) / DAY_S)
    day_ahead = (60 + 18 * peaks - 35 * windiness + 15 * wander(random, len(hours), 12)).round(2)
    # When the whole system is short, a shortage costs extra. When it is long, a surplus earns less.
    shortness: Floats = wander(random, len(quarters), 8) - 0.3
    penalty = 30 * np.abs(shortness) * random.lognormal(0, 0.6, len(quarters))
    base = np.repeat(day_ahead, 4)
    imbalance = {
        SURPLUS: (base - penalty * (shortness < 0)).round(2),
        SHORTAGE: (base + penalty * (shortness > 0)).round(2),
    }
    return GeneratedPrices(
        market,
        Prices(market.id, hours, {DAY_AHEAD: day_ahead}, 60),
        Prices(market.id, quarters, imbalance, 15),
    )
