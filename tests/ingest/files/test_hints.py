"""A hint holds no guess: run unchanged it stores nothing, and with true answers it stores the true values."""

import itertools
import os
import pty
import re
import shlex
import subprocess
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from support.commands import TUULI, quick, rows
from support.data import shared
from tuuli.cli.options.files import file_options
from tuuli.config.limits import Limits
from tuuli.config.problems import TuuliError, UsageError
from tuuli.ingest.files import FileOptions, read_file

STARTS = 1_705_104_000 + 600 * np.arange(30)
WIND_MS = 3 + np.arange(30) % 7 * 0.5
POWER_W = 60_000.0 * (1 + np.arange(30) % 5)
PER_UNIT = {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kW": 1e3, "MW": 1e6, "kWh": 6e3}


def hints_in(error):
    return [shlex.split(line)[1:] for line in str(error).splitlines() if line.startswith("  tuuli ")]


def assert_cannot_run(hint):
    with pytest.raises(UsageError, match="put your answer in place of <"):
        quick(*hint)
    assert not Path("tuuli-data").exists()


def test_no_hint_for_any_real_file_runs_unchanged():
    paths, hints = [path for path in sorted(shared("data").rglob("*")) if path.is_file()], []
    for path in paths:
        try:
            next(iter(read_file(path, FileOptions(), Limits())))
        except TuuliError as error:
            hints += hints_in(error)
    assert len(paths) > 250 and len(hints) > 25
    for hint in hints:
        assert_cannot_run(hint)


def generated(wind_unit, power_unit, zone, label, stated):
    """The same measurements in these conventions, of which the file states only some."""
    above = f"Time zone: {zone}\n" * ("zone" in stated)
    above += f"Times mark the {label} of the interval.\n" * ("label" in stated)
    wind = "Wind speed" + f" ({wind_unit})" * ("wind" in stated)
    power = "Production" + f" ({power_unit})" * ("power" in stated)
    lines = [
        f"{datetime.fromtimestamp(start + 600 * (label == 'end'), ZoneInfo(zone)):%Y-%m-%d %H:%M},"
        f"{speed / PER_UNIT[wind_unit]:.6f},{watts / PER_UNIT[power_unit]:.6f}\n"
        for start, speed, watts in zip(STARTS, WIND_MS, POWER_W, strict=True)
    ]
    return f"{above}Time,{wind},{power}\n{''.join(lines)}"


@pytest.mark.parametrize(
    "truth",
    [
        ("km/h", "kWh", "Europe/Helsinki", "start"),
        ("mph", "MW", "America/Denver", "end"),
        ("m/s", "kW", "UTC", "start"),
    ],
)
@pytest.mark.parametrize(
    "stated",
    [own for count in range(5) for own in itertools.combinations(("wind", "power", "zone", "label"), count)],
    ids="+".join,
)
def test_with_facts_removed_a_file_is_right_or_asks_or_says_what_it_assumed(read, truth, stated):
    wind_unit, power_unit, zone, label = truth
    text = generated(*truth, stated)
    try:
        file = read(text, skip_bad_rows=False)
    except TuuliError as error:
        [hint] = hints_in(error)
        assert_cannot_run(hint)
        answers = {
            "wind_speed=<UNIT>": wind_unit,
            "power=<UNIT>": power_unit,
            "<ZONE>": zone,
            "<LABEL>": label,
        }
        given = [
            (option[2:], re.sub("<.*>", answers[value], value))
            for option, value in zip(hint[2::2], hint[3::2], strict=True)
        ]
        assert len(given) == 4 - len(stated)
        units = [value for option, value in given if option == "unit"]
        file = read(text, **vars(file_options(**dict(given) | {"unit": units})))
    else:
        # The two assumptions that released files rest on. Each is said, and nothing else may be wrong.
        assert {"power", "zone"} <= set(stated)
        assert file.infos[0].assumed == (None if "wind" in stated else ("wind_speed_unit",))
        assert ("interval ends (assumed)" in file.summary.describe()) == ("label" not in stated)
        file = read(text, label=None if "label" in stated else label, units={"wind_speed": wind_unit})
    np.testing.assert_array_equal(file.time, STARTS + 600)
    np.testing.assert_allclose([file.values(), file.values("power_w")], [WIND_MS, POWER_W], rtol=1e-5)


def test_each_choice_says_what_it_would_mean(read):
    with pytest.raises(TuuliError) as refusal:
        read("time;Power\n01/02/2024 00:10;2100\n01/02/2024 00:20;1,234\n", timezone="UTC")
    for meaning in (
        "as kW the largest value is 2.1 MW",
        "as kWh the largest value is 12.6 MW",
        "as comma it is 1.234",
        "as mdy the dates run from 2024-01-02",
    ):
        assert meaning in str(refusal.value)


def on_a_terminal(typed, *arguments):
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, "".join(f"{line}\n" for line in typed).encode())
        command = [TUULI, "replay", *arguments]
        return subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=100)
    finally:
        os.close(keyboard)
        os.close(terminal)


def test_a_terminal_is_asked_and_an_answer_may_stand_for_all_files():
    for name in ("a.csv", "b.csv"):
        Path(name).write_text(generated("km/h", "kWh", "Europe/Helsinki", "start", ()))
    typed = ["Helsinki", "Europe/Helsinki", "y", "kWh", "y", "2", "y", "start", "y"]
    done = on_a_terminal(typed, "a.csv", "b.csv")
    assert done.returncode == 0, done.stderr
    assert "did you mean 'Europe/Helsinki'" in done.stderr
    assert (
        "b.csv --unit power=kWh --unit wind_speed=km/h --timezone Europe/Helsinki --label start"
        in done.stderr
    )
    stored = rows("export", "observations", "--site", "b")
    assert stored[0]["time"] == "2024-01-13T00:10:00Z"
    assert [row["wind_speed_ms"] for row in stored] == pytest.approx(WIND_MS, rel=1e-5)
    assert [row["power_w"] for row in stored] == pytest.approx(POWER_W)


def test_a_terminal_is_asked_about_a_file_that_comes_after_others_have_been_sent():
    truth = "m/s", "kW", "UTC", "end"
    for name in ("a.csv", "c.csv"):
        Path(name).write_text(generated(*truth, ("wind", "power", "zone", "label")))
    Path("b.csv").write_text(generated(*truth, ("wind", "power", "label")))
    done = on_a_terminal(["UTC", "n"], "a.csv", "b.csv", "c.csv")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Stored") == 1 and "for 3 sites" in done.stdout


def test_no_answer_on_a_terminal_stores_nothing():
    Path("a.csv").write_text(generated("m/s", "kW", "UTC", "end", ("wind", "power", "label")))
    done = on_a_terminal([""], "a.csv")
    assert done.returncode == 1 and "--timezone '<ZONE>'" in done.stderr and not Path("tuuli-data").exists()
