"""Scores at the gate on real forecasts: the values of separate code, and of the `scores` package."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scores.continuous import quantile_score
from scores.stats.statistical_tests import diebold_mariano

import tuuli
from support.data import shared
from support.stores import fill, from_file
from tuuli.ingest.batches import Forecasts, Observations

ELIA = """
    markets.be.timezone = "Europe/Brussels"
    defaults = { market = "be", rated_kw = 2262100, horizons = ["day-ahead"] }
"""
ELIA_MW = {
    # n, RMSE, RMSE on the common steps, pinball loss
    "dayahead11h": (11_520, 204.02, 204.55, 43.74),
    "dayahead": (11_520, 198.09, 198.54, 42.37),
    "mostrecent": (11_520, 147.18, 147.29, 31.93),
    "weekahead": (11_328, 747.80, 747.80, 158.45),
}
A_TEAM = """
    markets.gb = { timezone = "Europe/Paris", gate = "12:00" }
    defaults = { market = "gb", horizons = ["24h", "day-ahead"] }
"""


def seconds(times):
    return pd.to_datetime(times, utc=True).dt.as_unit("s").astype(int).to_numpy()


def mw(power_w):
    return round(power_w / 1e6, 2)


@pytest.fixture(scope="module")
def offshore():
    table = pd.read_csv(shared("data/elia/ods031_wind_2025-01_04.csv.gz")).query("region == 'Federal'")
    local = pd.to_datetime(table["datetime"]).dt.tz_convert("Europe/Brussels")
    return table.assign(end=seconds(table["datetime"]) + 900, day=local.dt.tz_localize(None).dt.normalize())


def run(table, column, model, hour=None):
    """Return one of Elia's forecasts, issued at this hour in Brussels on the day before."""
    day_before = table["day"] - pd.Timedelta(days=1)
    issued = hour and seconds((day_before + pd.Timedelta(hours=hour)).dt.tz_localize("Europe/Brussels"))
    band = {f"p{percent}_w": 1e6 * table[f"{column}confidence{percent}"].to_numpy() for percent in (10, 90)}
    power_w = 1e6 * table[f"{column}forecast"].to_numpy()
    return Forecasts("offshore", model, table["end"].to_numpy(), "power_w", power_w, issued, 15, beside=band)


def meter(table):
    return Observations(
        "offshore", table["end"].to_numpy(), {"power_w": 1e6 * table["measured"].to_numpy()}, 15
    )


def two_runs(table):
    return [run(table, "dayahead11h", "elia", 11), run(table, "dayahead", "elia", 18)]


@pytest.fixture(scope="module")
def elia(offshore, tmp_path_factory):
    batches = [meter(offshore), *two_runs(offshore), *(run(offshore, name, name) for name in ELIA_MW)]
    return tuuli.open(fill(tmp_path_factory.mktemp("elia"), batches, settings=ELIA))


def test_elias_four_forecasts(elia):
    own, common = (elia.errors(horizon="as-given", common=flag).set_index("model") for flag in (False, True))
    found = {
        model: (row["n"], mw(row["rmse_w"]), mw(common["rmse_w"][model]), mw(row["pinball_w"]))
        for model, row in own.iterrows()
    }
    assert found == ELIA_MW


def test_of_two_runs_the_one_before_the_gate_counts(elia):
    [row] = elia.errors(model="elia", horizon="day-ahead").to_dict("records")
    assert (row["n"], mw(row["rmse_w"]), mw(row["pinball_w"])) == (11_520, 204.02, 43.74)
    shares = [round(100 * row[f"{name}_share"], 1) for name in ("below_p10", "inside", "above_p90")]
    assert shares == [16.2, 79.9, 3.9]


def test_the_day_on_which_the_clocks_go_forward_has_92_quarters(elia):
    days = elia.errors(model="elia", horizon="day-ahead", by="day").set_index("day")["n"]
    assert days["2025-03-29":"2025-03-31"].tolist() == [96, 92, 96]


def test_the_later_run_is_really_better(elia, offshore):
    [row] = elia.compare("dayahead", "dayahead11h").to_dict("records")
    assert (row["n"], row["days"], row["better"]) == (11_520, 121, "dayahead")
    assert (mw(row["mean_a"] ** 0.5), mw(row["mean_b"] ** 0.5)) == (198.09, 204.02)
    assert 0.005 <= row["p_value"] <= 0.007
    later, earlier = (
        (offshore["measured"] - offshore[f"{name}forecast"]) ** 2 for name in list(ELIA_MW)[1::-1]
    )
    days = (later - earlier).groupby(offshore["day"]).mean().to_numpy()
    both = xr.DataArray([days, days], {"series": [0, 1], "h": ("series", [1, 3])}, ("series", "day"))
    theirs = diebold_mariano(both, "series", "h", method="HLN", statistic_distribution="t")
    # Ours is the less sure of the tests with no lag and with two.
    assert row["statistic"] == pytest.approx(theirs["dm_test_stat"].max().item())
    assert row["p_value"] == pytest.approx(2 * theirs["confidence_gt_0"].max().item())


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [(None, "2025-01-05T23Z", 4), (None, "2025-01-31T23Z", 30), ("2025-01-14T23Z", "2025-04-14T22Z", 90)],
)
def test_the_stored_verdict_of_a_day_is_that_of_compare_on_the_90_days_until_then(elia, start, end, days):
    [row] = elia.compare("elia", "persistence", start=start, end=end).to_dict("records")
    stored = elia.table("comparisons", end=end).iloc[-1]
    assert (stored["time"], stored["days"], row["days"]) == (pd.Timestamp(end), days, days)
    assert [
        stored["n"],
        stored["rmse_w"] ** 2,
        stored["rival_rmse_w"] ** 2,
        stored["p_value"],
    ] == pytest.approx([row["n"], row["mean_a"], row["mean_b"], row["p_value"]], abs=0, rel=1e-6, nan_ok=True)
    assert (stored["better"] == "elia") == (row["better"] == "elia") == (days >= 14)


def test_later_data_changes_no_earlier_score_at_the_gate(elia, offshore, tmp_path):
    until = "2025-03-30T22:00Z"
    earlier = offshore[offshore["end"] <= pd.Timestamp(until).timestamp()]
    then = tuuli.open(fill(tmp_path, [meter(earlier), *two_runs(earlier)], settings=ELIA)).table("errors")
    now = elia.table("errors", end=until).query("horizon == 'day-ahead'").reset_index(drop=True)
    assert then["model"].value_counts().to_dict() == {"elia": len(earlier), "persistence": len(earlier) - 92}
    pd.testing.assert_frame_equal(now, then, check_exact=True)


@pytest.fixture(scope="module")
def a_team(tmp_path_factory):
    """Return the store, and the submissions that counted with the actual power in MWh a half hour."""
    folder = tmp_path_factory.mktemp("a-team")
    sent = pd.read_csv(shared("data/heftcom24/ateam_submissions_2024-10_11.csv.gz"))
    sent = sent[sent["market_day"] >= "2024-10-18"]
    sent.to_csv(folder / "sent.csv", index=False)
    options = {"site": "fleet", "label": "start", "units": {"power": "MWh"}, "columns": {"time": "dtm"}}
    energy = pd.read_csv(shared("data/heftcom24/energy_2021-02_2024-11.csv.gz")).query("dtm >= '2024-10-15'")
    energy["actual"] = 0.5 * energy["Wind_MW"] - energy["boa_MWh"] + 0.5 * energy["Solar_MW"]
    power = Observations(
        "fleet", seconds(energy["dtm"]) + 1800, {"power_w": 2e6 * energy["actual"].to_numpy()}, 30
    )
    store = fill(folder / "store", [power, *from_file(folder / "sent.csv", **options)], settings=A_TEAM)
    gate = (pd.to_datetime(sent["market_day"]) - pd.Timedelta(hours=12)).dt.tz_localize("Europe/Paris")
    counted = sent[pd.to_datetime(sent["issued"]) <= gate].sort_values("issued").groupby("dtm").last()
    return tuuli.open(store), counted.join(energy.set_index("dtm")["actual"]).dropna(subset="actual")


def test_a_teams_submissions_at_the_gate_and_at_a_fixed_lead(a_team):
    rows = a_team[0].errors(model="published").set_index("horizon")
    gate, fixed = rows.loc["day-ahead"], rows.loc["24h"]
    assert (gate["n"], mw(gate["rmse_w"]), mw(gate["pinball_w"])) == (1105, 229.64, 61.18)
    assert (fixed["n"], round(fixed["rmse_w"] / 1e6, 1)) == (736, 257.5)


def test_nine_quantiles_have_the_loss_of_the_scores_package_and_their_own_shares(a_team):
    store, counted = a_team
    actual, percents = xr.DataArray(counted["actual"]), range(10, 100, 10)
    losses = [quantile_score(xr.DataArray(counted[f"q{one}"]), actual, one / 100).item() for one in percents]
    chosen = {"model": "published", "horizon": "day-ahead"}
    assert store.errors(**chosen)["pinball_w"].item() == pytest.approx(2e6 * np.mean(losses))
    found = store.errors(**chosen, reliability=True)
    assert found["quantile"].tolist() == [one / 100 for one in percents]
    assert found["below_share"].tolist() == pytest.approx(
        [(counted["actual"] < counted[f"q{one}"]).mean() for one in percents]
    )


def test_the_day_on_which_the_clocks_go_back_has_50_half_hours(a_team):
    days = a_team[0].errors(model="published", horizon="day-ahead", by="day").set_index("day")["n"]
    assert days["2024-10-27"] == 50
