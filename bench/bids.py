"""The rule for bids: chosen on HEFTCom24's prices before 2024, and then tried on the contest itself."""

import itertools
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from measuring import scratch, verdict

import tuuli
from support.markets import HEFTCOM, heftcom_batches, heftcom_energy
from support.stores import fill
from tuuli.analytics.local_time import local_seconds
from tuuli.analytics.markets.bidding import BidRule, PriceHistory, bids_mwh
from tuuli.analytics.markets.settlement import IntervalPrices, imbalance_cost

ZONE, PRICE_IMPACT, MOST_MWH = "Europe/Paris", 0.07, 1800.0
YEARS = {"2022": ("2022-02-23", "2023"), "2023": ("2023", "2024")}
"""The data begins in February 2021, and its first year is only history."""


def gain(rule: BidRule, first: str, last: str) -> float:
    """Return what the rule adds to selling the delivered energy. No forecast of those years is at hand."""
    energy = heftcom_energy().query("dtm < '2024'").dropna()
    local = local_seconds(energy.start.to_numpy(), ZoneInfo(ZONE))
    prices = IntervalPrices(energy.DA_Price.to_numpy(), *[energy.SS_Price.to_numpy()] * 2)
    history, mwh, total = PriceHistory(local, prices, rule), energy.mwh.to_numpy(), 0.0
    rows = np.flatnonzero(((energy.dtm >= first) & (energy.dtm < last)).to_numpy())
    for day in np.split(rows, np.flatnonzero(np.diff(local[rows] // 86400)) + 1):
        bids = bids_mwh(mwh[day], {}, history.regrets(local[day]), PRICE_IMPACT, np.full(len(day), MOST_MWH))
        own = IntervalPrices(*(column[day] for column in prices))
        total -= imbalance_cost(mwh[day], bids, own, PRICE_IMPACT).sum()
    return total


def main() -> None:
    rules = [
        BidRule(days, limit=limit)
        for days, limit in itertools.product((90, 180, 365, 730), (25, 50, 100, 200))
    ]
    gains = np.array([[gain(rule, *period) for period in YEARS.values()] for rule in rules])
    # The prices of 2022 were extreme. A sum over both years would choose by that year alone.
    shares = (gains / gains.max(axis=0)).min(axis=1)
    print("  days  limit  £ million in 2022, 2023  share of the best, in its worse year")
    for rule, (first, second), share in zip(rules, gains / 1e6, shares, strict=True):
        print(f"  {rule.days:4} {rule.limit:6} {first:14.2f} {second:9.2f} {share:8.2f}")
    best = rules[int(shares.argmax())]
    print(
        f"  chosen: {best.days} days and ±{best.limit}, which is {'' if best == BidRule() else 'NOT '}in use"
    )
    with scratch():
        store = fill(Path("store"), heftcom_batches(), settings=HEFTCOM.format(zone=ZONE))
        scores = tuuli.open(store).bid(score=True).set_index("model")
    print(f"  their forecast: £{scores.forecast_revenue['geb']:,.0f}")
    print(f"  their best bids: £{scores.forecast_revenue['geb-bids']:,.0f}")
    print(f"  a perfect forecast: £{scores.perfect_revenue['geb']:,.0f}")
    verdict("our bids from their forecast, £", scores.revenue["geb"], at_least=88.3e6)


if __name__ == "__main__":
    main()
