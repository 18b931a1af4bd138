"""The tables of prices, and of what a site's energy earns at them."""

from ...analytics.markets.schedule import BID_FIELDS
from ...analytics.markets.settlement import PRICE_NAMES
from ..schema import Field, Table

PRICES = Table(
    "prices",
    ("market", "currency"),
    (
        *map(Field, PRICE_NAMES),
        # The length of each price's interval, or 0 where that was not given.
        *(Field(f"{name}_minutes", "small", public=False) for name in PRICE_NAMES),
    ),
    derived=False,
    dated=False,
)
"""The newest version of each price. The currency is a tag, so a changed setting cannot relabel a price."""

COSTS = Table(
    "costs",
    ("site", "model", "horizon", "currency"),
    tuple(map(Field, ("delivered_mwh", "revenue", "imbalance_cost"))),
)
"""A row for each interval of `errors` that has all its prices, as if the forecast had been sold."""

BIDS = Table(
    "bids",
    ("site", "model"),
    (
        *map(Field, BID_FIELDS),
        Field("step_minutes", "int"),
        # A code of `analytics.markets.schedule.Basis`.
        Field("basis", "small", public=False),
        # 1 where the forecast had no issue time, so that nothing shows that it was known at the gate.
        Field("undated", "small", public=False),
        # For `learned` before its gate, the site's present; else 0.
        Field("made_at", "int", public=False),
    ),
)
"""A row for each interval of a delivery day, from what was known at its gate, or so far."""

BID_SCORES = Table(
    "bid_scores",
    ("site", "model", "currency"),
    tuple(map(Field, ("delivered_mwh", "revenue", "forecast_revenue", "perfect_revenue"))),
)
"""A row for each interval of `bids` that has been delivered and has all its prices."""

LOSS_VALUES = Table("loss_values", ("site", "currency"), (Field("day_ahead_per_mwh"), Field("lost_value")))
"""A row for each step of `health` that has a day-ahead price, with what its lost energy would have earned."""

TABLES = (PRICES, COSTS, BIDS, BID_SCORES, LOSS_VALUES)
