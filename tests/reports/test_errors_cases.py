"""The error reports on cases small enough to work out by hand."""

import json
import math

import numpy as np
import pytest

from support.commands import quick, rows
from support.stores import T0, fill
from tuuli import score
from tuuli.analytics.scoring.metrics import METRICS
from tuuli.config.problems import TuuliError, UsageError
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo
from tuuli.reports.queries.error_series import sorted_by_power
from tuuli.reports.queries.errors import scores
from tuuli.reports.queries.selection import select
from tuuli.reports.studies.peak_cut import peak_cut
from tuuli.store.access import open_store

SETTINGS = """
[defaults]
windows = ["24h", "3h"]
horizons = ["1h", "24h"]
loads = []
[sites.strict]
max_percent_error = 50
windows = ["3h"]
"""


def hourly(site, actual_w, rated_w=None, **models):
    """Each model's forecast is issued a day before the first hour."""
    time = T0 + 3600 * np.arange(1, len(actual_w) + 1)
    issued = np.full(len(time), T0 - 86400)
    return [
        SiteInfo(site, rated_w=rated_w),
        Observations(site, time, {"power_w": np.array(actual_w, float)}, 60),
        *(Forecasts(site, name, time, "power_w", np.array(w, float), issued) for name, w in models.items()),
    ]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    batches = [
        *hourly("park", [0, 10, 25, 100], 100, near=[5, 40, 25, 90], wild=[0, 41, 0, 0]),
        *hourly("strict", [0, 10, 25, 100], None, near=[5, 40, 25, 90]),
        *hourly("calm", [0, 0, 0], 100, near=[1, 2, 2]),
        *hourly("waiting", [math.nan], 100, early=[1]),
    ]
    return fill(tmp_path_factory.mktemp("cases"), batches, settings=SETTINGS)


def errors(store, site, *options):
    return rows("errors", "--store", store, "--site", site, *options)


def test_every_key_is_what_its_formula_gives_and_a_second_window_counts_nothing_twice(store):
    [row] = errors(store, "park", "--model", "near", "--horizon", "1h")
    rmse_w = math.sqrt((5**2 + 30**2 + 10**2) / 4)
    assert row == pytest.approx(
        {"site": "park", "model": "near", "horizon": "1h", "n": 4, "n_percent": 3}
        | {"rmse_w": rmse_w, "rmse_pu": rmse_w / 100, "mae_w": 45 / 4, "bias_w": -25 / 4}
        | {"mape_pct": 310 / 3, "mpe_pct": -290 / 3, "capacity_factor": 1.35 / 4}
        | {"over_share": 0.25, "under_share": 0.5, "exact_share": 0.25}
        | dict.fromkeys(("pinball_pu", "pinball_w", "inside_share", "below_p10_share", "above_p90_share"))
        | {"n_priced": 0}
        | dict.fromkeys(("imbalance_cost", "cost_per_mwh", "revenue", "currency"))
        # The first hour has no persistence, so it counts on neither side.
        | {"skill": 1 - math.sqrt((30**2 + 10**2) / (10**2 + 15**2 + 75**2))}
    )


def test_each_site_has_its_own_limit_on_percentage_errors(store):
    found = errors(store, "park,strict", "--model", "near,wild", "--horizon", "1h")
    assert [(row["site"], row["model"], row["n_percent"]) for row in found] == [
        ("park", "near", 3),
        ("park", "wild", 2),
        ("strict", "near", 2),
    ]


def test_with_no_power_percentages_and_skill_are_unknown_not_zero(store):
    for row in errors(store, "calm"):
        assert (row["n_percent"], row["mape_pct"], row["mpe_pct"], row["skill"]) == (0, None, None, None)
    assert errors(store, "calm", "--model", "near")[0]["mae_w"] == pytest.approx(5 / 3)


def test_the_models_at_a_horizon_stand_side_by_side(store):
    order = [f"{row['horizon']} {row['model']}" for row in errors(store, "park")]
    assert order == ["1h near", "1h persistence", "1h wild", "24h near", "24h wild"]


def test_a_quarter_starts_at_its_lower_edge_and_the_last_takes_in_rated_power(store):
    found = errors(store, "park", "--model", "near", "--horizon", "1d", "--by", "power")
    assert [(row["horizon"], row["power"], row["n"]) for row in found] == [
        ("24h", 1, 2),
        ("24h", 2, 1),
        ("24h", 4, 1),
    ]


def test_a_period_holds_the_intervals_that_lie_in_it(store):
    period = ("--from", "2021-01-01T01:00Z", "--to", "2021-01-01T03:00Z")
    found = errors(store, "park", "--model", "near", "--horizon", "1h", "--by", "hour", *period)
    assert [(row["hour"], row["bias_w"]) for row in found] == [(1, -30), (2, 0)]


def test_an_empty_report_says_why_and_keeps_its_header(store):
    waiting = quick(
        "errors",
        "--store",
        store,
        "--model",
        "early",
        "--site",
        "waiting",
        "--by",
        "month",
        "--format",
        "csv",
    )
    assert waiting.stdout.startswith("site,model,horizon,month,n,")
    assert "kept until the measurements" in waiting.stderr
    elsewhere = quick("errors", "--store", store, "--site", "calm", "--horizon", "as-given")
    assert "near at 1h, near at 24h, persistence at 1h" in elsewhere.stderr


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("errors --model neer", "did you mean 'near'"),
        ("errors --model near,x');--", "no forecast named"),
        ("errors --model learned", "learn = true"),
        ("errors --horizon 2h", "scored at 1h, 24h, as-given"),
        ("errors --horizon soon", "no duration"),
        ("study peak-cut --levels 90", "write 90% as 0.9"),
        ("study peak-cut --levels 0", "above 0"),
        ("study peak-cut --levels half", "no list of numbers"),
        ("study peak-cut --site strict", "--rated-mw"),
    ],
)
def test_a_wrong_option_is_refused_with_the_remedy(store, arguments, told):
    with pytest.raises(UsageError, match=told):
        quick(*arguments.split(), "--store", store)


def test_clip_limits_both_series_and_exclude_drops_the_pairs_above():
    actual, forecast = [10, 50, 80, math.nan], [20, 70, 40, 1]
    [clip] = peak_cut(actual, forecast, 100, [0.5]).to_dict("records")
    assert list(clip.values()) == pytest.approx([0.5, 3, 1.1 / 3, 11 / 14, math.sqrt(0.02 / 3), 40, -80 / 3])
    exclude, nothing = peak_cut(actual, forecast, 100, [0.5, 0.05], "exclude").to_dict("records")
    assert list(exclude.values()) == pytest.approx([0.5, 2, 0.3, 6 / 14, math.sqrt(0.05 / 2), 70, -70])
    assert (nothing["n"], nothing["energy_share"], math.isnan(nothing["rmse_pu"])) == (0, 0, True)


def test_the_studys_conclusion_follows_a_table_and_stays_out_of_json(store):
    command = ("study", "peak-cut", "--store", store, "--site", "park,strict", "--levels", "0.9,0.25")
    sentence = (
        "At park, clipping production at 0.25 pu keeps 44.4% of the energy "
        "and lowers the forecast's RMSE from 0.1601 to 0.0791 pu.\n"
    )
    table, as_json = quick(*command), quick(*command, "--format", "json")
    assert table.stdout.endswith(sentence) and sentence not in table.stderr
    assert as_json.stderr.endswith(sentence) and "Left out: The rated power of strict" in as_json.stderr
    assert [(row["model"], row["horizon"]) for row in json.loads(as_json.stdout)] == [("near", "24h")] * 2


def test_the_study_says_so_when_there_is_nothing_to_cut(store):
    assert "no production" in quick("study", "peak-cut", "--store", store, "--site", "calm").stdout
    with pytest.raises(TuuliError, match="No forecast has been scored"):
        quick("study", "peak-cut", "--store", store, "--site", "waiting")


@pytest.mark.parametrize(("span_s", "width"), [(3600, 100), (900, 400)])
def test_errors_sorted_by_power_are_averaged_over_100_hours(span_s, width):
    actual_w = np.random.default_rng(1).permutation(2000) + 1.0
    pairs = {"actual_w": actual_w, "forecast_w": actual_w * 1.1, "span_s": np.full(2000, span_s)}
    found = sorted_by_power(pairs, 300)
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(1.0, 2001), width)
    np.testing.assert_allclose(found["rmse_w"], 0.1 * np.sqrt(np.mean(windows**2, axis=1)))
    np.testing.assert_allclose(found["mpe_pct"], -10)
    np.testing.assert_allclose(found["actual_w"], np.median(windows, axis=1), atol=0.5)


def test_a_report_on_several_sites_counts_where_each_forecast_is_best(tmp_path):
    actual_w = np.tile([0, 10, 25, 100], 90)
    batches = [
        *hourly("park", actual_w, 100, near=actual_w + 18.3),
        *hourly("strict", actual_w, None, near=actual_w + 1),
        *hourly("calm", 0 * actual_w, 100, near=0 * actual_w + 1),
        *hourly("brief", actual_w[:4], 100, near=actual_w[:4]),
    ]
    store = fill(tmp_path / "store", batches, settings="defaults.checks = false")
    quick("errors", "--store", store, "--horizon", "1h", "--html", tmp_path / "sites.html")
    page = (tmp_path / "sites.html").read_text("utf-8")
    # In the calm, persistence makes no error at all. It has no forecast for any site's first hour.
    assert "was near at 2 sites, persistence at 1 site. Its RMSE is 0.000 to 0.183 pu where rated" in page
    assert "No forecast can be called best at 1 site" in page
    assert page.count('<div class="plot"') == 4 * 4


def test_a_new_metric_is_one_function(tmp_path, monkeypatch):
    def near_share(pairs):
        return pairs.mean(abs(pairs.error_w) / pairs.rated_w <= 0.1)

    monkeypatch.setitem(METRICS, "near_share", near_share)
    actual_w, forecast_w = [100, 200, 300, 400], [150, 0, 390, 400]
    with open_store(fill(tmp_path, hourly("farm", actual_w, 1000, vendor=forecast_w))) as reader:
        [in_sql] = scores(reader, select(reader), ["vendor"], ["24h"])
    assert in_sql["near_share"] == score(actual_w, forecast_w, 1000)["near_share"] == 0.75
