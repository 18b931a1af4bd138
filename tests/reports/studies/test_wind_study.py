import numpy as np
import pytest
from pytest import approx

import tuuli
from support.commands import rows
from support.stores import contents, fill, wind
from support.weather_years import hourly
from tuuli.config.problems import TuuliError, UsageError
from tuuli.reports.studies import StudyWarning, wind_comparison, wind_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Part of a year")


def test_a_year_gives_the_mean_and_the_capacity_factor_of_the_live_balance(roomassaare):
    stored = contents(roomassaare, ["observations", "balance"])
    [row] = rows("study", "wind", "--store", roomassaare)
    assert row["mean_wind_ms"] == approx(stored["observations"]["wind_speed_ms"].mean())
    assert row["mean_hub_wind_ms"] == approx(stored["balance"]["hub_wind_ms"].mean())
    assert row["capacity_factor"] == approx(stored["balance"]["wind_w"].mean() / 2.5e6)
    assert row["yield_kwh"] == approx(stored["balance"]["wind_w"].sum() / 1000)
    assert wind_study(roomassaare, turbine="N100/2500").capacity_factor[0] == approx(row["capacity_factor"])


def test_the_duration_curve_falls_from_rated_power_and_encloses_the_capacity_factor(store):
    curve = wind_study(store, "roof", duration=True)
    assert curve.power_pu.is_monotonic_decreasing
    assert curve.power_pu.iloc[[0, -1]].tolist() == [1, 0]
    area = np.trapezoid(curve.power_pu, curve.time_share)
    assert area == approx(wind_study(store, "roof").capacity_factor[0], abs=0.005)


def test_a_second_spring_does_not_tilt_the_year(store):
    assert wind_study(store, "longer").mean_wind_ms[0] == approx(10 * 181 / 365)


def test_a_period_is_cut_at_its_steps(store):
    [row] = wind_study(store, "longer", start="2021-06-30", end="2021-07-03").iloc
    assert (row.mean_wind_ms, row.coverage) == approx((10 / 3, 3 / 365))


def test_what_a_calm_or_a_metered_site_cannot_say_is_unknown(store):
    found = {row["site"]: row for row in rows("study", "wind", "--store", store)}
    assert (found["calm"]["capacity_factor"], found["calm"]["calm_share"], found["calm"]["weibull_k"]) == (
        0,
        1,
        None,
    )
    assert (found["meter"]["capacity_factor"], found["meter"]["mean_wind_ms"]) == (approx(0.25), None)
    assert (found["unrated"]["capacity_factor"], found["unrated"]["yield_kwh"]) == (None, approx(4380))


def test_a_station_meets_a_reanalysis_on_its_hours_and_at_the_stations_height(tmp_path):
    means = np.tile([4.0, 6, 8, 10], 6)
    station = (np.repeat(means, 6) + np.tile([-1, 1], 72)).astype(float)
    station[:3] = np.nan
    station[12:18] = np.nan
    model_ms = (means + np.tile([1.0, 0], 12)) * 10 ** (1 / 7)
    batches = [wind(station), hourly("era5", hours=30, wind_speed_ms=[*model_ms, *[5] * 6])]
    folder = fill(tmp_path, batches, settings="[sites.era5]\nsensor_height_m = 100")
    [row] = rows("study", "wind", "--compare", "era5", "--store", folder)
    scored = np.delete(np.arange(24), [0, 2])
    assert (row["site"], row["n"], row["step_minutes"]) == ("roof", 22, 60)
    assert (row["bias_ms"], row["rmse_ms"]) == approx((-10 / 22, (10 / 22) ** 0.5))
    assert row["correlation"] == approx(np.corrcoef(means[scored], model_ms[scored])[0, 1])


def test_a_steady_wind_has_no_correlation(store):
    with pytest.warns(StudyWarning, match="the figures rest on"):
        assert np.isnan(wind_comparison(store, "roof", "calm").correlation[0])


def test_sites_that_cannot_be_compared_get_a_message(store, tmp_path):
    with pytest.raises(UsageError, match="other than"):
        wind_comparison(store, "roof", "roof")
    with pytest.raises(TuuliError, match="meter: no wind speed is stored"):
        wind_comparison(store, "roof", "meter")
    with pytest.raises(TuuliError, match="no measured wind at the same time"):
        wind_comparison(fill(tmp_path, [wind([5]), wind([5], 500, "era5")]), "roof", "era5")


def test_the_rose_has_each_sectors_share_of_the_time_less_the_calms(store):
    rose, steps = wind_study(store, "roof", rose=True), tuuli.open(store).table("balance", site="roof")
    by_sector = rose.groupby("direction_deg")["share"].sum()
    blowing = steps.query("hub_wind_ms >= 0.5")["wind_direction_deg"]
    expected = ((blowing + 11.25) % 360 // 22.5 * 22.5).value_counts() / len(steps)
    assert by_sector.to_dict() == approx(expected.to_dict())
