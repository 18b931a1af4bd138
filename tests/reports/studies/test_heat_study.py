import math

import numpy as np
import pytest
from pytest import approx

from support.commands import quick, rows
from tuuli.analytics.planning import heat
from tuuli.config.problems import TuuliError, UsageError
from tuuli.reports.studies import StudyWarning, heat_study, heat_study_from_means

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Part of a year")
WIND_MS = [6.1, 5.7, 4.8, 5.2, 4.2, 5.0, 5.1, 4.7, 4.8, 5.4, 6.5, 6.6]
TEMPERATURE_C = [-4.1, -0.3, 1.2, 4.5, 13.5, 16.0, 18.4, 18.2, 15.7, 10.3, 5.7, 3.0]
LINES = [f"{m + 1},{WIND_MS[m]},{TEMPERATURE_C[m]}" for m in range(12)]
HEADER = "month,wind_speed_ms,temperature_c"


def test_roomassaare_gives_the_reference_values(roomassaare):
    found = rows("study", "heat", "--oversize", "1,2,3", "--storage-days", 1, "--store", roomassaare)
    first = found[0]
    assert round(first["degree_days"]) == 3518
    assert (round(first["energy_mismatch"], 3), round(first["weather_mismatch"], 3)) == (0.655, 1.194)
    assert [round(row["storage_days"], 1) for row in found] == [108.6, 12.6, 9.8]
    assert round(first["unserved_share"], 3) == 0.346


def test_monthly_means_give_nearly_the_match_of_the_hours_behind_them(roomassaare):
    months, [hourly] = heat_study(roomassaare, monthly=True), heat_study(roomassaare, oversize=1).iloc
    assert months.supply_kwh.sum() == approx(months.demand_kwh.sum())
    with pytest.warns(StudyWarning, match="hide calm spells"):
        [row] = heat_study_from_means(months.wind_speed_ms, degree_days=months.degree_days, oversize=1).iloc
    assert (row.degree_days, row.weather_mismatch) == approx((hourly.degree_days, hourly.weather_mismatch))
    for key in ("capacity_factor", "energy_mismatch", "storage_days"):
        assert row[key] == approx(hourly[key], rel=0.05)


def test_the_store_that_is_called_for_serves_everything_and_a_smaller_one_does_not(store):
    [days] = heat_study(store, "roof", oversize=1.5).storage_days
    smaller, enough = heat_study(store, "roof", oversize=1.5, storage_days=[days * 0.99, days]).unserved_share
    assert smaller > 1e-5 > 1e-12 > enough


def test_a_calm_that_spans_the_turn_of_the_year_counts_as_one():
    supply, demand = np.array([0.0, 0, 3, 3, 0, 0]), np.ones(6)
    assert heat.storage_days(supply, demand, 86400) == 4
    assert heat.unserved_share(supply, demand, 86400, 3) == approx(1 / 6)


def test_no_store_makes_up_for_too_small_a_turbine(store):
    table = heat_study(store, "roof", oversize=0.5, storage_days=1000)
    assert math.isnan(table.storage_days[0])
    assert "more than any store" in table.attrs["conclusion"]


def test_all_sites_are_ranked_and_those_that_cannot_be_are_named(store):
    with pytest.warns(StudyWarning) as caught:
        table = heat_study(store, oversize=1)
    whole = table[table.coverage > 0.9]
    assert whole.energy_mismatch.is_monotonic_increasing
    assert list(table.site[: len(whole) + 1]) == [*whole.site, "half"]
    assert table.degree_days[table.site == "half"].item() == approx(whole.degree_days.iloc[0], rel=0.02)
    warnings = " ".join(str(warning.message) for warning in caught)
    for part in ("Left out bare: no temperature", "Left out summer", "Left out calm", "Part of a year"):
        assert part in warnings


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ("summer", "summer: .*no heat demand"),
        ("calm", "calm: the turbine gives nothing"),
        ("bare", "bare: no temperature is stored.*--column temperature=HEADER"),
    ],
)
def test_a_site_without_demand_supply_or_temperature_gets_a_message(store, site, message):
    with pytest.raises(TuuliError, match=message):
        heat_study(store, site)


@pytest.mark.parametrize(
    ("means", "error", "message"),
    [
        ((WIND_MS, [25] * 12), TuuliError, "no heat demand"),
        (([0] * 12, TEMPERATURE_C), TuuliError, "gives nothing"),
        ((WIND_MS[1:], TEMPERATURE_C), UsageError, "twelve monthly values, not 11"),
        ((WIND_MS, [math.nan] * 12), UsageError, "Jan is missing"),
        ((WIND_MS,), UsageError, "temperature_c or degree_days"),
    ],
)
def test_means_that_cannot_be_studied_get_a_message(means, error, message):
    with pytest.raises(error, match=message):
        heat_study_from_means(*means)


NAMES = "Jan February mar April toukokuu Jun Jul Aug Sept Oct Nov Dec".split()  # noqa: SIM905
SPREADSHEET = [f"{NAMES[m]};{WIND_MS[m] * 3.6:.2f};{TEMPERATURE_C[m]}".replace(".", ",") for m in range(12)]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join([HEADER, *LINES]).encode(),
        "\n".join([HEADER, *reversed(LINES), "Year,5.3,8.5"]).encode(),
        "\r\n".join(["Climate", "Month;Wind speed (km/h);Air temperature (°C)", *SPREADSHEET]).encode(
            "utf-16"
        ),
    ],
    ids=["plain", "reversed with a total", "spreadsheet"],
)
def test_a_file_of_means_is_read_as_people_write_it_and_needs_no_store(tmp_path, content):
    (tmp_path / "island.csv").write_bytes(content)
    found = rows("study", "heat", "--means", "island.csv", "--monthly")
    assert [row["wind_speed_ms"] for row in found] == approx(WIND_MS)
    assert (found[0]["site"], found[0]["degree_days"], found[6]["degree_days"]) == (
        "island",
        approx(685.1),
        0,
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, *LINES[:10]], "no row for Nov, Dec"),
        ([HEADER, *LINES, LINES[2]], "line 14: '3' is there twice"),
        ([HEADER, "13,5,5", *LINES], "line 2: '13' is no month"),
        ([HEADER, "1,-999,5", *LINES[1:]], "line 2: '-999' is no possible 'wind_speed_ms'"),
        ([HEADER, *LINES[:11], "12,5,"], "line 13: '' is no possible 'temperature_c'"),
        (["month,wind_speed_ms,rain", *LINES], "head one temperature_c or degree_days"),
        (["month,wind (beaufort),temperature_c", *LINES], "no unit that is known"),
        ([HEADER], "twelve months"),
    ],
)
def test_a_wrong_file_of_means_is_refused_with_its_line(tmp_path, lines, message):
    (tmp_path / "island.csv").write_text("\n".join(lines))
    with pytest.raises(TuuliError, match=f"island.csv: .*{message}"):
        quick("study", "heat", "--means", "island.csv")
