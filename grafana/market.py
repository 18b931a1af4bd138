"""Market: prices, what each forecast's errors cost, and the bids. Each sum stays apart by its currency."""

from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from ..analytics.markets.settlement import PRICE_NAMES
from ..store.tables.markets import BID_SCORES, BIDS, COSTS, LOSS_VALUES, PRICES
from .frame import one_of, some_of, view
from .panels import BLUE, chart, look, ordered, organized, table
from .queries import INTERVAL, PERIOD, InfluxTarget, select

_MONEY = "locale"
_FORECAST = ("site", "model", "horizon")
_HOURS_AHEAD = 48


def market() -> Dashboard:
    prices = chart(
        "Prices",
        "The chosen market's prices per MWh, as means over each interval of the chart.",
        _MONEY,
        InfluxTarget(
            select(
                PRICES,
                {name.removesuffix("_per_mwh").replace("_", "-"): f"mean({name})" for name in PRICE_NAMES},
                when=PERIOD,
                chosen=["market"],
                by=[INTERVAL, "currency"],
            ),
            alias="$col, $tag_currency/MWh",
        ),
    )
    running = chart(
        "Imbalance cost so far",
        "The running total of what a perfect forecast would have added, from the start of the time range.",
        _MONEY,
        InfluxTarget(
            select(
                COSTS,
                {"cost": "cumulative_sum(sum(imbalance_cost))"},
                when=PERIOD,
                chosen=_FORECAST,
                by=[INTERVAL, "model", "horizon", "currency"],
            ),
            alias="$tag_model $tag_horizon, $tag_currency",
        ),
    )
    sums = {
        "priced intervals": "count(revenue)",
        "revenue": "sum(revenue)",
        "imbalance cost": "sum(imbalance_cost)",
        "delivered": "1000000 * sum(delivered_mwh)",
    }
    costs = (
        table(
            "What the errors cost",
            "Each forecast sold as it is, over the time range. Only day-ahead could really have been sold.",
            select(COSTS, sums, when=PERIOD, chosen=_FORECAST, by=["model", "horizon", "currency"]),
            empty="No interval has all its prices",
        )
        .with_transformation(organized("Time"))
        .with_transformation(ordered("model", "horizon", *sums, "currency"))
        .override_by_regexp("revenue|imbalance cost", look(decimals=2))
        .override_by_name("delivered", look(unit=units.WattHour))
    )
    earned = {
        "intervals": "count(revenue)",
        "from the bids": "sum(revenue)",
        "from the forecast": "sum(forecast_revenue)",
        "from a perfect forecast": "sum(perfect_revenue)",
    }
    scores = (
        table(
            "What bids would have earned",
            "The revenue over the time range from each model's schedules, beside two other ways to sell.",
            select(BID_SCORES, earned, when=PERIOD, chosen=_FORECAST[:2], by=["model", "currency"]),
            empty="No bid was settled",
        )
        .with_transformation(organized("Time"))
        .with_transformation(ordered("model", *earned, "currency"))
        .override_by_regexp("from .*", look(decimals=2))
    )
    schedule = {"bid": "bid_mwh", "forecast": "forecast_mwh"}
    ahead = f"time > now() AND time <= now() + {_HOURS_AHEAD}h"
    bids = (
        chart(
            "Bids ahead",
            "The energy to sell in the next two days, as known at the gate or so far, in any time range.",
            units.WattHour,
            *(
                InfluxTarget(
                    select(
                        BIDS, {label: f"1000000 * {field}"}, when=ahead, chosen=_FORECAST[:2], by=["model"]
                    ),
                    alias="$col: $tag_model",
                )
                for label, field in schedule.items()
            ),
        )
        .time_from(f"{_HOURS_AHEAD}h")
        .time_shift(f"0m+{_HOURS_AHEAD}h")
        .hide_time_override(True)
        .override_by_query("B", look(None, {"lineStyle": {"fill": "dash", "dash": [10, 10]}}))
    )
    losses = chart(
        "Value of lost energy so far",
        "At a turbine that measures wind and power: what its lost energy would have earned a day ahead.",
        _MONEY,
        InfluxTarget(
            select(
                LOSS_VALUES,
                {"lost": "cumulative_sum(sum(lost_value))"},
                when=PERIOD,
                chosen=["site"],
                by=[INTERVAL, "currency"],
            ),
            alias="lost, $tag_currency",
        ),
    ).override_by_regexp("lost.*", look(BLUE))
    return view(
        "market",
        "Market",
        "What forecast errors cost at the market's prices, and what to bid.",
        "now-7d",
        [
            one_of(COSTS, "site"),
            one_of(PRICES, "market"),
            some_of(COSTS, "model", ["site"]),
            some_of(COSTS, "horizon", ["site", "model"]),
        ],
        [costs.span(12), scores.span(12), running.span(12), prices.span(12), bids.span(12), losses.span(12)],
    )
