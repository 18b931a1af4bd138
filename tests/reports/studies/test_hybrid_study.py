import math

import numpy as np
import pytest
from pytest import approx

from support.commands import quick, rows
from support.stores import contents, fill
from support.weather_years import PLACE, hourly
from tuuli.analytics.energy.turbines import SmallTurbine
from tuuli.config.problems import TuuliError, UsageError
from tuuli.reports.studies import Load, StudyWarning, hybrid_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Part of a year")
SIZES = {"wind_kw": 2.5, "pv_kw": 4.12}
FLOWS = ["wind_kwh", "pv_kwh", "load_kwh", "import_kwh", "surplus_kwh", "loss_kwh", "unserved_kwh"]


def test_roomassaare_gives_the_reference_balance(roomassaare):
    sizes = "--wind-kw", 2.5, "--pv-kw", 4.12, "--battery-kwh", "0,9.6,23.04", "--load-kw", 1
    found = rows("study", "hybrid", *sizes, "--store", roomassaare)
    assert {(round(row["wind_kwh"]), round(row["pv_kwh"]), round(row["load_kwh"])) for row in found} == {
        (6633, 4217, 8784)
    }
    assert [round(row["import_kwh"]) for row in found] == [3271, 2118, 1415]
    assert [round(row["surplus_kwh"]) for row in found] == [4252, 2810, 1932]
    assert [round(row["renewable_fraction"], 3) for row in found] == [0.768, 0.837, 0.885]


def test_the_best_solar_share_for_a_household_is_the_thesiss_30_percent(roomassaare):
    table = hybrid_study(roomassaare, load="house", load_kw=1, load_std_kw=0.76, sweep="solar-share")
    assert list(table.solar_share) == approx(np.arange(11) / 10)
    assert list(table.wind_kwh + table.pv_kwh) == approx([10_000 * 366 / 365] * 11)
    assert table.solar_share[table.renewable_fraction.idxmax()] == 0.3
    assert "the sun gives 30% of the yield" in table.attrs["conclusion"]


def test_as_in_the_thesis_a_slightly_varying_load_does_best(roomassaare):
    table = hybrid_study(roomassaare, solar_share=0.3, battery_kwh=23.04, sweep="variability")
    assert list(table.load_std_kw) == approx([0, 0.25, 0.5, 0.76])
    assert list(table.load_kw) == approx([1] * 4)
    assert table.load_std_kw[table.renewable_fraction.idxmax()] == approx(0.25)


@pytest.mark.parametrize("site", ["roof", "half"])
def test_every_combination_gets_a_row_in_which_energy_is_conserved(store, site):
    table = hybrid_study(store, site, wind_kw=[0, 9], pv_kw=[0, 4], battery_kwh=[0, 50], grid_kw=[0, 0.5])
    assert len(table.drop_duplicates(["wind_kw", "pv_kw", "battery_kwh", "grid_kw"])) == 16
    sources = table.wind_kwh + table.pv_kwh + table.import_kwh + table.unserved_kwh
    assert list(sources) == approx(
        list(table.load_kwh + table.surplus_kwh + table.loss_kwh + table.stored_kwh)
    )
    assert math.isnan(table.renewable_fraction[0])


@pytest.mark.parametrize("dispatch", ["battery-first", "grid-first"])
def test_a_study_and_the_live_service_agree_on_the_same_system(tmp_path, dispatch):
    system = {"battery_floor": 0.3, "round_trip": 0.7, "converter": 0.95, "grid_kw": 0.6, "pv_kw": 3}
    settings = "".join(f"{key} = {value}\n" for key, value in system.items())
    settings += 'turbine = "small"\nrated_kw = 4\nhub_height_m = 30\nroughness_m = 0.25\nbattery_wh = 8000\n'
    settings += f'loads = []\ndispatch = "{dispatch}"'
    folder = fill(tmp_path, hourly(), settings=f"[sites.roof]\n{PLACE}{settings}")
    live = contents(folder, ["balance"])["balance"]
    [row] = hybrid_study(folder, wind_kw=4, battery_kwh=8, load="house", dispatch=dispatch, **system).iloc
    for flow in ("wind", "pv", "load", "import", "surplus", "unserved"):
        assert row[f"{flow}_kwh"] == approx(live[f"{flow}_w"].sum() / 1000)
    assert row["stored_kwh"] == approx(live["battery_wh"][-1] / 1000 - 2.4, abs=1e-6)


@pytest.mark.parametrize("dispatch", ["battery-first", "grid-first"])
def test_the_battery_found_is_the_smallest_that_meets_the_target(store, dispatch):
    system = {"wind_kw": 4, "pv_kw": 4, "dispatch": dispatch, "load": "house", "grid_kw": 1.5}
    [size] = hybrid_study(store, "roof", **system, max_unserved=0.01).battery_kwh
    smaller, found = hybrid_study(store, "roof", **system, battery_kwh=[size - 0.01, size]).unserved_share
    assert smaller > 0.01 >= found


def test_a_grid_limit_that_no_battery_can_make_up_for_has_an_unknown_battery(store):
    sweep = "study", "hybrid", "--wind-kw", 0.5, "--sweep", "grid", "--site", "roof", "--store", store
    found = {row["grid_kw"]: row for row in rows(*sweep)}
    assert (found[0]["battery_kwh"], found[0]["import_kwh"], found[1]["battery_kwh"]) == (None, None, 0)
    assert "no battery with 1 kW of grid" in quick(*sweep).stdout
    assert "No battery keeps unserved energy within 1%" in quick(*sweep, "--grid-kw", 0).stdout


def test_with_no_sizes_it_proposes_the_best_mix_and_three_batteries(store):
    mixes, table = hybrid_study(store, "roof", sweep="solar-share"), hybrid_study(store, "roof")
    assert list(table.battery_kwh) == [0, 9.6, 23.04]
    assert table.import_kwh[0] == mixes.import_kwh.min()


def test_a_design_that_leaves_the_load_unserved_is_not_called_the_best(store):
    table = hybrid_study(store, "roof", **SIZES, grid_kw=[0, 2])
    assert table.renewable_fraction[0] == 1
    assert "0.0% of the load goes unserved" in table.attrs["conclusion"]


def test_grid_first_without_a_limit_warns_that_the_battery_is_idle(store):
    with pytest.warns(StudyWarning, match="never drawn on"):
        hybrid_study(store, "roof", **SIZES, battery_kwh=5, dispatch="grid-first")


@pytest.mark.parametrize(
    ("site", "coverage", "hours", "rel"), [("half", 0.5, 4380, 1e-9), ("gappy", 1 - 302 / 8760, 8760, 0.02)]
)
def test_part_of_a_year_gives_a_whole_years_totals_with_its_coverage_and_a_warning(
    store, site, coverage, hours, rel
):
    with pytest.warns(StudyWarning, match=rf"{site} \(coverage {coverage:.1%}\)"):
        [row] = hybrid_study(store, site, **SIZES).iloc
    assert (row.load_kwh, row.coverage) == approx((8760, coverage))
    hub_ms = hourly().values["wind_speed_ms"][:hours] * math.log(30 / 0.25) / math.log(10 / 0.25)
    assert row.wind_kwh == approx(SmallTurbine(2.5).power_w(hub_ms).mean() * 8760, rel=rel)


def test_a_whole_year_gives_no_warning(store):
    # With the sensor's height given, the study assumes nothing about the site.
    options = "--site", "roof", "--sensor-height-m", "10", "--store", store
    assert quick("study", "hybrid", *options).stderr == ""


def test_nights_within_a_long_gap_of_irradiance_do_not_pass_for_known(store):
    with pytest.warns(StudyWarning):
        assert hybrid_study(store, "eclipsed", **SIZES).coverage[0] == approx(1 - 2400 / 8760, abs=0.001)


def test_a_logger_that_is_silent_at_night_loses_nothing(store):
    found, expected = (hybrid_study(store, site, **SIZES)[FLOWS].iloc[0] for site in ("nightless", "roof"))
    assert list(found) == approx(list(expected))


def test_what_a_site_lacks_can_be_given_or_done_without(store):
    given = hybrid_study(store, "nowhere", **SIZES, latitude=60, longitude=25)
    assert given.pv_kwh[0] > 0
    assert hybrid_study(store, "bare", wind_kw=2.5).pv_kwh[0] == 0
    assert hybrid_study(store, "meter", wind_kw=4).wind_kwh[0] == approx(4 * 0.25 * 8760)


@pytest.mark.parametrize(
    ("site", "arguments", "message"),
    [
        ("bare", SIZES, "bare: no irradiance is stored.*tuuli replay.*--wind-kw"),
        ("nowhere", SIZES, r"nowhere: panels need its coordinates.*--latitude.*\[sites.nowhere\]"),
        ("bare", {"wind_kw": 1, "load": "heating"}, "bare: no temperature is stored"),
        ("summer", {"wind_kw": 1, "load": "heating"}, "summer: there is no demand"),
        ("unrated", {"wind_kw": 1}, "unrated: its rated power is unknown.*--rated-mw"),
        ("calm", {"solar_share": 0.3}, "gives nothing"),
        ("roof", {"start": "2030"}, "no wind speed is stored for this period"),
    ],
)
def test_a_site_that_lacks_something_is_told_what_and_how_to_add_it(store, site, arguments, message):
    with pytest.raises(TuuliError, match=message):
        hybrid_study(store, site, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wind_kw": math.inf}, "--wind-kw: inf is out of range"),
        ({"battery_kwh": [1, math.nan]}, "--battery-kwh: nan"),
        ({"load_kw": 0}, "--load-kw: 0 .* above 0"),
        ({"solar_share": 30}, "--solar-share: 30 .* at most 1"),
        ({"round_trip": 80}, "--round-trip"),
        ({"latitude": 91}, "--latitude"),
        ({"roughness_m": 12}, "must be less than the heights"),
        ({"turbine": "N100/250"}, "did you mean 'N100/2500'"),
        ({"load": "huose"}, "did you mean 'house'"),
        ({"load": Load("kettle", (2000.0,), 180)}, "give a day, a week or a year"),
        ({"load_std_kw": 2}, "would fall below zero"),
        ({"dispatch": "grid"}, "--dispatch"),
        ({"sweep": "Battery"}, "--sweep"),
        ({"battery_kwh": 5, "max_unserved": 0.01}, "leave out --battery-kwh"),
        ({"wind_kw": 5, "yield_kwh": 9000}, "leave out --wind-kw"),
        ({"wind_kw": range(1000), "pv_kw": range(1000)}, "1,000,000 designs"),
    ],
)
def test_a_wrong_argument_is_named(store, arguments, message):
    with pytest.raises(UsageError, match=message):
        hybrid_study(store, "roof", **arguments)


def test_among_several_sites_one_must_be_named(store):
    with pytest.raises(UsageError, match="name one of bare, calm"):
        hybrid_study(store)


def test_a_load_and_a_turbine_can_come_from_files(store, tmp_path):
    (tmp_path / "week.json").write_text("[500, 500, 500, 500, 500, 2000, 2000]")
    (tmp_path / "flat.csv").write_text("wind_speed_ms,power_kw\n0,3\n70,3\n")
    files = "--load", "week.json", "--load-step-minutes", 1440, "--turbine", "flat.csv"
    [row] = rows("study", "hybrid", "--wind-kw", 2, *files, "--site", "roof", "--store", store)
    assert (row["wind_kwh"], row["load_kwh"]) == approx((2 * 8760, 24 * (261 * 0.5 + 104 * 2)))
