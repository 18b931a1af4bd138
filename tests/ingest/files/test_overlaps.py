"""Several files of one site in one command."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

from support.commands import quick, rows, tuuli
from support.data import shared
from support.stores import settings_of
from tuuli.config.problems import TuuliError
from tuuli.ingest.files import FileOptions
from tuuli.stream.history.replay import Replay

T = 1_705_104_000


def written(name, steps, value, header="power_w"):
    Path(name).write_text(f"time,{header}\n" + "".join(f"{T + 600 * i},{value(i)}\n" for i in steps))
    return name


def test_four_turbines_under_one_site_are_all_refused_and_other_files_are_stored():
    scada = pd.read_csv(shared("data/la-haute-borne/scada_2014-2015.csv.gz"))
    for name, own in scada.groupby("Wind_turbine_name"):
        own.head(500).to_csv(f"{name}.csv", index=False)
    written("mast.csv", range(3), lambda i: 1000, "pressure_hpa")
    done = tuuli("replay", ".", "--site", "farm", status=1)
    assert all(f"{name}.csv" in done.stderr for name in set(scada["Wind_turbine_name"]))
    assert "its own --site" in done.stderr and "4 of 5 files" in done.stderr
    assert [row.get("power_w") for row in rows("export", "observations")] == [None] * 3


@pytest.mark.parametrize(
    ("steps", "value", "warning"),
    [
        (range(100), lambda i: i + 0.5, None),
        (range(100, 200), lambda i: 7, None),
        (range(50, 150), lambda i: 7, "50 of the 50 values"),
        (range(10), lambda i: 70, "10 of the 10 values"),
        (range(100), lambda i: i + 0.5 + (i < 30), "30 of the 100 values"),
        (range(100), lambda i: i + 0.53, "100 of the 100 values"),
    ],
    ids=["the same", "the next period", "half shared", "a short correction", "some corrected", "rounded"],
)
def test_files_that_continue_or_correct_each_other_merge_and_differences_are_said(steps, value, warning):
    files = written("a.csv", range(100), lambda i: i + 0.5), written("b.csv", steps, value)
    said = quick("replay", *files, "--site", "roof", "--dry-run").stderr
    assert f"{warning} of roof's power_w that both give: the later file wins" in said if warning else not said


def test_turbines_that_mostly_stand_still_together_still_conflict(monkeypatch):
    monkeypatch.setattr("tuuli.ingest.files.batching.spool.HELD_ROWS", 10)
    files = [written(f"{n}.csv", range(100), lambda i, n=n: n * 100 * (i > 80)) for n in (1, 2)]
    with pytest.raises(TuuliError, match="2 of 2 files"):
        quick("replay", *files, "--site", "farm", "--dry-run")


def test_two_forecasts_conflict_unless_their_issue_times_differ():
    files = [written(f"{n}.csv", range(9), lambda i, n=n: n, "forecast_mw") for n in (1, 2)]
    with pytest.raises(TuuliError, match="2 of 2 files"):
        quick("replay", *files, "--site", "farm", "--dry-run")
    files = [
        written(f"{n}.csv", range(9), lambda i, n=n: f"{n},{T - n}", "forecast_mw,issued") for n in (1, 2)
    ]
    assert not quick("replay", *files, "--site", "farm", "--dry-run").stderr


def test_files_of_one_name_in_an_archive_are_not_merged(read):
    with zipfile.ZipFile("farm.zip", "w") as archive:
        for n in (1, 2):
            archive.write(written("data.csv", range(9), lambda i, n=n: n), f"T{n}/data.csv")
    with pytest.raises(TuuliError, match=r"T1/data\.csv and T2/data\.csv differ in 9 of the 9"):
        read(Path("farm.zip"))


def test_files_whose_names_give_one_id_do_not_merge_without_a_word():
    files = written("东湾.csv", range(3), str), written("洞湾.csv", range(3, 6), str)
    assert "are both stored as the site dongwan" in quick("replay", *files, "--dry-run").stderr


def stations(name, **values):
    lines = [f"{T + 600 * i},{site},{value}\n" for site, value in values.items() for i in range(9)]
    Path(name).write_text("time,site,power_w\n" + "".join(lines))
    return Path(name)


def test_a_file_is_sent_before_the_next_is_read_unless_a_later_one_begins_with_its_site(capsys):
    paths = [stations(f"{n}.csv", **{site: 1}) for n, site in enumerate("abcbd")]
    job, read_by_then, count = Replay(paths, FileOptions(), settings_of()), {}, 0
    job.read(everything=False)
    for batch, _ in job.batches(Path("store")):
        count += capsys.readouterr().out.count(".csv: ")
        read_by_then[batch.site] = count
    assert (read_by_then, job.failed) == ({"a": 1, "b": 4, "c": 4, "d": 5}, 0)


def test_a_conflict_with_a_file_that_has_been_sent_refuses_the_later_one():
    files = stations("first.csv", roof=1), stations("both.csv", barn=5, roof=2), stations("last.csv", shed=3)
    done = tuuli("replay", *files, status=1)
    assert "only first.csv is stored" in done.stderr and "1 of 3 files" in done.stderr
    assert {row["site"]: row["power_w"] for row in rows("export", "observations")} == {"roof": 1, "shed": 3}


def test_batch_refuses_conflicting_files_too():
    files = [written(f"{n}.csv", range(9), lambda i, n=n: n) for n in (1, 2)]
    done = tuuli("batch", *files, "--site", "farm", "--out", "out", "--workers", 1, status=1)
    assert "differ in 9 of the 9" in done.stderr and "Computed 0 of 0 sites" in done.stdout
