"""Forecasts are compared like with like."""

from pathlib import Path

import numpy as np
import pytest

import tuuli
from support.commands import quick, rows
from support.stores import T0, fill
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo

HOURS = T0 + 3600 * np.arange(1, 241)
ACTUAL_W = 500 + 400 * np.sin(np.arange(240) / 7)
IS_HARD = np.arange(240) // 24 % 2 == 1


def forecast(model, power_w, kept=slice(None), dated=True, time=HOURS, site="farm", **more):
    time = time[kept]
    return Forecasts(site, model, time, "power_w", power_w[kept], time - 86400 if dated else None, **more)


def farm(*forecasts, rated_w=1000, actual_w=ACTUAL_W):
    batches = [SiteInfo("farm", rated_w=rated_w), Observations("farm", HOURS, {"power_w": actual_w}, 60)]
    return fill(Path("tuuli-data"), [*batches, *forecasts], settings="defaults.horizons = ['24h']")


def conclusion(*options):
    quick("errors", "--html", "errors.html", *options)
    return Path("errors.html").read_text("utf-8").partition('class="conclusion">')[2].partition("</p>")[0]


def by_model(found, key):
    return {row["model"]: row[key] for row in found}


def test_a_forecast_that_skips_the_hard_days_loses_on_the_common_ones():
    error_w = np.where(IS_HARD, 100, 10)
    farm(forecast("honest", ACTUAL_W + error_w), forecast("picky", ACTUAL_W + 2 * error_w, ~IS_HARD))
    own, common = rows("errors"), rows("errors", "--common")
    assert by_model(own, "rmse_w")["picky"] < by_model(own, "rmse_w")["honest"]
    assert [by_model(common, "rmse_w")[name] for name in ("honest", "picky")] == pytest.approx([10, 20])
    assert by_model(common, "skill")["honest"] > by_model(common, "skill")["picky"]
    assert {row["n"] for row in common} == {4 * 24}
    assert {row["n"] for row in rows("errors", "--common", "--model", "honest,picky")} == {5 * 24}
    assert "cover different intervals" in quick("errors").stderr
    assert "different intervals" not in quick("errors", "--common").stderr
    assert "those of honest at 24h (RMSE 0.010 pu) and picky (0.020 pu)" in conclusion()
    assert tuuli.open().errors(common=True)["rmse_w"].tolist() == pytest.approx(
        [row["rmse_w"] for row in common]
    )
    assert "different intervals" in tuuli.open().errors().attrs["remarks"][0]


def test_shorter_intervals_are_averaged_within_the_longest_and_must_fill_them():
    quarters = T0 + 900 * np.arange(1, 961)
    actual_w = np.repeat(ACTUAL_W, 4) + np.tile([-30, 30, -30, 30], 240)
    batches = [
        Observations("farm", quarters, {"power_w": actual_w}, 15),
        forecast("fine", np.repeat(ACTUAL_W, 4) + 5, np.arange(960) != 501, time=quarters, step_minutes=15),
        forecast("coarse", ACTUAL_W + 10),
    ]
    fill(Path("tuuli-data"), batches, settings="defaults.horizons = ['24h']")
    options = "errors", "--model", "fine,coarse"
    assert by_model(rows(*options), "rmse_w")["fine"] > 30
    common = rows(*options, "--common")
    assert by_model(common, "rmse_w") == pytest.approx({"fine": 5, "coarse": 10})
    assert by_model(common, "n") == {"fine": 239, "coarse": 239}


def test_named_forecasts_that_share_no_horizon_are_still_put_on_the_same_intervals():
    farm(forecast("dated", ACTUAL_W + 10, IS_HARD), forecast("undated", ACTUAL_W + 5, dated=False))
    assert by_model(rows("errors", "--common", "--model", "dated,undated"), "n") == {
        "dated": 120,
        "undated": 120,
    }


def test_forecasts_with_no_interval_in_common_are_not_ranked():
    farm(forecast("even", ACTUAL_W + 10, ~IS_HARD), forecast("odd", ACTUAL_W + 20, IS_HARD))
    said = quick("errors", "--common")
    assert (said.stdout, "have no interval in common" in said.stderr) == ("", True)
    assert "cannot be ranked" in conclusion()


def test_forecasts_with_no_issue_times_have_no_best_and_their_leads_are_said_to_be_unknown():
    farm(forecast("intraday", ACTUAL_W + 5, dated=False), forecast("dayahead", ACTUAL_W + 50, dated=False))
    assert "the leads are unknown" in quick("errors").stderr
    assert "best" not in conclusion()
    assert "may only mean a later forecast" in conclusion()
    assert "its own lead may be shorter" in conclusion("--model", "intraday")


def test_a_crossed_band_is_sorted_with_a_warning():
    low_w, high_w = ACTUAL_W - 20, ACTUAL_W + 40
    farm(
        forecast("right", ACTUAL_W + 5, beside={"p10_w": low_w, "p90_w": high_w}),
        forecast("crossed", ACTUAL_W + 5, beside={"p10_w": high_w, "p90_w": low_w}),
    )
    crossed, right = rows("errors", "--model", "right,crossed")
    assert (crossed | {"model": "right"}, right["inside_share"]) == (right, 1)
    assert "P10 lies above P90 in 240 of the forecasts of crossed" in quick("errors").stderr
    assert "P10" not in quick("errors", "--model", "right").stderr
    with pytest.warns(UserWarning, match="swapped"):
        found = tuuli.score(ACTUAL_W, ACTUAL_W + 5, 1000, p10_w=high_w, p90_w=low_w)
    assert found["pinball_pu"] == pytest.approx(right["pinball_pu"])


@pytest.mark.parametrize("turbine", [None, "small", "measured"])
def test_a_forecast_of_wind_at_a_meter_says_when_its_curve_is_assumed(turbine):
    batches = [
        Observations("farm", HOURS, {"power_w": ACTUAL_W}, 60),
        Forecasts("farm", "weather", HOURS, "wind_speed_ms", ACTUAL_W / 100),
    ]
    fill(Path("tuuli-data"), batches, settings=f"defaults.turbine = '{turbine}'" if turbine else "")
    assert ("weather forecasts wind, and a default curve" in quick("errors").stderr) == (turbine is None)


def test_a_fleets_error_is_in_megawatts():
    farm(forecast("vendor", 2e6 * ACTUAL_W + 464_156_300, dated=False), rated_w=None, actual_w=2e6 * ACTUAL_W)
    assert "an RMSE of 464.2 MW" in conclusion()
    assert "rmse_MW" in quick("errors").stdout
