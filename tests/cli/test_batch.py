import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from support.commands import TUULI, quick, rows, tuuli
from support.servers import Process, eventually
from support.stores import T0, assert_same, contents, fill, from_file, wind
from tuuli.config.names import iso_time
from tuuli.config.problems import TuuliError
from tuuli.ingest.generated import generate

SETTINGS = "[defaults]\nturbine = 'small'\n[[alerts]]\nname = 'low'\nmetric = 'battery_pct'\nbelow = 20"
DASK = Path(sys.executable).with_name("dask")
ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Scheduler(Process):
    def command(self):
        return [DASK, "scheduler", "--port", self.port, *ON_LOOPBACK]


class Worker(Process):
    def __init__(self, scheduler):
        super().__init__(scheduler.folder, "worker")
        self.address = f"tcp://127.0.0.1:{scheduler.port}"

    def command(self):
        return [
            DASK,
            "worker",
            self.address,
            "--no-nanny",
            "--nthreads",
            1,
            "--worker-port",
            self.port,
            *ON_LOOPBACK,
        ]


def write_sites(folder, count):
    """Two files a site, which overlap."""
    folder.mkdir()
    (folder.parent / "tuuli.toml").write_text(SETTINGS)
    for n in range(count):
        for part in (0, 1):
            start = T0 + part * 86400
            seen = generate(f"site {n}", start, start + 2 * 86400).observations(start, start + 10**6)
            pairs = zip(seen.time, seen.values["wind_speed_ms"], strict=True)
            lines = "".join(f"{iso_time(time)},site_{n},{speed}\n" for time, speed in pairs)
            (folder / f"{n:02}-{part}.csv").write_text(f"time,site,wind_speed_ms\n{lines}")
    return sorted(folder.iterdir())


def test_on_a_cluster_that_loses_a_worker_the_results_equal_the_services(tmp_path):
    files = write_sites(tmp_path / "in", 30)
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(Scheduler(tmp_path / "dask", "scheduler"))
        doomed, _ = (stack.enter_context(Worker(scheduler)) for _ in range(2))
        arguments = "batch", "in", "--out", "out", "--scheduler", doomed.address
        job = subprocess.Popen([TUULI, *arguments], stdout=subprocess.DEVNULL)
        stack.callback(job.kill)
        eventually(lambda: len(list(tmp_path.glob("out/sites/site_*.parquet"))) >= 2, 200)
        doomed.kill()
        assert len(list(tmp_path.glob("out/sites/site_*.parquet"))) < 30
        assert job.wait(200) == 0

        store = fill(
            tmp_path / "store", [batch for file in files for batch in from_file(file)], settings=SETTINGS
        )
        assert_same(contents("out"), contents(store))
        for report in ("atlas", "errors", "alerts"):
            found, expected = rows(report, "--store", "out"), rows(report, "--store", store)
            assert found == [pytest.approx(row) for row in expected] != []

        files[0].write_text(files[0].read_text().replace("Z,site_0,", "Z,site_0,1", 1))
        assert "Computed 1 of 30 sites; 29 were finished already" in tuuli(*arguments).stdout


def test_locally_a_bad_file_does_not_stop_the_others(tmp_path):
    write_sites(tmp_path / "in", 1)
    (tmp_path / "in" / "bad.csv").write_text("nothing\nof use\n")
    assert "bad.csv" in tuuli("batch", "in", "--out", "out[1]", "--workers", 1, status=1).stderr
    assert [row["site"] for row in rows("export", "sites", "--store", "out[1]")] == ["site_0"]
    with pytest.raises(TuuliError, match="only reports can use it"):
        fill(tmp_path / "out[1]")
    assert "site_0" in quick("atlas", "--store", "out[1]").stdout


def test_a_folder_that_lacks_the_newer_tables_and_columns_is_read(tmp_path):
    fill(tmp_path / "store", wind([6, 7] * 20))
    (tmp_path / "roof.csv").write_text(quick("export", "observations", "--store", "store").stdout)
    tuuli("batch", "roof.csv", "--out", "older")
    for path in (tmp_path / "older").glob("starts/*.parquet"):
        pq.write_table(pq.read_table(path).drop_columns("covered"), path)
    for table in ("health", "quality", "ahead"):
        shutil.rmtree(tmp_path / "older" / table, ignore_errors=True)
    assert rows("atlas", "--store", "older") == rows("atlas", "--store", "store")
    assert {row["covered"] for row in rows("export", "starts", "--store", "older")} == {None}
    assert rows("turbine", "--store", "older") == rows("quality", "--store", "older") == []
