import gzip
import io
import random
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tuuli.config.limits import Limits
from tuuli.config.problems import TuuliError
from tuuli.ingest.files import FileOptions, find_files, read_curve, read_file, read_load


def lines(count):
    return ["time,site,wind_speed_ms", *(f"{1705104000 + 600 * i},roof,{i % 20}.5" for i in range(count))]


GOOD = "\n".join(lines(300)).encode()


def zipped(parts):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.mark.parametrize("block", [150, 1 << 21])
def test_each_bad_row_is_skipped_with_its_line_and_the_rest_arrives(read, small_blocks, block):
    small_blocks(block)
    text = ["A title", "", *lines(40)]
    bad = {
        6: (text[5] + " or so", "'2.5 or so' in 'wind_speed_ms' is no number"),
        10: ("1705107600,roof", "2 cells where the table has 3"),
        15: ('1705110600,roof,"3.5', "a quote is not closed"),
        16: ('1705111200,roof,"4.5', "a quote is not closed"),
        21: ("1705114200,roof,3,5", "4 cells where the table has 3"),
        30: ("1705119600,roof,inf", "'inf' in 'wind_speed_ms' is no number"),
        35: ("1905-01-01T00:00Z,roof,1", "'1905-01-01T00:00Z' is too far in the past (limits.past)"),
        43: ("Total,all,12", "'Total' is no time"),
    }
    for line, (row, _) in bad.items():
        text[line - 1] = row
    text[24] = ""
    file = read("\r\n".join(text))
    assert file.summary.bad_rows == [(line, reason) for line, (_, reason) in bad.items()]
    assert (file.summary.rows, file.summary.skipped, file.summary.sites) == (31, 8, ["roof"])
    assert file.listed() == [i % 20 + 0.5 for i in range(40) if i + 4 not in (*bad, 25)]


def test_many_bad_rows_are_counted_but_do_not_flood_the_terminal(read):
    summary = read(GOOD + b"\n\x1b[2Jx,roof,1" * 500).summary
    assert (summary.skipped, len(summary.bad_rows)) == (500, 20)
    assert len(summary.describe().splitlines()) == 8
    assert "\x1b" not in summary.describe()


def test_the_summary_says_what_was_understood_and_does_not_repeat_itself(read):
    summary = read(
        "Time;Wind [km/h]\n13.1.2024 02:00;3,6\n13.1.2024 03:00;-\n", timezone="Europe/Helsinki"
    ).summary
    figures = "roof.csv: roof, 1 row of 1 h, 2024-01-13 00:00 to 2024-01-13 00:00 UTC, 1 missing, 0 skipped"
    assert summary.describe().splitlines() == [
        figures,
        "  semicolons, decimal commas, day first: time = Time; Europe/Helsinki, interval ends (assumed); "
        "wind_speed = Wind [km/h]",
    ]


@pytest.mark.parametrize(
    ("content", "limits", "cause"),
    [
        (b"", {}, "the file is empty"),
        (b"time,wind_speed_ms\n", {}, "line 1: there are no rows"),
        (
            b"time,wind_speed_ms\n1705104000,3,5\n1705104600,4,5\n",
            {},
            "line 2: 3 cells .* no row could be read",
        ),
        (b"<!doctype html>\n<p>Sign in</p>", {}, "line 1: this is HTML"),
        (random.Random(1).randbytes(5000), {}, "this is not text"),
        (b"\xd0\xcf\x11\xe0 old Excel", {}, "the workbook is damaged or has a password"),
        (GOOD.decode().encode("utf-16")[:-1], {}, "this is not utf-16 text throughout"),
        (gzip.compress(GOOD)[:-20], {}, "the gzip data is damaged or cut short"),
        (gzip.compress(GOOD)[:-8] + bytes(8), {}, "the gzip data is damaged"),
        (gzip.compress(GOOD), {"expanded_bytes": 1000}, "it expands to over 1,000 bytes"),
        (GOOD + b"\n" + b"9" * 101, {"line_bytes": 100}, "line 302: longer than 100 bytes"),
        (zipped({"a.pdf": GOOD}), {}, "the archive holds no table"),
        (zipped({"xl/workbook.xml": "<"}), {}, "the workbook is damaged"),
        (
            zipped({"xl/worksheets/sheet1.xml": " " * 2000}),
            {"expanded_bytes": 1000},
            "it expands to over 1,000",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_gets_one_line_with_its_cause_before_any_batch(content, limits, cause):
    Path("roof.csv").write_bytes(content)
    with pytest.raises(TuuliError, match=rf"^roof\.csv: {cause}[^\n]*$"):
        next(iter(read_file(Path("roof.csv"), FileOptions(), Limits(**limits))))


def test_a_workbooks_bad_row_has_its_row_number(read):
    book = openpyxl.Workbook()
    for number, row in {
        3: ["time", "wind"],
        4: [1705104000, 1],
        5: [1705104600, 2],
        9: [1705105200, "#DIV/0!"],
    }.items():
        for column, cell in enumerate(row, 2):
            book.active.cell(number, column, cell)
    book.save("roof.xlsx")
    assert read(Path("roof.xlsx")).summary.bad_rows == [(9, "'#DIV/0!' in 'wind' is no number")]


def test_memory_does_not_grow_with_the_file(small_blocks, monkeypatch):
    monkeypatch.setattr("tuuli.ingest.files.batching.spool.HELD_ROWS", 1000)
    small_blocks(20_000)

    def peak(count):
        Path("roof.csv").write_text("\n".join(lines(count)))
        reading = read_file(Path("roof.csv"), FileOptions(), Limits())
        tracemalloc.start()
        try:
            assert sum(len(getattr(batch, "time", ())) for batch in reading) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4000) * 1.5 > peak(40_000)


SAMPLES = [
    b'"Station";"Year";"Month";"Day";"Time [UTC]";"Wind speed [m/s]"\n'
    b"a;2024;1;13;00:10;3,5\nb;2024;1;13;00:20;4\n",
    b"time,model,issued,power_w,step_minutes\n"
    b"2024-01-13T01:00Z,a,1705060800,5.5,60\n13/01/2024 02:00,b,,6,\n",
    b"start,end,Wind (m/s),Power (kW)\n"
    b"2024-10-27 03:00,2024-10-27 03:30,3,1.5\n2024-10-27 03:30,2024-10-27 03:00,4,2\n",
    b"time,power_w\n00:00,70.5\n00:10,2250\n",
    b"[70.5, 2250]",
]
PIECES = [
    b"",
    *(bytes([byte]) for byte in b'\n\r",;.:-09 e\0\xff'),
    "²".encode(),
    "٣".encode(),
    b"9" * 30,
    b"1e999",
]


@settings(max_examples=400)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 130), st.integers(0, 4), st.sampled_from(PIECES)), max_size=4),
)
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused_in_plain_words(read, content, edits):
    for place, length, piece in edits:
        content = content[:place] + piece + content[place + length :]
    path = Path("roof.csv")
    path.write_bytes(content)
    for attempt in (
        lambda: read(path, timezone="Europe/Helsinki").summary.rows,
        lambda: read_load(path, 10).power_w,
        lambda: read_curve(path).rated_w,
    ):
        try:
            assert attempt()
        except TuuliError as error:
            assert str(error).startswith("roof.csv: ")
            assert all(line.isprintable() for line in str(error).split("\n"))


def test_a_folder_stands_for_its_data_files_in_order(tmp_path):
    names = [
        "b.CSV",
        "a/z.csv.gz",
        "a/y.xlsx",
        "README.txt",
        "notes.md",
        ".hidden.csv",
        ".git/x.csv",
        "~$y.xlsx",
    ]
    for name in names:
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "data" / name).touch()
    found = find_files([Path("data"), Path("data/notes.md"), tmp_path / "data/b.CSV"])
    assert [path.as_posix() for path in found] == [
        "data/a/y.xlsx",
        "data/a/z.csv.gz",
        "data/b.CSV",
        "data/notes.md",
    ]


def test_a_missing_path_or_an_empty_folder_is_named(tmp_path):
    with pytest.raises(TuuliError, match="nowhere: no such file or folder"):
        find_files([Path("nowhere")])
    with pytest.raises(TuuliError, match="this folder has no data files"):
        find_files([tmp_path])
