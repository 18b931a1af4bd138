"""How much of a forecast to sell a day ahead, given what imbalances have cost before."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import DAY_S, Floats, Ints, Times
from .settlement import IntervalPrices


@dataclass(frozen=True)
class BidRule:
    """Which past prices a bid learns from. `bench/bids.py` chooses the defaults."""

    days: int = 365
    lag_days: int = 3
    """The newest day that counts lies so many days before the delivery, as imbalance prices come late."""
    limit: float = 100
    """No one interval counts with a larger difference between its prices, per MWh."""
    least_days: int = 90
    """A shorter history is filled up with days on which imbalances were free, so it moves bids less."""


class Regrets(NamedTuple):
    """For each interval to bid for, what a MWh of error is expected to cost. It is negative if it pays."""

    of_surplus: Floats
    """The day-ahead price less the surplus price."""
    of_shortage: Floats
    """The shortage price less the day-ahead price."""
    level: Floats
    """The quantile that balances the two; NaN where the market has had one imbalance price."""


class PriceHistory:
    """Past differences between a market's prices, by delivery day and time of day."""

    def __init__(self, local_start: Times, prices: IntervalPrices, rule: BidRule) -> None:
        """`local_start` is the start of each interval of `prices` on the market's clock, in time order."""
        known = ~np.isnan(prices.day_ahead + prices.surplus + prices.shortage)
        self._rule = rule
        self._day, self._minute = local_start[known] // DAY_S, _minute_of_day(local_start[known])
        self._has_two_prices = (prices.surplus != prices.shortage)[known]
        self._of_surplus = (prices.day_ahead - prices.surplus)[known].clip(-rule.limit, rule.limit)
        self._of_shortage = (prices.shortage - prices.day_ahead)[known].clip(-rule.limit, rule.limit)

    def regrets(self, local_start: Times) -> Regrets:
        """Return the regrets for the intervals of one delivery day: the means at the same time of day."""
        rule, minute = self._rule, _minute_of_day(local_start)
        last_day = int(local_start[0]) // DAY_S - rule.lag_days
        past = slice(*self._day.searchsorted([last_day - rule.days, last_day], side="right"))

        def sums(values: Floats | None) -> Floats:
            return np.bincount(self._minute[past], values, DAY_S // 60)[minute].astype(np.float64)

        of_surplus, of_shortage = self._of_surplus[past], self._of_shortage[past]
        days = np.maximum(sums(None), rule.least_days)
        level = np.full(len(minute), np.nan)
        if self._has_two_prices[past].any():
            # Only losses count here. To lean on the chance that an imbalance pays would be speculation.
            low, high = sums(of_surplus.clip(min=0)), sums(of_shortage.clip(min=0))
            np.divide(low, low + high, out=level, where=low + high > 0)
            level = 0.5 + (level - 0.5) * sums(None) / days
        return Regrets(sums(of_surplus) / days, sums(of_shortage) / days, level)


def bids_mwh(
    forecast_mwh: Floats,
    quantiles_mwh: Mapping[float, Floats],
    regrets: Regrets,
    price_impact: float,
    most_mwh: Floats,
) -> Floats:
    """Return the energy to sell in each interval, from 0 to `most_mwh` where that is known.

    With one imbalance price the bid starts from the forecast, and with two from the quantile that balances
    the regrets. `quantiles_mwh` is by level. The forecast stands for a median that is not given.

    With a `price_impact` k, revenue is greatest for a bid that lies (day-ahead − imbalance) / 2k above the
    delivered energy. The bid moves that far towards the side on which an imbalance is expected to pay.
    """
    bid_mwh = forecast_mwh.copy()
    for row in np.flatnonzero(~np.isnan(regrets.level + forecast_mwh)).tolist():
        given = {level: column[row] for level, column in quantiles_mwh.items() if not np.isnan(column[row])}
        given.setdefault(0.5, forecast_mwh[row])
        bid_mwh[row] = np.interp(regrets.level[row], sorted(given), sorted(given.values()))
    if price_impact:
        bid_mwh += (regrets.of_surplus.clip(max=0) - regrets.of_shortage.clip(max=0)) / (2 * price_impact)
    return bid_mwh.clip(0, np.nan_to_num(most_mwh, nan=np.inf))


def _minute_of_day(local_start: Times) -> Ints:
    return local_start % DAY_S // 60
