"""What a site's forecasts and bids would have earned in its market, and what its losses were worth."""

import numpy as np

from ....analytics.arrays import DAY_S, MINUTE_S
from ....analytics.markets.settlement import energy_mwh, imbalance_cost, revenue
from ....store.schema import Rows, select
from ....store.tables import BALANCE, ERRORS
from ....store.tables.groups import GROUP_HEALTH
from ....store.tables.health import HEALTH
from ....store.tables.markets import BID_SCORES, BIDS, COSTS, LOSS_VALUES, PRICES
from ..changes import earliest
from ..market import MarketPrices
from ..site import Site
from ..stage import Changed, Stage, from_each_change
from .errors import Scorer
from .health import judged_steps


def update(site: Site, changed: Changed) -> None:
    """Price each kind of result anew, from the earliest change in that result or in the prices."""
    prices = site.prices
    assert prices, "the stage is on only for a site with a market"
    for tables, price in (
        ((ERRORS,), _costs),
        ((BIDS, BALANCE), _bid_scores),
        ((HEALTH, GROUP_HEALTH), _loss_values),
    ):
        if (since := earliest(*map(changed.get, (*tables, PRICES)))) is not None:
            price(site, prices, since)


def _costs(site: Site, prices: MarketPrices, since: int) -> None:
    market = prices.market
    for errors in site.all_series(ERRORS):
        _, model, horizon, window = errors.tags
        # Every window holds the same pairs.
        if window != site.config.windows[0]:
            continue
        pairs = errors.read(since)
        end, span_s = pairs["time"], pairs["span_s"]
        delivered_mwh, sold_mwh = (energy_mwh(pairs[name], span_s) for name in ("actual_w", "forecast_w"))
        terms = delivered_mwh, sold_mwh, prices.over(end, span_s), market.price_impact
        rows = {
            "time": end,
            "delivered_mwh": delivered_mwh,
            "revenue": revenue(*terms),
            "imbalance_cost": imbalance_cost(*terms),
        }
        series = site.series(COSTS, model, horizon, market.currency)
        site.changes.note(COSTS, series.replace(since, _known(rows, "revenue")))


def _bid_scores(site: Site, prices: MarketPrices, since: int) -> None:
    if not (all_bids := site.all_series(BIDS)):
        return
    market, scorer = prices.market, Scorer(site, since)
    for series in all_bids:
        bids = series.read(since)
        bids = select(bids, slice(bids["time"].searchsorted(scorer.newest, side="right")))
        end, length_s = bids["time"], bids["step_minutes"] * MINUTE_S
        delivered_mwh, own = energy_mwh(scorer.mean_w(end, length_s), length_s), prices.over(end, length_s)
        sold = {"revenue": bids["bid_mwh"], "forecast_revenue": bids["forecast_mwh"]}
        rows = {
            name: revenue(delivered_mwh, sold_mwh, own, market.price_impact)
            for name, sold_mwh in (sold | {"perfect_revenue": delivered_mwh}).items()
        }
        rows |= {"time": end, "delivered_mwh": delivered_mwh}
        site.series(BID_SCORES, series.tags[1], market.currency).replace(since, _known(rows, "revenue"))


def _loss_values(site: Site, prices: MarketPrices, since: int) -> None:
    if health := judged_steps(site):
        steps = health.read(since)
        price = prices.day_ahead(steps["time"], site.step_s)
        # Adding 0 turns the −0 of no loss at a negative price into 0.
        value = price * energy_mwh(steps["lost_w"], site.step_s) + 0.0
        rows = {"time": steps["time"], "day_ahead_per_mwh": price, "lost_value": value}
        site.series(LOSS_VALUES, prices.market.currency).replace(since, _known(rows, "day_ahead_per_mwh"))


def _known(rows: Rows, name: str) -> Rows:
    return select(rows, ~np.isnan(rows[name]))


STAGE = Stage(
    from_each_change(update),
    reads=(PRICES, ERRORS, BIDS, BALANCE, HEALTH, GROUP_HEALTH),
    writes=(COSTS, BID_SCORES, LOSS_VALUES),
    back_s=lambda site: DAY_S,
    is_on=lambda site: site.config.market is not None,
    tracks_own_changes=True,
)
