"""A group's results too are a pure function of the stored inputs and the settings."""

from dataclasses import replace

import numpy as np
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from support.farms import FARM, changed, turbines
from support.one_rule import EXAMPLES, results, scattered
from support.stores import T0, assert_same
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.stream.service.admin.requests import Exclude, MarkPeriod

DAYS = 40
SETTINGS = f"""{FARM}
    [sites.all]
    members = ["farm", "coast"]
    horizons = ["6h"]
    [[alerts]]
    name = "weak"
    metric = "underperformance_pct"
    above = 2
    [[alerts]]
    name = "stands"
    metric = "stopped_minutes"
    above = 20
    [[alerts]]
    name = "unknown"
    metric = "unknown_minutes"
    above = 200
"""


def portfolio(random):
    """Return a farm with a weak turbine, a dead anemometer, a gap and a limit, and a coarser site."""
    t1, t2, t3 = turbines(3, DAYS)
    dead, gap, held = (slice(first, first + 100) for first in random.integers(600, DAYS * 144 - 100, 3))
    t1 = changed(t1, slice(-7 * 144, None), power_w=lambda power_w: 0.92 * power_w)
    t2 = changed(changed(t2, dead, wind_speed_ms=np.nan, power_w=0), gap, power_w=np.nan)
    t3 = changed(
        changed(t3, held, limit_w=1e5, power_w=lambda w: np.minimum(w, 1e5)), slice(900, 990), power_w=0
    )
    quarters = T0 + 900 * np.arange(1, DAYS * 96)
    coast = Observations("coast", quarters, {"power_w": random.uniform(0, 2e6, len(quarters))}, 15)
    batches = [t1, t2, t3, coast]
    for site in ("t1", "t2", "t3", "coast"):
        issued = np.repeat(T0 + 43200 * np.arange(-1, 8) + random.integers(0, 3600), 24)
        time = issued // 3600 * 3600 + 3600 * np.tile(np.arange(1, 25), 9)
        run = Forecasts(site, "vendor", time, "power_w", random.uniform(0, 2e6, len(time)), issued, 60)
        batches.append(
            replace(run, quantity="wind_speed_ms", values=run.values / 2e5) if site == "t2" else run
        )
    return batches


@settings(max_examples=EXAMPLES // 5, phases=[Phase.explicit, Phase.generate])
@given(seed=st.integers(0, 10**6), in_order=st.booleans(), on_disk=st.just(False))
@example(seed=1, in_order=False, on_disk=True)
def test_groups_marks_and_neighbours_give_the_results_of_one_batch(seed, in_order, on_disk):
    random = np.random.default_rng(seed)
    batches, first = portfolio(random), T0 + 600 * int(random.integers(1, DAYS * 144 - 200))
    exclusion, mark = (
        Exclude("t1", ["power_w"], first, first + 20_000),
        MarkPeriod("t3", "maintenance", first, first + 90_000),
    )
    pieces = scattered(random, batches, in_order, cuts=2)
    # A request needs its site to be there.
    groups = [[batches[0].rows(slice(1)), batches[2].rows(slice(1))], *([piece] for piece in pieces)]
    restart = random.integers(1, len(groups))
    expected = results(SETTINGS, on_disk, [batches, exclusion, mark])
    assert_same(results(SETTINGS, on_disk, groups[:restart], [mark, exclusion, *groups[restart:]]), expected)
    tables = "members", "group_health", "summed_forecasts", "neighbours", "estimates", "marked"
    assert all(len(expected[table]["time"]) for table in tables)
    assert {"farm", "all"} <= set(expected["errors"]["site"])
    assert "t1" in expected["alerts"]["cause"]


def test_members_that_report_one_by_one_and_fall_silent_give_the_results_of_a_replay():
    t1, t2, t3 = turbines(3, 3)
    live = range(2 * 144 - 12, 2 * 144 + 6)
    t2 = changed(t2, slice(live[0] + 2, live[0] + 9), wind_speed_ms=np.nan)
    late = [t3.rows(slice(step, step + 1)) for step in live[8:14]]
    singles = [
        [one.rows(slice(step, step + 1))]
        for step in live
        for one in (t1, t2, t3)
        if one is not t3 or step not in live[8:14]
    ]
    history = [one.rows(slice(live[0])) for one in (t1, t2, t3)]
    whole = [one.rows(slice(live[-1] + 1)) for one in (t1, t2, t3)]
    assert_same(results(SETTINGS, False, [history, *singles, late]), results(SETTINGS, False, [whole]))
