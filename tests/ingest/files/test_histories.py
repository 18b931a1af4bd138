"""The histories that other programs keep: WeeWX, Home Assistant, InfluxDB and Greenbyte."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tuuli.config.names import iso_time
from tuuli.config.problems import TuuliError

T, MS = 1_705_104_000, {"wind_speed": "m/s"}


def database(table, rows):
    with closing(sqlite3.connect("my station?.sdb")) as made, made:
        made.execute("CREATE TABLE archive_day_rain (dateTime, sum)")
        made.execute(f"CREATE TABLE {table} (dateTime, usUnits, interval, outTemp, windSpeed, forecast)")
        made.executemany(f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?, 3)", rows)
    return Path("my station?.sdb")


@pytest.mark.parametrize(("system", "wind", "temperature"), [(1, 8.047, 10), (16, 5, 50), (17.0, 18, 50)])
def test_weewx_gives_its_units_and_the_interval_of_each_row(read, system, wind, temperature):
    path = database("archive", [(T, system, 5, 50, 18), (T + 1800, system, 30, 50, None)])
    before = path.read_bytes()
    file = read(path)
    assert (file.listed(), file.listed("temperature_c")) == ([wind, None], [temperature] * 2)
    assert ([batch.step_minutes for batch in file.observations], file.forecasts) == ([5, 30], [])
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("table", "systems", "cause"),
    [
        ("states", (1, 1), "no WeeWX archive"),
        ("archive", (1, 16), "gives both"),
        ("archive", (2, 2), "<UNIT>"),
    ],
)
def test_a_database_that_is_unclear_is_refused(read, table, systems, cause):
    with pytest.raises(TuuliError, match=cause):
        read(database(table, [(T + 300 * i, system, 5, 50, 18) for i, system in enumerate(systems)]))


def test_a_damaged_database_is_refused(read):
    with pytest.raises(TuuliError, match="the SQLite database cannot be read"):
        read(database("archive", [(T, 1, 5, 50, 18)]).read_bytes()[:3000], "cut.sdb")


def history(**entities):
    rows = [
        f"sensor.{name},{state},{iso_time(T + 60 * minute)[:-1]}.000Z\n"
        for name, states in entities.items()
        for minute, state in states.items()
    ]
    return "entity_id,state,last_changed\n" + "".join(rows)


def test_a_state_of_home_assistant_stands_until_the_next(read):
    hourly, changes = {0: 4, 60: 6}, {120: 2, 122: 7, 130: 0, 730: 3, 740: "unavailable", 760: 5}
    file = read(history(wind_speed=hourly | changes, other={5: 1, 779: 2}), units={"wind_speed": "m/s"})
    assert file.listed() == [4] * 6 + [6] * 6 + [6] + [0] * 60 + [3, 5, 5]
    assert ((file.time - T) // 60).tolist() == [*range(10, 750, 10), 770, 780]
    assert (file.summary.steps_s, file.summary.stored, file.summary.absent) == ({600}, 76, 2)


def test_each_entity_stands_on_its_own_and_directions_are_averaged_as_vectors(read):
    file = read(history(wind_speed={0: 4, 19: 4}, wind_direction={0: 350, 5: 30, 10: 90}), units=MS)
    assert (file.listed(), file.listed("wind_direction_deg")) == ([4, 4], [10, 90])


def test_entities_that_are_sites_keep_their_own_states(read):
    text = history(a={0: 4, 19: 4}, b={10: 9})
    file = read(text, columns={"site": "entity_id", "wind_speed": "state"}, units=MS)
    found = {batch.site: batch.values["wind_speed_ms"].tolist() for batch in file.observations}
    assert found == {"sensor_a": [4, 4], "sensor_b": [9]}


@pytest.mark.parametrize(("last", "ends"), [(20, [10, 20]), (24, [10, 20]), (25, [10, 20, 30])])
def test_no_state_stands_beyond_the_end_of_the_history(read, last, ends):
    file = read(history(wind_speed={0: 4, last: 9}), units=MS)
    assert (((file.time - T) // 60).tolist(), set(file.listed())) == (ends, {4})


def test_a_history_too_short_for_a_step_is_refused(read):
    with pytest.raises(TuuliError, match="no state stands for half a step"):
        read(history(wind_speed={0: 4, 2: 9}), units=MS)


def test_the_unit_of_home_assistants_wind_is_asked_for_unless_the_command_was_always_read(read):
    text = history(mast_wind_speed={0: 4, 20: 5})
    with pytest.raises(TuuliError, match=r"no name among 'sensor\.mast_wind_speed' is known for certain"):
        read(text)
    for column in ("sensor.mast_wind_speed", "state"):
        with pytest.raises(TuuliError, match="often shows wind in km/h: give --unit wind_speed="):
            read(text, columns={"wind_speed": column})
    file = read(text, columns={"wind_speed": "state", "time": "last_changed"})
    assert (file.listed(), file.infos[0].assumed) == ([4, 4], ("wind_speed_unit",))


def test_a_meters_total_in_home_assistant_is_not_taken_for_power(read):
    text = history(meter={60 * i: 5000 + i for i in range(20)})
    with pytest.raises(TuuliError, match="running total"):
        read(text, columns={"power": "sensor.meter"}, units={"power": "kWh"})
    assert "running total" in read(text, columns={"power": "state"}, units={"power": "W"}).summary.warnings[0]


def flux_table(number, field, value):
    head = (
        "#group,false,false,true,true,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        "#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement\n"
    )
    period = f"{iso_time(T - 600)},{iso_time(T + 9000)}"
    return head + "".join(f",,{number},{period},{iso_time(T + s)},{value},{field},air\n" for s in (0, 600))


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"name,time,wind_speed_ms\nair,{T}{zeros},5\nair,{T + 600}{zeros},5\n"
            for zeros in ("0" * 9, "0" * 6)
        ),
        f"name,time,domain,entity_id,value\nkm/h,{T}000000001,sensor,wind_speed,18\n"
        f"km/h,{T + 600}000000001,sensor,wind_speed,18\n",
        flux_table(0, "humidity", 80) + "\n" + flux_table(1, "wind_speed_ms", 5),
    ],
)
def test_influxdbs_own_csv_is_read(read, text):
    file = read(text, skip_bad_rows=False)
    known = {time: wind for time, wind in zip(file.time.tolist(), file.listed(), strict=True) if wind}
    assert (known, file.summary.skipped) == ({T: 5, T + 600: 5}, 0)


def test_influxdbs_tags_and_fields_that_may_be_power_are_named(read):
    text = flux_table(0, "wind_speed_ms", 5) + "\n" + flux_table(1, "turbine_watts", 80)
    text = text.replace("_measurement", "_measurement,host").replace(",air", ",air,barn")
    summary = read(text).summary
    assert "may be wind or power: 'turbine_watts'" in summary.warnings[0]
    assert "'host', which begins 'barn'; if that is the site, give --column site=" in summary.notes[-1]
    named = read(text, columns={"site": "host"}).summary
    assert named.sites == ["barn"] and "host" not in "".join(named.notes)


@pytest.mark.parametrize("year", [2020, 2021])
def test_greenbytes_preamble_names_the_site(read, year):
    file = read(
        "# This file was exported by Greenbyte at 2022-01-27 10:33:05.\n#\n# Turbine: Kelmarsh 2\n"
        "# Turbine type: Senvion MM92\n# Time zone: UTC\n#\n"
        '# Date and time,Wind speed (m/s),"Wind speed, Maximum (m/s)",Energy Export (kWh),Power (kW)\n'
        f"{year}-01-01 00:00:00,5,9,50,300\n{year}-01-01 00:10:00,6,9,80,480\n",
        f"Turbine_Data_Kelmarsh_2_{year}.csv",
    )
    assert (file.infos[0].site, file.infos[0].name) == ("kelmarsh_2", "Kelmarsh 2")
    assert (file.times[0], file.listed("power_w")) == (f"{year}-01-01T00:10", [300e3, 480e3])
    assert not file.summary.warnings and "Energy Export (kWh)" in file.summary.notes[0]
