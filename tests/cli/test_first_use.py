import os
import pty
import shutil
import subprocess
import sys
import sysconfig
import time
import zipfile
from pathlib import Path

import httpx
import pytest

from support.commands import TUULI, Serve, quick, rows, tuuli
from support.data import ROOT
from support.servers import Process, eventually, free_port, program
from tuuli.config.loading import load_settings
from tuuli.config.problems import TuuliError

NOT_PACKAGED = "tests", "bench", "docs", "deploy"


class Demo(Process):
    def command(self):
        self.environment = {"TUULI_MQTT__PORT": "0", "COLUMNS": "120"}
        return [TUULI, "demo", "--port", self.port, "--store", "demo"]


def test_the_demo_fills_a_dozen_sites_keeps_flowing_and_says_that_it_is_generated(tmp_path):
    (tmp_path / "tuuli.toml").write_text("not for the demo")

    def cabin(days):
        since = time.strftime("%Y-%m-%d", time.gmtime(time.time() - days * 86400))
        return rows("export", "balance", "--store", "demo", "--site", "island_cabin", "--from", since)

    with Demo(tmp_path, "demo") as demo:
        eventually(lambda: "River House" in demo.log, 200, lambda: demo.log)
        assert "generated weather" in demo.log
        assert httpx.get(f"http://127.0.0.1:{demo.port}/healthz").status_code == 200
        newest = cabin(2)[-1]["time"]
        eventually(lambda: cabin(2)[-1]["time"] > newest)
        levels = [row["battery_wh"] for row in cabin(60)]
        assert (min(levels), max(levels)) == (0, 8000)
        assert sum(0 < level < 8000 for level in levels) > len(levels) / 10
        atlas = quick("atlas", "--store", "demo", "--load", "dishwasher", "--format", "csv")
        assert len(atlas.stdout.splitlines()) == 1 + 12
        assert "generated" in atlas.stderr
        members = rows("turbine", "--store", "demo", "--site", "windy_ridge", "--by", "member")
        assert max(members, key=lambda row: row["underperformance_pct"])["member"] == "ridge_4"
        assert all(row["lost_value"] is not None for row in members)
        assert demo.stop() == 0


def test_init_writes_settings_that_pass_the_check_even_with_every_example_switched_on(tmp_path):
    quick("init")
    assert "FAILED" not in quick("check").stdout
    with pytest.raises(TuuliError, match="exists already"):
        quick("init")
    lines = (path := tmp_path / "tuuli.toml").read_text().splitlines()
    examples = [line[2:] if line.startswith("# [") or line.split()[2:3] == ["="] else line for line in lines]
    path.write_text("\n".join(examples))
    settings = load_settings(path)
    assert (settings.defaults.learn, len(settings.sites), len(settings.alerts)) == (True, 2, 1)


def test_check_tries_each_connection(mosquitto, influxdb, tmp_path):
    (tmp_path / "tuuli.toml").write_text(f"[influxdb]\nurl = '{influxdb.url}'")
    assert "version 1." in quick("check", "--broker", mosquitto.url).stdout
    influxdb.query("CREATE DATABASE tuuli")
    assert "may write to tuuli" in quick("check").stdout
    influxdb.kill()
    failed = tuuli("check", "--broker", f"mqtt://127.0.0.1:{free_port()}", status=1).stdout
    assert "FAILED  broker: cannot reach" in failed
    assert "FAILED  InfluxDB" in failed


def test_a_wrong_setting_is_one_line_and_status_2(tmp_path):
    (tmp_path / "tuuli.toml").write_text("[defaults]\nbatery_wh = 1")
    message = "tuuli: tuuli.toml, line 2: defaults.batery_wh: unknown key; did you mean 'battery_wh'?\n"
    assert tuuli("serve", status=2).stderr == message


def test_a_port_that_is_taken_is_refused_in_plain_words(mosquitto, tmp_path):
    service = Serve(tmp_path, broker=mosquitto)
    service.port = mosquitto.port
    assert service.start(wait=False).process.wait(60) == 1
    assert service.log.endswith("Address already in use. Change --port.\n")


def test_help_imports_nothing_heavy():
    code = "import sys, tuuli.cli.app; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "pydantic", "duckdb", "rich", "asyncio"} & set(imported.split())


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_replays_and_reports(tmp_path, source):
    def run(*command, **options):
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    git = program("git")
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    files = [Path(name) for name in run(git, "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines()]
    files = [file for file in files if (ROOT / file).exists()]
    for file in files:
        (tmp_path / "source" / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, tmp_path / "source" / file)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", "source")
        [target] = (tmp_path / "dist").iterdir()
        wanted = {
            f"tuuli/{file}"
            for file in files
            if file.parts[:-1] and file.parts[0] not in (*NOT_PACKAGED, ".ci")
        }
        packed = {name for name in zipfile.ZipFile(target).namelist() if name.startswith("tuuli/")}
        assert packed == wanted | {"tuuli/__init__.py", "tuuli/py.typed"}
    else:
        who = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
        for step in (["init"], ["add", "."], [*who, "commit", "-m", "Test"]):
            run(git, *step, cwd="source")
        target = f"git+{(tmp_path / 'source').as_uri()}"

    # A new environment that borrows the dependencies, but not the checkout's editable install.
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    packages = Path(sysconfig.get_path("purelib", vars={"base": tmp_path / "env"}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(
        "env/bin/python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "-I",
        target,
    )
    shutil.rmtree("source")
    assert run("env/bin/python", "-c", "import tuuli; print(tuuli.__file__)").startswith(str(packages))

    steps = "".join(f"2021-01-01T0{hour}:{tens}0Z,8\n" for hour in "12" for tens in range(6))
    (tmp_path / "roof.csv").write_text(f"time,wind_speed_ms\n{steps}")
    # Compiling once proves the point, and takes most of this test's time.
    run(
        "env/bin/tuuli",
        "replay",
        "roof.csv",
        env=os.environ | {"NUMBA_DISABLE_JIT": str(int(source == "git"))},
    )
    assert "roof,dishwasher,1000.0,5,5,12," in run("env/bin/tuuli", "atlas", "--format", "csv")


def test_init_asks_on_a_terminal_until_each_answer_is_good(tmp_path):
    master, terminal = pty.openpty()
    answers = [
        "My Roof",
        "north",
        "62.01,-6.77",
        "",
        "Atlantic/Faroes",
        "Atlantic/Faroe",
        "",
        "3,5",
        "3.5",
        "",
        "8",
        "7.2",
        "yes",
        "4.5",
    ]
    os.write(master, "\n".join([*answers, "mqtt://owner:secret@127.0.0.1:1", ""]).encode())
    done = tuuli("init", stdin=terminal)
    os.close(master)
    os.close(terminal)
    assert "did you mean 'Atlantic/Faroe'" in done.stderr
    assert "tuuli listen --write" in done.stdout
    settings = load_settings(tmp_path / "tuuli.toml")
    site = settings.site("my_roof")
    assert (settings.timezone, settings.mqtt.username) == ("Atlantic/Faroe", "owner")
    assert (site.latitude, site.feeds, site.rated_kw, site.battery_wh) == (62.01, ("open-meteo",), 3.5, 7200)
    assert (site.turbine, site.advice, site.loads) == ("small", "covered", ("dishwasher", "washing_machine"))
    assert (site.sensor_height_m, site.grid_kw, site.pv_kw) == (8, float("inf"), 4.5)
    assert site.hub_height_m == 18 and not site.model_fields_set & {"turbine", "hub_height_m", "advice"}
