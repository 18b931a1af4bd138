"""The kinds of fault that stored wrong data in silence, and the forms that files come in."""

import io
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import xlwt

from support.stores import fill, from_file, settings_of
from tuuli.config.problems import TuuliError
from tuuli.ingest.files import FileOptions, read_file
from tuuli.reports.studies import wind_study

T = 1_705_104_000


def table(header, *rows, above=""):
    return above + f"time,{header}\n" + "".join(f"{T + 600 * i},{row}\n" for i, row in enumerate(rows))


def command_for(read, content, **options):
    with pytest.raises(TuuliError) as refusal:
        read(content, **{"skip_bad_rows": False} | options)
    return " ".join(shlex.split(str(refusal.value).splitlines()[-1])[3:])


@pytest.mark.parametrize(
    "text",
    [
        table("Wind speed (0.1 m/s)", 50, 50),
        table("Wind speed", 18, 18, above="Wind speed in km/h\n"),
        table("Wind speed", 18, 18, above="Units: km/h, degrees Celsius\n\n"),
        table("WS", 50, 50, above="# WS = mean wind speed (in tenths of m/s)\n"),
        table("WS", 18, 18) + "\nWS: 10-m wind (km/h)\nMade by us\n",
        table("u,v", "3,-4", "-5,0"),
    ],
)
def test_a_unit_is_found_wherever_the_file_says_it(read, text):
    file = read(text)
    assert file.listed() == [5, 5] and not file.summary.skipped


def test_an_assumed_unit_is_a_warning_and_is_refused_where_the_file_speaks_against_it(read):
    assert "m/s is assumed" in read(table("Wind speed", 5, 6)).summary.warnings[0]
    assert command_for(read, table("Wind speed,Gust (knots)", "5,9", "6,9")) == "--unit wind_speed=<UNIT>"
    assert command_for(read, table("Wind speed", *range(15, 65))) == "--unit wind_speed=<UNIT>"
    assert command_for(read, table("Temperature", *range(40, 80))) == "--unit temperature=<UNIT>"


def test_u_and_v_give_the_direction_from_which_the_wind_comes(read):
    assert read(table("U10,V10", "0,-4", "5,0")).listed("wind_direction_deg") == [0, 270]


def test_times_that_repeat_throughout_find_their_column_or_are_refused(read):
    rows = "".join(f"{T + 600 * (i // 2)},{'AB'[i % 2]},{i}\n" for i in range(20))
    assert read("time,WTG,wind_speed_ms\n" + rows).summary.sites == ["a", "b"]
    assert command_for(read, "time,thing,wind_speed_ms\n" + rows) == "--column <ROLE>=thing"
    with pytest.raises(TuuliError, match="line 3: times repeat throughout"):
        read("time,wind_speed_ms\n" + rows.replace("A,", "").replace("B,", ""))
    corrected = read(table("wind_speed_ms", *range(20)) + f"{T},7\n{T + 600},8\n")
    assert (corrected.summary.rows, corrected.summary.stored) == (22, 20)


@pytest.mark.parametrize("shift", [0, 1])
def test_a_time_beside_a_lead_is_found_to_be_the_issue_or_the_target(read, shift):
    rows = [
        f"{T + 21600 * run + 3600 * lead * shift},{lead},{lead},2\n"
        for run in range(3)
        for lead in range(1, 13)
    ]
    file = read("time,lead,Wind speed 100m (m/s),Temperature (C)\n" + "".join(rows))
    [batch] = file.forecasts
    assert not file.observations and set(batch.issued) == {T, T + 21600, T + 43200}
    assert (batch.time - batch.issued == 3600 * batch.values).all()
    assert (batch.height_m, list(batch.beside)) == (100, ["temperature_c"])


def test_the_values_of_several_entities_are_never_mixed(read):
    text = "entity_id,state,last_changed\n" + "".join(
        f"sensor.{'ab'[i % 2]},{i},{T + 300 * i}\n" for i in range(8)
    )
    assert "--column power=<HEADER>" in command_for(
        read, text, columns={"power": "state"}, units={"power": "W"}
    )
    own = read(text, columns={"power": "sensor.b"}, units={"power": "W"}, step_minutes=5)
    assert own.listed("power_w") == [1, 1, 3, 3, 5, 5]


def test_a_bad_cell_costs_only_itself_and_many_cost_the_file(read):
    rows = ["5,1"] * 19 + ["x,2"]
    file = read(table("wind_speed_ms,temperature_c", *rows), skip_bad_rows=False)
    assert (file.listed()[-1], file.listed("temperature_c")[-1], file.summary.bad_cells.count) == (None, 2, 1)
    with pytest.raises(TuuliError, match=r"3 of 22 rows are bad.*--skip-bad-rows$"):
        read(table("wind_speed_ms,temperature_c", *rows, "y,1", "z,1"), skip_bad_rows=False)


def test_an_option_that_matches_nothing_is_an_error(read):
    with pytest.raises(TuuliError, match="--unit power: no column is read as power"):
        read(table("wind_speed_ms", 1, 2), units={"power": "kW"})


def test_the_header_is_found_under_a_long_preamble_and_an_option_settles_doubt(read):
    above = "".join(f"Channel {i}:\\t{i}\n" for i in range(900))
    assert read(table("wind_speed_ms", 1, 2, above=above)).listed() == [1, 2]
    two = table("wind_speed_ms,temperature_c", "1,1") + "\n" + table("wind_speed_ms", 3, 4)
    assert read(two, header_line=4).listed() == [3, 4]


def test_the_zone_and_the_label_that_a_preamble_states_are_used(read):
    above = "Time zone: UTC+2\nTime stamps mark the start of the interval.\n"
    file = read(above + "Date (MM/DD/YYYY),Time,wind_speed_ms\n01/02/2024,02:00,1\n01/02/2024,02:10,2\n")
    assert file.times == ["2024-01-02T00:10", "2024-01-02T00:20"]


def test_intervals_in_local_time_go_through_the_autumn_hour(read):
    hours = [(1, 2), (2, 3), (2, 3), (3, 4)]
    rows = [f"29.10.2023 0{a}:00 - 29.10.2023 0{b}:00 (CET/CEST),1\n" for a, b in hours]
    assert [time[11:] for time in read("MTU,power_w\n" + "".join(rows)).times] == [
        "00:00",
        "01:00",
        "02:00",
        "03:00",
    ]


def test_a_fault_at_the_end_of_a_large_file_gives_no_batch(small_blocks):
    small_blocks(500)
    Path("roof.csv").write_bytes(table("wind_speed_ms", *[5] * 500).encode() + b"\x81\x8d\x8f\x90\x9d,1\n")
    with pytest.raises(TuuliError, match="line 502"):
        next(iter(read_file(Path("roof.csv"), FileOptions(), settings_of().limits)))


def test_parquet_xls_and_archives_of_them_read_alike(read):
    times = pd.to_datetime([T, T + 600], unit="s", utc=True).tz_convert("Europe/Helsinki")
    parquet = pd.DataFrame({"wind_speed_ms": np.float32([1.5, 2.25])}, index=times).to_parquet()
    book, old = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("wind")
    for row, cells in enumerate([("time", "wind_speed_ms"), (T, 1.5), (T + 600, 2.25)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(old)
    with zipfile.ZipFile("both.zip", "w") as archive:
        for name, content in {
            "x/a.parquet": parquet,
            "b.xls": old.getvalue(),
            "Metadata.txt": "By us.",
        }.items():
            archive.writestr(name, content)
    for file in (read(parquet, "a.parquet"), read(old.getvalue(), "b.xls")):
        assert (file.time.tolist(), file.listed()) == ([T, T + 600], [1.5, 2.25])
    both = read(Path("both.zip"))
    assert (both.summary.sites, both.listed()) == (["b", "a"], [1.5, 2.25] * 2)
    assert "Metadata.txt is left out" in both.summary.warnings[0]


def test_an_epw_file_has_no_header_and_its_own_missing_codes(read):
    above = "LOCATION,Vagar,-,FRO,IWEC,060100,62.07,-7.28,-1.0,85\n" + "COMMENTS,\n" * 7
    row = "1995,1,1,{},60,?9?9,{},1,80,99000,0,0,300,{},0,0,0,0,0,0,270,{},9,9,20,77,9,9,0,0,0,88\n"
    file = read(above + row.format(1, 4.5, 120, 7.2) + row.format(2, 99.9, 9999, 999), "vagar.epw")
    assert file.times == ["1995-01-01T02:00", "1995-01-01T03:00"] and file.infos[0].latitude == 62.07
    found = [
        file.listed(name) for name in ("wind_speed_ms", "temperature_c", "irradiance_wm2", "pressure_hpa")
    ]
    assert found == [[7.2, None], [4.5, None], [120, None], [990, 990]]


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_a_typical_year_is_one_whole_year_in_the_studies(tmp_path, name):
    path = Path(pvlib.__file__).with_name("data") / name
    [row] = wind_study(fill(tmp_path / "store", from_file(path))).to_dict("records")
    assert row["coverage"] == pytest.approx(1, abs=0.01)
    assert row["mean_wind_ms"] == pytest.approx(
        pvlib.iotools.read_tmy3(path)[0]["wind_speed"].mean(), rel=0.01
    )
