"""`tuuli errors` and `tuuli study peak-cut` on real data, against values that other code computed."""

import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error, root_mean_squared_error

from support.commands import quick, rows
from support.data import shared
from support.stores import contents, fill, from_file
from tuuli.ingest.batches import SiteInfo
from tuuli.reports.queries.errors import KEYS
from tuuli.reports.studies.peak_cut import peak_cut

ELERING = "data/wind-power/elering_wind_2019.csv"
PUBLISHED = ("--site", "elering", "--model", "published")
SETTINGS = 'timezone = "Europe/Tallinn"\n[defaults]\nloads = []'


@pytest.fixture(scope="module")
def elering():
    return from_file(shared(ELERING), site="elering", rated_mw=311)


@pytest.fixture(scope="module")
def store(tmp_path_factory, elering):
    batches = [
        *elering,
        *from_file(shared("data/fmi-2021/Helsinki_Harmaja.csv.gz"), site="harmaja"),
        *from_file(shared("data/wind-power/fingrid_246_forecast_2025-03.csv"), site="fingrid"),
        *from_file(shared("data/wind-power/fingrid_75_actual_2025-03.csv"), site="fingrid"),
        *from_file(shared("data/wind-power/eirgrid_wind_2023-11.csv"), site="eirgrid"),
    ]
    return fill(tmp_path_factory.mktemp("real"), batches, settings=SETTINGS)


@pytest.fixture(scope="module")
def table():
    """Elering's file as pandas reads it: watts, by the local time at which each hour starts."""
    read = pd.read_csv(shared(ELERING), sep=";", header=0, names=["utc", "local", "actual", "forecast"])
    read.index = pd.to_datetime(read["utc"], unit="s", utc=True).dt.tz_convert("Europe/Tallinn")
    return read[["actual", "forecast"]].dropna() * 1e6


@pytest.mark.parametrize(
    ("site", "horizon", "expected"),
    [
        ("harmaja", "1h", "n 8759 n_percent 8318 rmse_pu 0.1368 mape_pct 26.32 mpe_pct -4.16"),
        ("harmaja", "24h", "n 8736 n_percent 7548 rmse_pu 0.4381 mape_pct 53.27 mpe_pct -2.04"),
        ("elering", "as-given", "n 8759 n_percent 8739 rmse_mw 20.296 mape_pct 26.97 mpe_pct 3.72"),
        ("elering", "as-given", "bias_mw 2.837 skill 0.711 over_share 0.589 capacity_factor 0.260"),
        ("fingrid", "as-given", "n 1918 n_percent 1896 rmse_mw 591.93 mape_pct 24.84 mpe_pct -16.25"),
        ("eirgrid", "as-given", "n 2836 n_percent 2836 rmse_mw 464.16 mape_pct 20.65 mpe_pct -7.73"),
    ],
)
def test_the_reference_values_come_out_to_their_last_digit(store, site, horizon, expected):
    [row] = rows("errors", "--store", store, "--site", site, "--horizon", horizon)
    assert tuple(row) == KEYS
    row |= {"rmse_mw": row["rmse_w"] / 1e6, "bias_mw": row["bias_w"] / 1e6}
    words = expected.split()
    for key, digits in zip(words[::2], words[1::2], strict=True):
        assert f"{row[key]:.{len(digits.partition('.')[2])}f}" == digits, key


def test_errors_are_largest_in_the_middle_quarters_of_rated_power(store):
    found = rows("errors", "--store", store, *PUBLISHED, "--by", "power")
    quarters = [(row["power"], round(row["rmse_pu"], 4)) for row in found]
    assert quarters == [(1, 0.0493), (2, 0.0843), (3, 0.0833), (4, 0.0555)]


@pytest.mark.parametrize("by", [None, "month", "hour"])
def test_rmse_and_mae_agree_with_scikit_learn(store, table, by):
    found = rows("errors", "--store", store, *PUBLISHED, *(["--by", by] if by else []))
    groups = table.groupby(getattr(table.index, by)) if by else [(None, table)]
    for row, (group, pairs) in zip(found, groups, strict=True):
        assert (row.get(by), row["n"]) == (group, len(pairs))
        assert row["rmse_w"] == pytest.approx(root_mean_squared_error(pairs.actual, pairs.forecast), 1e-9)
        assert row["mae_w"] == pytest.approx(mean_absolute_error(pairs.actual, pairs.forecast), 1e-9)


def test_a_year_shuffled_hour_by_hour_is_scored_to_the_same_bits(store, elering, tmp_path):
    infos = [batch for batch in elering if isinstance(batch, SiteInfo)]
    timed = [batch for batch in elering if not isinstance(batch, SiteInfo)]
    hours = [(batch, row) for batch in timed for row in range(len(batch.time))]
    random.Random(2019).shuffle(hours)
    groups = [
        [batch.rows(np.array([row for of, row in hours[part::24] if of is batch])) for batch in timed]
        for part in range(24)
    ]
    shuffled = contents(fill(tmp_path, infos, *groups, settings=SETTINGS), ["errors"])["errors"]
    whole = contents(store, ["errors"])["errors"]
    for name, column in whole.items():
        np.testing.assert_array_equal(shuffled[name], column[whole["site"] == "elering"], err_msg=name)


@pytest.mark.parametrize(("mode", "kept", "rmse_pu"), [("clip", 0.924, 0.0564), ("exclude", 0.635, 0.0622)])
def test_cutting_at_half_power_gives_the_reference_values(store, table, mode, kept, rmse_pu):
    options = ("--store", store, "--site", "elering", "--levels", "1,0.5", "--mode", mode)
    uncut, cut = found = rows("study", "peak-cut", *options)
    assert (cut["model"], round(cut["energy_share"], 3), round(cut["rmse_pu"], 4)) == (
        "published",
        kept,
        rmse_pu,
    )
    [total] = rows("errors", "--store", store, *PUBLISHED)
    same = [total[key] for key in ("capacity_factor", "rmse_pu", "mape_pct", "mpe_pct")]
    assert [uncut[key] for key in ("mean_pu", "rmse_pu", "mape_pct", "mpe_pct")] == pytest.approx(same)
    frame = peak_cut(table.actual, table.forecast, 311e6, [1, 0.5], mode)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(found)[frame.columns], rtol=1e-9)


def test_without_rated_power_per_unit_values_are_unknown_and_the_way_to_give_it_is_told(store):
    [row] = rows("errors", "--store", store, "--site", "fingrid", "--model", "published", "--by", "power")
    assert (row["power"], row["rmse_pu"], row["capacity_factor"], row["n"]) == (None, None, None, 1918)
    told = quick("errors", "--store", store, "--site", "fingrid,elering").stderr
    assert "--rated-mw" in told and "[sites.fingrid]" in told and "elering" not in told
    assert quick("errors", "--store", store, "--site", "elering").stderr == ""


def test_a_plain_report_loads_neither_plots_nor_the_compiler(store):
    script = (
        "import sys; from tuuli.cli.app import app;"
        f"app(['errors', '--by', 'hour', '--store', {str(store)!r}], standalone_mode=False);"
        "sys.exit(' '.join({'plotly', 'numba', 'pandas'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "harmaja" in done.stdout) == (0, True), done.stderr
