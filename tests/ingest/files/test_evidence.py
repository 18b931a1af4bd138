"""What a file states anywhere counts, and an option cannot quietly contradict it."""

from datetime import date, time
from pathlib import Path

import numpy as np
import openpyxl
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
        table("Wind speed", 18, 18, above="Wind in kilometres per hour\n"),
        table("Wind speed", 18, 18) + "\nNote: wind speed in km/h\n",
    ],
)
def test_a_unit_is_found_in_a_column_or_a_row_beside_the_values(read, text):
    file = read(text)
    assert (file.listed(), file.infos[0].assumed, file.summary.warnings) == ([5, 5], None, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Wind speed", 5, 6, above="Calm below 2mph\n"), "the text around it uses mph"),
        (table("Wind speed", 5, 6, above="Hafenmast (Knoten)\n"), "the text around it uses knots"),
        (table("Wind speed", 5, 6) + "Warning level 30 kt\n", "the text around it uses knots"),
        (table("Wind speed", 5, 6, above="Estimated, Bft\n"), "the text around it uses Beaufort"),
        (table("Wind speed,Gust (m/s)", "5,7", "6,8", above="Logger set to mph\n"), "around it uses mph"),
        (table("Wind speed,Dew point (°F)", "5,30", "6,30"), r"'Dew point \(°F\)' is in °F"),
        (table("Wind speed,wind_unit", "5,Bft", "6,Bft"), "is in 'Bft'"),
        (table("Wind (mph),Temperature", *(f"5,{t}" for t in range(28, 48))), "hardly in °C"),
        (table("Wind speed,unit", "5,m/s", "6,km/h"), "gives both 'km/h' and 'm/s'"),
    ],
)
def test_nothing_is_assumed_against_the_rest_of_the_file(read, text, cause):
    with pytest.raises(TuuliError, match=cause):
        read(text)


@pytest.mark.parametrize("block_bytes", [300, 2_000_000])
@pytest.mark.parametrize(
    ("above", "below"), [("Windgeschwindigkeit in Knoten\n", ""), ("", "\nNote: wind speed in knots\n")]
)
def test_knots_are_found_above_and_below_a_table_of_any_size(read, small_blocks, block_bytes, above, below):
    small_blocks(block_bytes)
    file = read(table("Wind speed", *[9] * 200, above=above) + below)
    assert (set(file.listed()), file.infos[0].assumed) == ({4.63}, None)


def test_a_nacelles_sensors_are_read_where_there_are_no_plainer_ones(read):
    header = "Nacelle wind speed (m/s),Nacelle ambient temperature (°C),Nacelle temperature (°C)"
    file = read(table(header, "5,1,30", "6,2,30"))
    assert (file.listed(), file.listed("temperature_c")) == ([5, 6], [1, 2])
    file = read(table(f"{header},Wind speed (m/s),Temperature (°C)", "5,1,30,7,3", "6,2,30,8,4"))
    assert (file.listed(), file.listed("temperature_c")) == ([7, 8], [3, 4])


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
    assert summary.notes == [
        "'P20' is left out, as it names no unit: give --unit p20=UNIT",
        "'P80' is left out, as it names no unit: give --unit p80=UNIT",
        "left out: 'humidity', 'late'",
    ]


@pytest.mark.parametrize("header", ["P_ac", "Pdc", "Gen output", "turbine_watts", "Inverter 2 (kW)"])
def test_a_column_that_may_be_power_is_left_out_with_a_warning(read, header):
    [warning] = read(table(f"wind_speed_ms,{header}", "5,300", "6,400")).summary.warnings
    assert f"may be wind or power: '{header}'" in warning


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


@pytest.mark.parametrize(("step_s", "unit"), [(600, "kWh"), (3600, "kWh"), (3600, "kW")])
def test_a_counter_that_is_reset_each_day_is_refused_whatever_unit_is_given(read, step_s, unit):
    energy = np.random.default_rng(1).uniform(0, 0.2, (3, 86400 // step_s)).round(3)
    with pytest.raises(TuuliError, match=r"running total.*--column power=HEADER"):
        read(table("Energy (kWh)", *energy.cumsum(axis=1).ravel(), step_s=step_s), units={"power": unit})
    assert not read(table("Energy (kWh)", *energy.ravel(), step_s=step_s)).summary.warnings


def test_a_counter_beside_the_wind_is_not_reported_as_missing_and_can_be_left_out(read):
    text = table("wind_speed_ms,Energy (kWh)", *(f"5,{48000 + i / 10}" for i in range(30)))
    summary = read(text).summary
    assert (summary.missing, summary.notes, list(summary.columns)) == (0, [], ["time", "wind_speed"])
    with pytest.raises(TuuliError, match="with --column power= in place of --unit"):
        read(text, units={"power": "kWh"})
    assert not read(text, columns={"power": ""}).summary.warnings


def test_a_workbooks_date_and_clock_are_quoted_as_they_show(read):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "wind_speed_ms"])
    for minute in (10, 20):
        book.active.append([date(2024, 1, 13), time(2, minute), 5])
    book.save("mast.xlsx")
    with pytest.raises(TuuliError, match="'2024-01-13 02:10:00' has no time zone"):
        read(Path("mast.xlsx"))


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
    [
        ("Маяк", "mayak"),
        ("Άνεμος", "anemos"),
        ("风电场", "fengdianchang"),
        ("Маяк 1", "mayak_1"),
        ("北山1号", "beishan1hao"),
        ("Utö", "uto"),
        ("Hawaiʻi Ŋ", "hawai_i"),
    ],
)
def test_a_name_in_any_script_gets_an_id_and_is_kept(read, name, id):
    [info] = read(table("site,wind_speed_ms", f"{name},5", f"{name},6")).infos
    assert (info.site, info.name, site_id(name.upper()), site_id(id)) == (id, name, id, id)


def test_two_names_that_would_share_an_id_are_not_merged(read):
    with pytest.raises(TuuliError, match="'东湾' and '洞湾' would both get the id dongwan"):
        read(table("site,wind_speed_ms", "东湾,5", "洞湾,6"))
    file = read(table("site,wind_speed_ms", "Маяк 1,5", "Ветер 1,6"))
    assert file.summary.sites == ["mayak_1", "veter_1"]
