import time

import numpy as np
import pytest

from support.commands import quick, rows
from support.stores import T0, contents, fill, wind
from tuuli.config.problems import UsageError
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.ingest.generated import generate

HOUR, DAY = 3600, 86400
LEARN = (
    'timezone = "Europe/Helsinki"\n[defaults]\nlearn = true\nchecks = false\n[sites.plain]\nlearn = false\n'
)


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """Six hours to 06:00 UTC at sites with different prospects."""

    def forecast(site, values):
        at = T0 + HOUR * (7 + np.arange(len(values)))
        return Forecasts(site, "m", at, "wind_speed_ms", np.array(values), np.full(len(at), T0), 60, True)

    batches = [wind([0.5] * 36, site=site) for site in ("blind", "rising", "calm", "plain")]
    batches += [wind([9] * 36, site="windy"), wind([-999], site="dead")]
    batches += [forecast("rising", [0.5] * 4 + [9.0] * 12), forecast("calm", [0.5] * 12)]
    return fill(tmp_path_factory.mktemp("morning"), batches, settings=LEARN)


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    batches = [generate(site, T0, T0 + 30 * DAY, 4).observations(T0, T0 + 30 * DAY) for site in ("a", "b")]
    return fill(tmp_path_factory.mktemp("month"), batches, settings=LEARN)


def test_each_learning_site_gets_one_line_of_advice_in_local_time(morning):
    arguments = "outlook", "--store", morning, "--to", "2021-01-01T06:05Z"
    lines = dict(line.split(maxsplit=1) for line in quick(*arguments).stdout.splitlines()[1:])
    assert list(lines) == ["blind", "calm", "dead", "rising", "windy"]
    assert lines["blind"].startswith("wait (0%), no forecast")
    assert lines["calm"].startswith("wait (0%), no good start by Fri 01 Jan 18:00")
    assert lines["dead"].startswith("unknown, no observations")
    assert lines["windy"].startswith("start now (9")
    [rising] = rows(*arguments, "--site", "rising", "--load", "dishwasher")
    assert (rising["go"], rising["stale"], rising["time"]) == (False, False, "2021-01-01T06:00:00Z")
    assert f"start Fri {int(rising['next_start'][11:13]) + 2}:00 (9" in lines["rising"]


def test_an_old_yes_is_not_given_as_advice(morning):
    arguments = "outlook", "--store", morning, "--site", "windy"
    assert "unknown, no data since 2021-01-01 08:00" in quick(*arguments).stdout
    assert "start now" not in quick(*arguments).stdout
    assert [row["stale"] for row in rows(*arguments)] == [True, True]


def test_an_observation_dated_in_the_future_does_not_hide_the_present(tmp_path):
    now = int(time.time()) // 600 * 600
    batch = Observations("roof", np.array([now, now + 20 * HOUR]), {"wind_speed_ms": np.array([0.0, 9.0])})
    [row] = rows(
        "outlook", "--store", fill(tmp_path / "store", batch, settings=LEARN), "--load", "dishwasher"
    )
    assert (row["go"], row["stale"]) == (False, False)


def test_sites_that_do_not_learn_get_a_hint(morning):
    for more in ([], ["--score"], ["--calibration"]):
        result = quick("outlook", "--store", morning, "--site", "plain", "--format", "json", *more)
        assert result.stdout == "[]\n" and "learn = true" in result.stderr


def test_an_unknown_load_names_the_nearest(morning):
    with pytest.raises(UsageError, match="dishwasher"):
        quick("outlook", "--store", morning, "--load", "dishwaser")


def test_a_track_record_with_nothing_decided_is_unknown_and_not_zero(morning):
    [row] = rows("outlook", "--score", "--store", morning, "--site", "windy", "--load", "house")
    assert (row["n"], row["brier"], row["skill"], row["failed_share"], row["kept_share"]) == (0, *[None] * 4)


def test_the_track_record_is_what_the_tables_give_when_counted_one_by_one(month):
    def table(name):
        return {
            row["time"]: row
            for row in rows("export", name, "--store", month, "--site", "a")
            if row.get("load") != "house"
        }

    steps, starts, outlooks = map(table, ("balance", "starts", "outlook"))
    cases = []
    for at, row in outlooks.items():
        start = starts.get(f"{np.datetime64(at[:-1]) + 600}Z")
        if start and "2021-01-05T00:00:00Z" < at <= "2021-01-20T00:00:00Z":
            # The least that this turbine gives is more than the dishwasher draws.
            cases.append((row["probability"], row["go"], steps[at]["wind_w"] > 0, start["useful"]))
    p, go, holds, useful = np.array(cases, float).T

    period = "--from", "2021-01-05T00:00Z", "--to", "2021-01-20T00:00Z"
    arguments = "outlook", "--store", month, "--site", "a", "--load", "dishwasher", *period
    brier, naive = np.mean((p - useful) ** 2), np.mean(holds != useful)
    assert rows(*arguments, "--score") == [
        pytest.approx(
            {"site": "a", "load": "dishwasher", "n": len(p), "brier": brier, "naive_brier": naive}
            | {"skill": 1 - brier / naive, "advised": go.sum(), "failed_share": 1 - useful[go > 0].mean()}
            | {"kept_share": go[useful > 0].mean(), "question": "useful"}
        )
    ]
    tenths = rows(*arguments, "--calibration")
    assert [row["tenth"] for row in tenths] == [tenth / 10 for tenth in range(10)]
    for row in tenths:
        inside = (p >= row["tenth"]) & (p < round(row["tenth"] + 0.1, 1))
        expected = inside.sum(), p[inside].mean(), useful[inside].mean()
        assert (row["n"], row["promised"], row["outcome"]) == pytest.approx(expected)
    assert "promised" in quick(*arguments, "--score").stdout


def test_the_daily_sums_for_dashboards_add_up_to_the_track_record(month):
    daily = contents(month, ["outlook_scores"])["outlook_scores"]
    scores = rows("outlook", "--score", "--store", month, "--to", "2021-01-30T00:00Z")
    assert len(scores) == 4
    for row in scores:
        own = (daily["site"] == row["site"]) & (daily["load"] == row["load"])
        n, squared, naive, advised = (
            daily[key][own].sum() for key in ("n", "squared_error", "naive_wrong", "advised")
        )
        expected = row["n"], row["brier"], row["naive_brier"], row["advised"]
        assert (n, squared / n, naive / n, advised) == pytest.approx(expected)
