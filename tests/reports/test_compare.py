"""`tuuli compare`, the headline that rests on it, and the breakdowns of `tuuli errors`."""

from pathlib import Path

import numpy as np
import pytest

import tuuli
from support.commands import quick, rows
from support.stores import T0, UNCHECKED, fill
from tuuli.config.problems import UsageError
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo

HOURS = T0 + 3600 * np.arange(1, 721)
ACTUAL_W = 500 + 400 * np.sin(np.arange(720) / 7)
WIND_MS = np.tile([1.0, 3.9, 4.0, 13.0], 180)
DIRECTION_DEG = np.tile([350.0, 22.4, 22.6, np.nan, 270.0], 144)


def forecast(model, error_w, dated=True, **band_w):
    power_w = ACTUAL_W - error_w
    beside = {name: power_w + offset_w for name, offset_w in band_w.items()}
    return Forecasts(
        "farm", model, HOURS, "power_w", power_w, HOURS - 86400 if dated else None, beside=beside
    )


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    noise_w = np.random.default_rng(1).normal(0, 30, (3, 720))
    values = {"power_w": ACTUAL_W, "wind_speed_ms": WIND_MS, "wind_direction_deg": DIRECTION_DEG}
    batches = [
        SiteInfo("farm", rated_w=1000),
        Observations("farm", HOURS, values, 60),
        forecast("good", noise_w[0], p10_w=-40, p90_w=40),
        forecast("twin", noise_w[1], p10_w=-40, p25_w=-20, p75_w=20, p90_w=40),
        forecast("poor", 2 * noise_w[2]),
        forecast("undated", noise_w[2] / 2, dated=False),
    ]
    settings = UNCHECKED + "defaults.horizons = ['6h', '24h']\ndefaults.max_gap = '10m'"
    return fill(tmp_path_factory.mktemp("compare"), batches, settings=settings)


def headline(store, *options):
    quick("errors", "--store", store, "--html", "errors.html", *options)
    return Path("errors.html").read_text("utf-8").partition('class="conclusion">')[2].partition("</p>")[0]


@pytest.mark.parametrize(("measure", "key", "power"), [("squared", "rmse_w", 2), ("absolute", "mae_w", 1)])
def test_the_better_forecast_is_named_in_either_order_with_the_means_of_errors(store, measure, key, power):
    options = "--store", store, "--horizon", "1d", "--measure", measure
    [row], [turned] = rows("compare", "good", "poor", *options), rows("compare", "poor", "good", *options)
    assert (row["horizon"], row["n"], row["days"], row["better"]) == ("24h", 720, 30, "good")
    swapped = {"mean_a": row["mean_b"], "mean_b": row["mean_a"], "statistic": -row["statistic"]}
    assert turned == pytest.approx(row | swapped)
    scores = tuuli.open(store).errors(model=["good", "poor"], horizon="24h")[key] ** power
    assert [row["mean_a"], row["mean_b"]] == pytest.approx(scores.tolist())


def test_the_headline_has_the_verdict_and_the_p_value_of_compare(store):
    [row] = rows("compare", "good", "twin", "--store", store, "--horizon", "24h")
    assert (row["better"], row["p_value"] > 0.05) == (None, True)
    evidence = f"(p = {row['p_value']:.3f} over 30 days)"
    assert headline(store).startswith("It is too close to call.")
    # Persistence lacks the first day, so the two leaders share more intervals than all the rivals do.
    assert "On the 696 intervals that all 4 cover" in headline(store)
    assert f"{evidence[:-1]}, on the 720 intervals that these two share)" in headline(store)
    said = quick("compare", "good", "twin", "--store", store).stdout
    assert said.split()[:4] == ["site", "horizon", "a", "b"]
    assert f"farm, 24h: It is too close to call between good and twin in squared error {evidence}." in said
    assert "the best forecast was good at 24h" in headline(store, "--model", "good,poor")


@pytest.mark.parametrize(("last_day", "better"), [("2021-01-14", None), ("2021-01-15", "good")])
def test_a_verdict_needs_fourteen_days(store, last_day, better):
    found = tuuli.open(store).compare("good", "poor", horizon="24h", end=last_day)
    assert found["better"].dropna().tolist() == [better] * bool(better)
    assert found["p_value"].isna().all() == any("needs 14 days" in line for line in found.attrs["remarks"])
    assert ("too early to call" in headline(store, "--model", "good,poor", "--to", last_day)) == (not better)


def test_a_forecast_with_no_issue_times_meets_each_horizon_of_the_other_with_a_remark(store):
    found = tuuli.open(store).compare("undated", "good")
    assert found[["horizon", "better"]].to_numpy().tolist() == [["6h", "undated"], ["24h", "undated"]]
    assert "the leads are unknown" in found.attrs["remarks"][0]
    assert tuuli.open(store).compare("good", "undated", horizon="6h")["horizon"].tolist() == ["6h"]


def test_forecasts_with_different_quantiles_are_compared_on_those_of_the_band(store):
    found = tuuli.open(store).compare("good", "twin", horizon="24h", measure="pinball")
    pairs = tuuli.open(store).table("errors").query("model == 'twin' and horizon == '24h'")
    actual_w, power_w = pairs["actual_w"], pairs["forecast_w"]
    band = tuuli.score(actual_w, power_w, p10_w=power_w - 40, p90_w=power_w + 40)
    assert found["mean_b"].item() == pytest.approx(band["pinball_w"])
    assert band["pinball_w"] != pytest.approx(pairs["pinball_w"].mean())
    assert "only P10, P50 and P90 count" in found.attrs["remarks"][0]
    assert "give different quantiles" in quick("errors", "--store", store).stderr
    assert "different quantiles" not in quick("errors", "--store", store, "--model", "good,poor").stderr


def test_a_forecast_with_no_quantiles_has_no_pinball_loss_to_compare(store):
    found = tuuli.open(store).compare("good", "poor", horizon="24h", measure="pinball")
    assert (found["n"].item(), found["mean_a"].isna().item()) == (0, True)
    assert "no common interval for which both give quantiles" in found.attrs["remarks"][0]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (("good", "good"), {}, "two different forecasts"),
        (("good", "pooor"), {}, "no forecast named 'pooor'.*'poor'"),
        (("good", "poor"), {"measure": "rmse"}, "not one of squared, absolute"),
        (("good", "poor"), {"horizon": "day-ahead"}, "Add it to horizons"),
    ],
)
def test_a_wrong_question_is_refused(store, models, options, message):
    with pytest.raises(UsageError, match=message):
        tuuli.open(store).compare(*models, **options)


def test_steps_of_ten_minutes_and_a_forecast_of_fifteen_meet_in_half_hours():
    steps, quarters = (T0 + step_s * np.arange(1, 3 * 86400 // step_s + 1) for step_s in (600, 900))
    batches = [
        Observations("farm", steps, {"power_w": np.tile([90.0, 100, 140], 144)}),
        Forecasts("farm", "vendor", quarters, "power_w", np.tile([100.0, 106], 144), quarters * 0, 15),
    ]
    fill(Path("tuuli-data"), batches, settings=UNCHECKED + "defaults.horizons = ['day-ahead']")
    [row] = rows("compare", "vendor", "persistence", "--measure", "absolute")
    assert (row["n"], row["mean_a"], row["mean_b"]) == pytest.approx((2 * 48, 7, 0))
    stored = tuuli.open().table("comparisons").iloc[-1]
    assert stored[["n", "rmse_w", "rival_rmse_w"]].tolist() == pytest.approx([2 * 48, 0, 7])


def test_a_forecast_of_instants_does_not_lend_its_single_steps_to_the_actual_power_of_an_hour():
    steps, hours = (T0 + step_s * np.arange(1, 3 * 86400 // step_s + 1) for step_s in (600, 3600))
    batches = [
        Observations("farm", steps, {"power_w": np.tile([90.0, 100, 140], 144)}),
        Forecasts("farm", "instants", hours, "power_w", np.full(72, 140.0), hours * 0, 60, instant=True),
    ]
    fill(Path("tuuli-data"), batches, settings=UNCHECKED + "defaults.horizons = ['day-ahead']")
    [row] = rows("compare", "instants", "persistence", "--measure", "absolute")
    assert (row["n"], row["mean_a"], row["mean_b"]) == pytest.approx((48, 30, 0))
    stored = tuuli.open().table("comparisons").iloc[-1]
    assert stored[["n", "rmse_w", "rival_rmse_w"]].tolist() == pytest.approx([48, 30, 0])


@pytest.mark.parametrize(
    ("by", "counts"),
    [
        ("wind", {0: 180, 2: 180, 4: 180, 12: 180}),
        ("direction", {"N": 288, "NE": 144, "W": 144, None: 144}),
        ("day", {f"2021-01-{day:02}": 24 for day in range(1, 31)}),
    ],
)
def test_errors_are_split_by_the_wind_and_by_day(store, by, counts):
    options = "errors", "--store", store, "--model", "good", "--horizon", "24h", "--by", by
    assert [(row[by], row["n"]) for row in rows(*options)] == list(counts.items())
    assert ("is not known" in quick(*options).stderr) == (None in counts)


def test_errors_by_forecast_follow_each_models_own_level(store):
    pairs = tuuli.open(store).table("errors").query("model == 'poor' and horizon == '24h'")
    quarter = np.clip(pairs["forecast_w"] // 250, 0, 3) + 1
    found = tuuli.open(store).errors(model=["good", "poor"], horizon="24h", by="forecast")
    assert found.query("model == 'poor'").set_index("forecast")["bias_w"].to_dict() == pytest.approx(
        (pairs["actual_w"] - pairs["forecast_w"]).groupby(quarter).mean().to_dict()
    )
    assert not any("different intervals" in line for line in found.attrs["remarks"])


def test_intervals_that_overlap_a_marked_step_can_be_left_out():
    halves = T0 + 1800 * np.arange(1, 1441)
    power_w, limit_w = np.repeat(ACTUAL_W, 2), np.full(1440, 1000.0)
    power_w[201:206] = limit_w[201:206] = 50
    meter = Observations("farm", halves, {"power_w": power_w, "limit_w": limit_w}, 30)
    batches = [SiteInfo("farm", rated_w=1000), meter, forecast("good", 1), forecast("poor", 2)]
    fill(Path("tuuli-data"), batches, settings=UNCHECKED + "defaults.horizons = ['24h']")
    [whole], [rest] = (
        rows("errors", "--model", "good", "--without", kind) for kind in ("maintenance", "curtailed")
    )
    assert (whole["n"], whole["rmse_w"] > 10) == (720, True)
    assert (rest["n"], rest["rmse_w"]) == pytest.approx((717, 1))
    found = tuuli.open().compare("good", "poor", without=["curtailed", "maintenance"])
    assert found[["n", "mean_a", "mean_b"]].iloc[0].tolist() == pytest.approx([717, 1, 4])
    assert "marked as curtailed or maintenance are left out" in found.attrs["remarks"][0]
    with pytest.raises(UsageError, match="neither maintenance nor curtailed"):
        tuuli.open().errors(without="icing")
