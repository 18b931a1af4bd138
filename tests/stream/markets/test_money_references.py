"""Money on real forecasts and prices, against values from separate code and from a contest's own results."""

import numpy as np
import pandas as pd
import pytest

import tuuli
from support.data import shared
from support.markets import HEFTCOM, heftcom_batches, seconds
from support.stores import fill, settings_of
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.ingest.files import FileOptions
from tuuli.ingest.files.prices import read_prices

ELIA = """
    markets.be.timezone = "Europe/Brussels"
    defaults = { market = "be", rated_kw = 2262100, horizons = ["day-ahead"] }
"""
ELIA_EUR = {
    # n_priced, imbalance_cost, cost_per_mwh
    "dayahead11h": (11_518, 12_748_474, 7.412),
    "dayahead": (11_518, 12_470_965, 7.251),
    "mostrecent": (11_518, 11_222_891, 6.525),
    "weekahead": (11_326, 9_456_978, 5.628),
}


@pytest.fixture(scope="module")
def elia(tmp_path_factory):
    """The offshore fleet with its four forecasts, and two of them again as runs around the gate."""
    table = pd.read_csv(shared("data/elia/ods031_wind_2025-01_04.csv.gz")).query("region == 'Federal'")
    end, settings = seconds(table["datetime"]) + 900, settings_of(ELIA)
    local = pd.to_datetime(table["datetime"]).dt.tz_convert("Europe/Brussels").dt.tz_localize(None)

    def run(column, model, hour=None):
        issued = hour and (local.dt.normalize() + pd.Timedelta(hours=hour - 24)).dt.tz_localize(
            "Europe/Brussels"
        )
        power_w = 1e6 * table[f"{column}forecast"].to_numpy()
        return Forecasts(
            "offshore", model, end, "power_w", power_w, hour and seconds(issued.dt.tz_convert("UTC")), 15
        )

    path, options = shared("data/elia/prices_be_2025-01_04.csv.gz"), FileOptions(market="be", label="start")
    batches = [
        Observations("offshore", end, {"power_w": 1e6 * table["measured"].to_numpy()}, 15),
        *(run(name, name) for name in ELIA_EUR),
        run("dayahead11h", "elia", 11),
        run("dayahead", "elia", 18),
    ]
    prices = read_prices(path, options, settings.limits, settings.market("be")).batches
    return tuuli.open(fill(tmp_path_factory.mktemp("elia"), batches, prices, settings=ELIA))


def money(row):
    return row["n_priced"], round(row["imbalance_cost"]), round(row["cost_per_mwh"], 3)


def test_what_elias_forecasts_cost(elia):
    rows = elia.errors()
    found = {row["model"]: money(row) for row in rows.query("model != 'persistence'").to_dict("records")}
    assert found == ELIA_EUR | {"elia": ELIA_EUR["dayahead11h"]}
    assert set(rows["currency"]) == {"EUR"}
    assert any("Under 1% of the intervals lack a price" in remark for remark in rows.attrs["remarks"])


def test_the_months_and_the_common_intervals_add_up(elia):
    months = elia.errors(model="dayahead", by="month")
    assert round(months["imbalance_cost"].sum()) == ELIA_EUR["dayahead"][1]
    common = elia.errors(horizon="as-given", common=True).set_index("model")
    assert set(common["n_priced"]) == {11_326} and money(common.loc["weekahead"]) == ELIA_EUR["weekahead"]


def test_the_worst_forecast_cost_least_only_by_luck(elia):
    [row] = elia.compare("weekahead", "dayahead11h", measure="cost").to_dict("records")
    assert (row["n"], round(row["mean_a"] * row["n"]), row["currency"]) == (11_326, 9_456_978, "EUR")
    assert row["mean_a"] < row["mean_b"] and row["p_value"] > 0.5 and pd.isna(row["better"])
    # The reference is a plain t-test on the sums of UTC days. `compare` is more careful, and less sure.
    costs = elia.table("costs").pivot(index="time", columns="model", values="imbalance_cost")
    difference = (costs["weekahead"] - costs["dayahead11h"]).dropna()
    days = difference.groupby((difference.index - pd.Timedelta(seconds=1)).date).sum()
    assert round(days.mean() / days.sem(), 2) == -0.45


def test_with_one_price_and_no_impact_the_bids_earn_what_the_forecast_does(elia):
    [scored], [errors] = (
        frame.to_dict("records") for frame in (elia.bid(score=True, model="elia"), elia.errors(model="elia"))
    )
    assert scored["revenue"] == pytest.approx(scored["forecast_revenue"])
    assert len(elia.bid(day="2025-03-30", model="elia")) == 92
    assert scored["perfect_revenue"] - scored["revenue"] == pytest.approx(errors["imbalance_cost"], rel=0.01)


def heftcom(folder, zone):
    store = tuuli.open(fill(folder, heftcom_batches(), settings=HEFTCOM.format(zone=zone)))
    return store, store.bid(score=True).set_index("model")


def test_the_contests_revenues_and_the_simple_rule_on_days_in_utc(tmp_path):
    store, scores = heftcom(tmp_path, "UTC")
    assert scores["n"].tolist() == [4320, 4320] and set(scores["currency"]) == {"GBP"}
    assert round(scores.forecast_revenue["geb"]) == 87_634_803
    assert round(scores.revenue["geb"], -3) == 88_397_000
    # The team's own saved sum came from bids and energies with more decimals than the files have.
    assert scores.forecast_revenue["geb-bids"] == pytest.approx(88_122_234, abs=1.5)
    assert scores.perfect_revenue["geb"] == pytest.approx(92_028_110, abs=1.5)
    assert round(store.errors(model="geb")["revenue"].item()) == 87_634_803


def test_our_bids_beat_the_teams_best_on_the_markets_own_days(tmp_path):
    store, scores = heftcom(tmp_path, "Europe/Paris")
    assert scores.revenue["geb"] > 88.3e6 > scores.forecast_revenue["geb-bids"]
    bids = store.table("bids")["bid_mwh"]
    assert np.all((bids >= 0) & (bids <= 1800))
