"""Public files as people bring them, each against values that were computed separately."""

import json
import shlex

import numpy as np
import pytest

from support.commands import quick, rows, tuuli
from support.data import SHARED, shared
from support.stores import fill, settings_of
from tuuli.cli.options.files import file_options
from tuuli.config.problems import TuuliError
from tuuli.ingest.files import read_file
from tuuli.ingest.files.frame import read_frame

EXPECTED = SHARED / "data/file-cases/expected.json"
CASES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {"none": {}}
LIMITS = settings_of().limits


def options_of(words):
    given = {"column": [], "unit": []}
    words = iter(words)
    for word in words:
        name = word[2:].replace("-", "_")
        value = True if name == "skip_bad_rows" else next(words)
        given[name] = [*given[name], value] if name in ("column", "unit") else value
    return file_options(**given | {key: float(given[key]) for key in given.keys() & {"step_minutes"}})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_the_right_values_with_only_the_options_that_it_needs(name):
    path, case = shared(f"data/file-cases/{name}"), CASES[name]
    frame = read_frame(path, options_of(case["options"]), LIMITS)
    frame = frame.dropna(how="all", subset=frame.columns.difference(["time", "site", "model", "issued"]))
    is_forecast = frame["model"].notna() if "model" in frame else np.zeros(len(frame), bool)
    assert len(frame if is_forecast.all() else frame[~is_forecast]) == case["rows"]
    assert frame["site"].nunique() == case["site_count"]
    span = [time.strftime("%Y-%m-%dT%H:%M:%SZ") for time in (frame["time"].min(), frame["time"].max())]
    assert span == [case["first_utc"], case["last_utc"]]
    for key in ("wind_speed_ms", "temperature_c", "irradiance_wm2", "power_w"):
        for prefix, part in (("", frame[~is_forecast]), ("forecast_", frame[is_forecast])):
            if prefix + key in case:
                assert part[key].mean() == pytest.approx(case[prefix + key], abs=6e-5, rel=1e-8), key
    if "issues" in case:
        assert is_forecast.all() and frame["issued"].nunique() == case["issues"]


@pytest.mark.parametrize(
    "name", sorted(CASES.keys() - {"home_assistant_history.csv"})
)  # It has no wind or power.
def test_with_no_options_a_file_is_read_or_gets_a_command_that_works(name):
    path = shared(f"data/file-cases/{name}")
    try:
        assert list(read_file(path, options_of([]), LIMITS))
    except TuuliError as error:
        words = shlex.split(str(error).splitlines()[-1])
        assert CASES[name]["options"] and words[:3] == ["tuuli", "replay", str(path)], error
        assert list(read_file(path, options_of(words[3:]), LIMITS))


def test_an_areas_forecast_meets_its_actual_power(tmp_path):
    paths = [shared(f"data/file-cases/entsoe_{kind}.csv") for kind in ("actual", "forecast")]
    fill(tmp_path / "tuuli-data", *(list(read_file(p, options_of(["--site", "ee"]), LIMITS)) for p in paths))
    [row], expected = (
        rows("errors", "--model", "published"),
        CASES["entsoe_forecast.csv"]["with_entsoe_actual"],
    )
    assert (row["n"], row["rmse_w"]) == (expected["pairs"], pytest.approx(expected["rmse_w"]))


def test_the_suggested_command_keeps_the_store_and_warnings_name_what_is_left_out():
    refusal = tuuli(
        "replay", shared("data/file-cases/windographer_demo.txt"), "--store", "my store", status=1
    )
    assert "could each be the wind speed" in refusal.stderr and "day or the month first" in refusal.stderr
    [command] = (line for line in refusal.stderr.splitlines() if line.startswith("  tuuli replay"))
    done = tuuli(*shlex.split(command)[1:])
    assert "'Spd80mS'" in done.stderr and "m/s is assumed" in done.stderr and "Stored 188 rows" in done.stdout
    # The wind is from 80 m, and so is not scaled up from 10.
    first = json.loads(quick("export", "balance", "--store", "my store", "--format", "json").stdout)[0]
    assert (first["time"], first["hub_wind_ms"]) == (
        "2016-01-09T15:40:00Z",
        pytest.approx(8.37 * 1.25 ** (1 / 7)),
    )
