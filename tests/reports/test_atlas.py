import json
import statistics

import numpy as np
import pandas as pd
import pytest

from support.commands import rows
from support.stores import T0, UNCHECKED, fill, wind
from tuuli.analytics.energy.loads import DISHWASHER
from tuuli.ingest.generated import generate

ZONE = "Europe/Helsinki"
PERIOD = "--from", "2021-03-01", "--to", "2021-05-01"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Spring with its clock change; `patchy` ends halfway."""
    ends = {"roof": 130, "barn": 130, "patchy": 90}
    batches = [
        generate(site, T0, T0 + days * 86400, 3.5).observations(T0, T0 + 10**8) for site, days in ends.items()
    ]
    return fill(tmp_path_factory.mktemp("atlas"), batches, settings=f"timezone = '{ZONE}'")


@pytest.mark.parametrize("period", [PERIOD, (), ("--from", "2021-03-01T05:00"), ("--from", "2021-04-20")])
def test_a_summary_from_the_daily_counts_equals_one_from_the_starts(store, period):
    def summary(sizes):
        found = rows("atlas", "--summary", "--capacity-wh", sizes, "--store", store, *period)
        return [row for row in found if row["capacity_wh"] != 777]

    # No daily count is kept for 777 Wh, so asking for it has every start read.
    assert summary("0,500,2000") == summary("0,500,777,2000") != []


@pytest.mark.parametrize("by", ["hour", "month"])
def test_groups_follow_local_time_as_pandas_has_it(store, by):
    starts = pd.DataFrame(rows("export", "starts", "--store", store, "--site", "roof", *PERIOD))
    starts = starts[starts["load"] == "dishwasher"]
    local = (pd.to_datetime(starts["time"]) - pd.Timedelta(minutes=5)).dt.tz_convert(ZONE)
    expected = starts.groupby(getattr(local.dt, by))["useful"].agg(["sum", "count"])
    found = rows("atlas", "--store", store, "--site", "roof", "--load", "dishwasher", "--by", by, *PERIOD)
    assert [(row[by], row["useful"], row["decided"]) for row in found] == list(expected.itertuples())
    assert sum(row["steps"] for row in found) == 61 * 144 - 6


def test_a_load_from_a_file_gives_what_the_same_stored_load_does(store, tmp_path):
    (tmp_path / "copy.json").write_text(json.dumps(DISHWASHER.power_w))
    options = "atlas", "--store", store, "--capacity-wh", "0,300,1000", "--by", "month", *PERIOD
    from_file = rows(*options, "--load", "copy.json", "--load-step-minutes", 1)
    assert [row | {"load": "dishwasher"} for row in from_file] == rows(*options, "--load", "dishwasher")


def test_the_summary_covers_the_sites_with_enough_coverage(store):
    options = "atlas", "--store", store, "--load", "house", *PERIOD
    every = {row["site"]: row for row in rows(*options)}
    assert every["patchy"]["coverage"] == pytest.approx(0.5, abs=0.02)
    fractions = [every[site]["fraction"] for site in ("barn", "roof")]
    [summary] = rows(*options, "--summary", "--min-coverage", "0.9")
    assert [summary[key] for key in ("sites", "min", "max")] == [2, *sorted(fractions)]
    assert summary["std"] == pytest.approx(statistics.stdev(fractions))


def test_hour_entropy_is_one_for_even_wind_and_nothing_decided_is_unknown(tmp_path):
    fill(tmp_path, wind([9] * (144 + 7)), wind([0] * 3, site="new"), settings=UNCHECKED)
    new, roof = rows("atlas", "--store", tmp_path, "--load", "dishwasher")
    assert (new["decided"], new["fraction"], new["hour_entropy"]) == (0, None, None)
    assert np.allclose([roof["fraction"], roof["hour_entropy"], roof["coverage"]], 1)
