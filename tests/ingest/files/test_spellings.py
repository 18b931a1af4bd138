"""One small table, saved in the ways in which people save it."""

import gzip
import io
import re
from datetime import datetime, time

import openpyxl
import pytest

from tuuli.config.problems import TuuliError

PLAIN = """Station,Date,Time,Wind speed (m/s),Temperature (°C),Power (kW)
Märket,2024-01-13,00:10,3.5,-2.5,1200.5
Märket,2024-01-13,00:20,4,-3,0.25
Märket,2024-01-13,00:30,,1.25,900
"""
HEADER, *ROWS = PLAIN.splitlines(keepends=True)
SEMICOLONS = PLAIN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def quoted(text, separator):
    return re.sub(f"[^{separator}\n]+", lambda cell: f'"{cell[0]}"', text)


def workbook(typed):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("Data")
    sheet.append(["Wind and temperature"])
    sheet.append([])
    sheet.append(HEADER.strip().split(","))
    for row in ROWS:
        name, day, clock, *numbers = cells = row.strip().split(",")
        if typed:
            cells = [
                name,
                datetime.fromisoformat(day),
                time.fromisoformat(clock),
                *(float(n) if n else None for n in numbers),
            ]
        sheet.append(cells)
    book.save(out := io.BytesIO())
    return out.getvalue()


SPELLINGS = {
    "plain": PLAIN,
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "one Windows letter in UTF-8": PLAIN.encode().replace("ä".encode(), b"\xe4", 1),
    "gzip": gzip.compress(PLAIN.encode()),
    "gzip in two members": gzip.compress(HEADER.encode()) + gzip.compress("".join(ROWS).encode()),
    "xlsx": workbook(typed=True),
    "xlsx of texts": workbook(typed=False),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "Mac line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "semicolons": SEMICOLONS,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "decimal commas": COMMAS,
    "quoted decimal commas": quoted(COMMAS, ";").replace(";", ","),
    "quoted, with spaces between": quoted(PLAIN, ",").replace(",", ", "),
    "thousands": COMMAS.replace("1200", "1.200"),
    "thousands with spaces": COMMAS.replace("1200", "1\u00a0200"),
    "upper case": PLAIN.upper(),
    "lower case": PLAIN.lower(),
    "typographic minus": PLAIN.replace(",-", ",−"),
    "unit beside a number": PLAIN.replace("3.5", "3.5 m/s"),
    "blank rows": "\n" + PLAIN.replace("\n", "\n\n,,,,,\n  \n"),
    "bare separators at the end": PLAIN + ",,,,,\n",
    "a separator after each row": PLAIN.replace("\n", ",\n"),
    "a title": "Wind and temperature by date and time\n\n" + PLAIN,
    "export details": "sep=,\nStation,Märket\nDate,2024-02-01\nTime,12:00\n\n" + PLAIN,
    "a row of units": "Station,Date,Time,Wind speed,Temperature,Power\n,,,m/s,°C,kW\n" + "".join(ROWS),
    "two files joined": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "a remark of two lines": PLAIN.replace("\n", ",\n")
    .replace(",\n", ",Note\n", 1)
    .replace(".5,\n", '.5,"a\nb"\n'),
    **{
        f"dates like {date}": PLAIN.replace("2024-01-13", date)
        for date in (
            "13.1.2024",
            "13/01/2024",
            "1/13/24",
            "2024/01/13",
            "13 Jan 2024",
            '"January 13, 2024"',
            "13-jan-24",
            "20240113",
            "45304",
        )
    },
    "clocks with dots": PLAIN.replace("00:", "0."),
    "twelve-hour clocks": re.sub(r"00:(\d\d)", r"12:\1:00 AM", PLAIN),
    "one column of time": PLAIN.replace("Date,", "Date/").replace("13,", "13 "),
    "digits only": PLAIN.replace("Date,", "").replace("2024-01-13,00:", "2024011300"),
    "Unix seconds": re.sub(
        r"2024-01-13,00:(\d\d)", lambda m: str(1705104000 + 60 * int(m[1])), PLAIN.replace("Date,", "")
    ),
    "five columns of time": PLAIN.replace("Date,Time", "Year,Month,Day,Hour,Minute").replace(
        "2024-01-13,00:", "2024,1,13,0,"
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_rows(read, name):
    file = read(SPELLINGS[name], timezone="UTC")
    assert (file.summary.sites, file.summary.bad_rows, file.summary.missing) == (["market"], [], 1)
    assert file.times == ["2024-01-13T00:10", "2024-01-13T00:20", "2024-01-13T00:30"]
    assert file.listed() == [3.5, 4, None]
    assert file.listed("temperature_c") == [-2.5, -3, 1.25]
    assert file.listed("power_w") == [1_200_500, 250, 900_000]


@pytest.mark.parametrize(
    "name", ["utf-16", "cp1252", "gzip in two members", "Windows line ends", "a remark of two lines"]
)
def test_where_a_block_ends_changes_nothing(read, small_blocks, name):
    for size in range(20, 120):
        small_blocks(size)
        file = read(SPELLINGS[name], timezone="UTC", step_minutes=10)
        assert (file.listed(), file.summary.sites, file.summary.bad_rows) == ([3.5, 4, None], ["market"], [])


def test_another_code_page_is_refused_until_it_is_named(read):
    content = PLAIN.replace("Märket", "Маяк").encode("cp1251")
    with pytest.raises(TuuliError, match=r"roof\.csv: line 2: .*--encoding"):
        read(content, timezone="UTC")
    (info,) = read(content, timezone="UTC", encoding="cp1251").infos
    assert (info.site, info.name) == ("mayak", "Маяк")


def test_elerings_own_quoted_export_with_decimal_commas_is_read(read):
    file = read(
        '"Ajatempel (UTC)";"Kuupäev (Eesti aeg)";"Tuuleparkide toodang";"Tuuleparkide toodangu prognoos"\n'
        '"1704060000";"01.01.2024 00:00";"10,125";"12,5"\n"1704063600";"01.01.2024 01:00";"";"13"\n'.encode(
            "cp1252"
        ),
        rated_mw=311,
    )
    assert (file.times, file.listed("power_w")) == (
        ["2023-12-31T23:00", "2024-01-01T00:00"],
        [10_125_000, None],
    )
    assert (file.forecasts[0].values.tolist(), file.infos[0].rated_w) == ([12.5e6, 13e6], 311e6)


def test_fingrids_rows_each_keep_the_length_of_their_own_interval(read):
    file = read(
        '"startTime";"endTime";"Wind power generation - 15 min data"\n'
        '"2023-06-12T23:00:00.000Z";"2023-06-13T00:00:00.000Z";"2107,5"\n'
        '"2023-06-13T00:00:00.000Z";"2023-06-13T00:15:00.000Z";"2000"\n'
    )
    rows = {(batch.step_minutes, *batch.values["power_w"]) for batch in file.observations}
    assert rows == {(60, 2107.5e6), (15, 2000e6)}
    assert sorted(file.times) == ["2023-06-13T00:00", "2023-06-13T00:15"]
