"""What a file states anywhere counts, and an option cannot quietly contradict it."""

import numpy as np
import pytest

from tuuli.config.names import site_id
from tuuli.config.problems import TuuliError

T, POWER = 1_705_104_000, "power_w"


def table(header, *rows, above="", step_s=600):
    return above + f"time,{header}\n" + "".join(f"{T + step_s * i},{row}\n" for i, row in enumerate(rows))


@pytest.mark.parametrize(
    "text",
    [
        table("wind_speed,unit", "18,km/h", "18,km/h"),
        table("wind_speed,wind_speed_unit,gust_unit", "18,kph,knots", "18,kph,knots"),
        table("Wind speed", 18, 18, above="Unit,km/h\n"),
    ],
)
def test_a_unit_is_found_in_a_column_or_a_row_beside_the_values(read, text):
    file = read(text)
    assert (file.listed(), file.infos[0].assumed, file.summary.warnings) == ([5, 5], None, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Wind speed", 5, 6, above="Calm below 2mph\n"), "the text around it uses mph"),
        (table("Wind speed,Dew point (°F)", "5,30", "6,30"), r"'Dew point \(°F\)' is in °F"),
        (table("Wind speed,wind_unit", "5,Bft", "6,Bft"), "is in 'Bft'"),
        (table("Wind (mph),Temperature", *(f"5,{t}" for t in range(28, 48))), "hardly in °C"),
        (table("Wind speed,unit", "5,m/s", "6,km/h"), "gives both 'km/h' and 'm/s'"),
    ],
)
def test_nothing_is_assumed_against_the_rest_of_the_file(read, text, cause):
    with pytest.raises(TuuliError, match=cause):
        read(text)


def test_an_assumed_unit_of_wind_is_recorded_on_the_site_until_the_unit_is_given(read):
    assert read(table("Wind speed", 5, 6)).infos[0].assumed == ("wind_speed_unit",)
    assert read(table("Wind speed", 5, 6), units={"wind_speed": "m/s"}).infos[0].assumed == ()


@pytest.mark.parametrize(
    ("role", "header"),
    [
        ("wind_speed", "Wind Onshore [MWh]"),
        ("wind_speed", "Energy"),
        ("wind_speed", "Temperature"),
        ("wind_speed", "Rotor speed (RPM)"),
        ("wind_speed", "Humidity (%)"),
        ("wind_speed", "Forecast (MW)"),
        ("wind_speed", "Turbine power"),
        ("power", "Gust (km/h)"),
        ("power", "day_ahead_eur_mwh"),
        ("temperature", "Wind speed"),
    ],
)
def test_an_option_cannot_make_a_column_another_kind_of_thing(read, role, header):
    unit = {"wind_speed": "m/s", "power": "MW", "temperature": "C"}[role]
    with pytest.raises(TuuliError, match=rf"--column {role}: .* holds .*, so it cannot be the"):
        read(table(header, 5, 6), columns={role: header}, units={role: unit})


@pytest.mark.parametrize(
    ("role", "header"),
    [("wind_speed", "WS_80_W"), ("wind_speed", "Anemometer (C)"), ("wind_speed", "Gust"), ("power", "Wind")],
)
def test_a_header_that_leaves_the_kind_open_takes_the_option(read, role, header):
    file = read(table(header, 5, 6), columns={role: header}, units={role: "W" if role == "power" else "m/s"})
    assert file.listed(POWER if role == "power" else "wind_speed_ms") == [5, 6]


LOCAL = "Time,wind_speed_ms\n2024-01-13 02:10,1\n2024-01-13 02:20,2\n"


@pytest.mark.parametrize(
    ("text", "options", "first", "warning"),
    [
        ("Time zone: UTC+2\n" + LOCAL, {"timezone": "UTC"}, "02:10", "though the file says UTC+02:00"),
        (LOCAL.replace("Time", "Time (UTC)"), {"timezone": "+02:00"}, "02:10", "is not used"),
        (LOCAL.replace("Time", "Start (UTC)"), {"label": "end"}, "02:10", "the file says start"),
        (table("Wind", 1, 2, above="Wind in km/h\n"), {"units": {"wind_speed": "mph"}}, "00:00", "says km/h"),
    ],
)
def test_an_option_that_differs_from_the_file_gives_a_warning(read, text, options, first, warning):
    file = read(text, **options)
    assert file.times[0][11:] == first and warning in file.summary.warnings[0]
    assert not read(text).summary.warnings


@pytest.mark.parametrize(
    ("twin", "form"),
    [("DateUTC", "2024-01-13 00:{}"), ("obs_utc", "2024-01-13 00:{}"), ("x", "2024-01-13T00:{}Z")],
)
def test_a_twin_of_the_time_in_a_stated_zone_is_used(read, twin, form):
    rows = "".join(f"2024-01-13 02:{minute},{form.format(minute)},1\n" for minute in (10, 20))
    text = f"Time,{twin},wind_speed_ms\n{rows}"
    assert read(text).times == ["2024-01-13T00:10", "2024-01-13T00:20"]
    assert twin in read(text, columns={"time": "Time"}, timezone="UTC").summary.warnings[0]
    with pytest.raises(TuuliError, match="has no time zone"):
        read(text.replace(twin, "saved_utc"))


@pytest.mark.parametrize(
    "header",
    ["Time (beginning) UTC", "Period beginning (UTC)", "interval_start_utc", "Start (Europe/London)"],
)
def test_a_word_in_the_times_header_gives_the_label(read, header):
    assert read(LOCAL.replace("Time", header)).times[0] == "2024-01-13T02:20"


def test_a_column_that_names_one_zone_gives_the_zone(read):
    text = LOCAL.replace("Time,", "Time,Time zone,").replace("0,", "0,Europe/Helsinki,")
    assert read(text).times[0] == "2024-01-13T00:10"
    with pytest.raises(TuuliError, match="has no time zone"):
        read(text.replace("Helsinki", "Paris", 1))


def test_a_column_of_intervals_is_found_by_its_values(read):
    rows = "".join(f"01/07/2021 00:{m}0:00 - 01/07/2021 00:{m + 1}0:00,5\n" for m in range(2))
    file = read(f"Period (UTC),Power (MW)\n{rows}", date_order="dmy")
    assert (file.times, file.summary.steps_s) == (["2021-07-01T00:10", "2021-07-01T00:20"], {600})


def test_every_column_of_numbers_that_is_left_out_is_named(read):
    rows = ["1,2,3,4,,ok,"] * 30 + ["1,2,3,4,5,ok,"]
    summary = read(table("forecast_mw,P20,P80,humidity,late,status,never", *rows)).summary
    assert summary.notes == ["left out: 'humidity', 'late'"]
    assert "'P20', 'P80'" in summary.warnings[0]


@pytest.mark.parametrize(("unit", "watts"), [("Wh", 4), ("kWh", 4e3), ("MWh", 4e6)])
def test_energy_in_each_interval_is_mean_power(read, unit, watts):
    expected = [3 * watts, -0.5 * watts, -999]
    assert read(table(f"Energy ({unit})", 3, -0.5, -999, step_s=900)).listed(POWER) == expected
    assert read(table("Power", 3, -0.5, -999, step_s=900), units={"power": unit}).listed(POWER) == expected


def test_energy_follows_a_change_of_step_and_gives_way_to_power(read):
    ends = T + np.cumsum([3600] * 30 + [900] * 30)
    text = "time,energy_kwh\n" + "".join(f"{end},{4 if i < 30 else 1}\n" for i, end in enumerate(ends))
    assert set(read(text).listed(POWER)) == {4000}
    assert read(table("Energy (kWh),Power (kW)", "1,7", "1,7")).listed(POWER) == [7000, 7000]
    assert read(table("Energy (kWh)", 2, 1, step_s=3600), units={"power": "kW"}).listed(POWER) == [2000, 1000]


def test_energy_after_a_gap_gives_a_warning(read):
    text = table("Energy (kWh)", 2, 1, 2) + f"{T + 7200},5\n"
    assert "1 row(s) are not one step after" in read(text).summary.warnings[0]


def test_a_unit_cannot_turn_a_forecast_of_power_into_wind(read):
    with pytest.raises(TuuliError, match="is in MW, so it cannot be in m/s"):
        read(table("Forecast (MW)", 2, 1), units={"forecast": "m/s"})


def test_a_running_total_is_never_read_as_the_energy_of_an_interval(read):
    with pytest.raises(TuuliError, match="running total"):
        read(table("Energy (kWh)", 5051.1, 5051.4, 5052))
    file = read(table("wind_speed_ms,Energy (kWh)", *(f"5,{i % 24}" for i in range(72)), step_s=3600))
    assert set(file.listed(POWER)) == {None} and "running total" in file.summary.warnings[0]
    assert read(table("Energy (kWh)", 370, 376, 380)).listed(POWER)[0] == 370 * 6e3
    rising = read(table("Energy", *range(20)), columns={"power": "Energy"}, units={"power": "Wh"})
    assert rising.listed(POWER)[:2] == [0, 6] and "hardly ever falls" in rising.summary.warnings[0]


def test_a_row_of_bare_units_is_not_the_header(read):
    text = table("Energy,Lost\n,kWh,kWh", "2,0", "1,0")
    assert read(text).listed(POWER) == [12e3, 6e3]


def test_turbines_keep_their_own_ids_beside_a_column_of_their_farm(read):
    rows = "".join(f"{T + 600 * (i // 2)},farm,T{i % 2},{i}\n" for i in range(20))
    assert read("time,site,turbine,power_w\n" + rows).summary.sites == ["t0", "t1"]


def test_a_second_table_with_other_columns_is_refused(read):
    with pytest.raises(TuuliError, match="line 4: a second table"):
        read(
            table("wind_speed_ms,temperature_c", "5,1", "6,1")
            + f"time,temperature_c,wind_speed_ms\n{T + 1200},1,7\n"
        )


@pytest.mark.parametrize(
    ("name", "id"),
    [("Маяк", "mayak"), ("Άνεμος", "anemos"), ("风电场", "fengdianchang"), ("Маяк 1", "1"), ("Utö", "uto")],
)
def test_a_name_in_any_script_gets_an_id_and_is_kept(read, name, id):
    [info] = read(table("site,wind_speed_ms", f"{name},5", f"{name},6")).infos
    assert (info.site, info.name, site_id(name.upper()), site_id(id)) == (id, name, id, id)


def test_two_names_that_would_share_an_id_are_not_merged(read):
    with pytest.raises(TuuliError, match="'Маяк 1' and 'Ветер 1' would both get the id 1"):
        read(table("site,wind_speed_ms", "Маяк 1,5", "Ветер 1,6"))
