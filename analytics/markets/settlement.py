"""What energy earns when it is sold a day ahead, and the difference is settled at the imbalance price."""

from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats, Ints

DAY_AHEAD, IMBALANCE = "day_ahead_per_mwh", "imbalance_per_mwh"
SURPLUS, SHORTAGE = "surplus_per_mwh", "shortage_per_mwh"
PRICE_NAMES = (DAY_AHEAD, IMBALANCE, SURPLUS, SHORTAGE)
"""The keys of a message of prices, and the columns of their table."""
LARGEST_PRICE = 1e9
"""Only a number beyond this is no price. Prices have no logger's codes, and may be negative."""


class IntervalPrices(NamedTuple):
    """The prices per MWh of some intervals. With one imbalance price, `surplus` equals `shortage`."""

    day_ahead: Floats
    surplus: Floats
    """Paid for the energy that was delivered but not sold."""
    shortage: Floats
    """Charged for the energy that was sold but not delivered."""


def energy_mwh(power_w: Floats, length_s: Ints | int) -> Floats:
    return power_w * length_s / (HOUR_S * 1e6)


def imbalance_cost(
    delivered_mwh: Floats, sold_mwh: Floats, prices: IntervalPrices, price_impact: float
) -> Floats:
    """Return what selling exactly the delivered energy would have added to the revenue. It can be negative.

    Each MWh of imbalance moves the imbalance price against the seller by `price_impact`. The cost is NaN
    where any price is unknown, even one that is not needed, so that all forecasts are priced alike.
    """
    excess_mwh = delivered_mwh - sold_mwh
    price = np.where(excess_mwh > 0, prices.surplus, prices.shortage) - price_impact * excess_mwh
    return np.where(
        np.isnan(prices.surplus + prices.shortage), np.nan, excess_mwh * (prices.day_ahead - price)
    )


def revenue(delivered_mwh: Floats, sold_mwh: Floats, prices: IntervalPrices, price_impact: float) -> Floats:
    """Return what the sale and the settlement of its imbalance bring together; NaN without every price."""
    return prices.day_ahead * delivered_mwh - imbalance_cost(delivered_mwh, sold_mwh, prices, price_impact)
