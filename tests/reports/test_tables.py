"""What people read is in one named zone; what programs read stays in UTC."""

from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from support.commands import quick, rows
from support.stores import UNCHECKED, fill, wind
from tuuli.config.problems import UsageError
from tuuli.reports.render.tables import render
from tuuli.reports.wording import energy_text, power_text

RULES = """
[[alerts]]
name = "flat"
metric = "battery_pct"
below = 10
[[alerts]]
name = "stands"
metric = "stopped_minutes"
above = 60
"""


@pytest.fixture
def store():
    settings = f"timezone = 'Europe/Helsinki'\n{UNCHECKED}{RULES}"
    return fill(Path("tuuli-data"), wind([9] * 6 + [0] * 60), settings=settings)


def test_a_table_is_in_the_stores_zone_and_names_it_while_csv_and_json_stay_in_utc(store):
    [row] = rows("alerts")
    hour = int(row["fired"][11:13])
    table = quick("alerts").stdout
    assert f"2021-01-01 {hour + 2:02}:{row['fired'][14:16]}" in table
    assert table.endswith("Times are in Europe/Helsinki.\n")
    assert row["fired"].endswith("Z") and row["fired"] in quick("alerts", "--format", "csv").stdout


def test_a_rule_that_cannot_fire_is_named(store):
    assert "The rule stands cannot fire: the site has not measured both" in quick("alerts").stderr


def test_the_hour_that_autumn_repeats_keeps_its_offset():
    times = [{"time": f"2021-10-31T0{hour}:30:00Z"} for hour in (0, 1, 2)]
    assert render(times, "table", zone=ZoneInfo("Europe/Helsinki")).splitlines()[1:4] == [
        "2021-10-31 03:30+03:00",
        "2021-10-31 03:30+02:00",
        "2021-10-31 04:30",
    ]


def test_a_small_peak_keeps_its_digits_beside_a_large_one_in_another_unit():
    assert render([{"peak": 0.1123}, {"peak": 3180.0}], "table").split() == ["peak", "0.1123", "3,180"]


def test_sentences_have_sensible_units():
    assert [power_text(w) for w in (0, 12.34, 999.96, -464_156_300)] == [
        "0 W",
        "12.34 W",
        "1 kW",
        "-464.2 MW",
    ]
    assert [energy_text(kwh) for kwh in (0.04, 2_514_000)] == ["40 Wh", "2.514 GWh"]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("atlas --from 0001-01-01 --to 9999-12-31 --basis period --by hour", "outside the years"),
        ("atlas --from 0002 --to 9999-12-31 --basis period --by hour", "between 1800 and 2200"),
        ("exclude --site roof --from 0001-01-01T00:00+14:00 --to 2021", "outside the years 1 to 9999"),
        ("errors --to 9999-12-31T23:00-14:00", "outside the years 1 to 9999"),
    ],
)
def test_a_time_out_of_range_gets_a_message(store, arguments, told):
    with pytest.raises(UsageError, match=told):
        quick(*arguments.split())


@pytest.mark.parametrize("command", ["errors --by month", "alerts", "turbine --by month", "turbine --events"])
def test_a_period_that_is_merely_very_long_holds_everything(store, command):
    assert rows(*command.split(), "--from", "0001-01-03", "--to", "9999-12-31") == rows(*command.split())
