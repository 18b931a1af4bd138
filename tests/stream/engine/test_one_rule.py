"""Results are a pure function of the stored inputs and the settings.

The drawn examples commit to memory, and the fixed ones to DuckDB. ONE_RULE_EXAMPLES=1000 draws more.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from support.household import HOUSEHOLD, household
from support.markets import FARM, MARCH, farm
from support.one_rule import EXAMPLES, results, scattered
from support.pieces import tiny_pieces
from support.sampled import SAMPLED, samples
from support.stores import T0, assert_same, contents, fill, wind
from tuuli.analytics.readings.quantities import OBSERVED
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo
from tuuli.ingest.generated import generate
from tuuli.stream.service.admin.requests import Exclude, Rename

drawn = settings(max_examples=EXAMPLES, phases=[Phase.explicit, Phase.generate])
pytestmark = pytest.mark.timeout(30 * EXAMPLES)

SETTINGS = """
    timezone = "Europe/Helsinki"
    [defaults]
    turbine = "small"
    hub_height_m = 30
    battery_wh = 4000
    round_trip = 0.8
    horizons = ["1h", "6h", "day-ahead"]
    windows = ["3h", "24h"]
    [[alerts]]
    name = "low"
    metric = "battery_pct"
    below = 20
    clear = 40
    for = "30m"
    [[alerts]]
    name = "off"
    metric = "rmse_pu"
    model = "weather"
    horizon = "1h"
    window = "3h"
    above = 0.1
    clear = 0.06
    for = "2h"
"""
END = T0 + 4 * 86400


def inputs(random, kind):
    """Four days with gaps of every length; no two batches hold the same value."""
    weather = generate(f"seed {random.integers(1000)}", T0, END + 3 * 86400, mean_ms=6.5)
    weather.observed[:] = random.random(len(weather.time)) > 0.05
    for length in (17, 18, 19, 40):
        weather.observed[(first := random.integers(500)) : first + length] = False
    observed = replace(weather.observations(T0, END), site="roof")
    speed, warmth = ({key: observed.values[key]} for key in ("wind_speed_ms", "temperature_c"))
    hourly = np.flatnonzero(observed.time % 3600 == 0)
    batches = [replace(observed, values=warmth, step_minutes=60).rows(hourly)]
    if kind == "coarse first":
        batches.append(replace(observed, values=speed, step_minutes=60).rows(hourly[:40]))
        batches.append(replace(observed, values=speed).rows(slice(hourly[39] + 1, None)))
    else:
        jitter = random.integers(-500, 1, len(observed.time)) * (kind == "off grid")
        batches.append(replace(observed, time=observed.time + jitter, values=speed))
    quarters = T0 + 900 * np.arange(1, 380)
    if kind == "metered":
        power = {"power_w": np.where(random.random(379) < 0.1, np.nan, random.uniform(-50, 2500, 379))}
        batches.append(Observations("roof", quarters, power, 15))
    batches.append(replace(weather.forecasts(np.arange(T0, END, 6 * 3600)), site="roof", step_minutes=None))
    batches.append(
        Forecasts("roof", "published", quarters, "power_w", random.uniform(0, 2500, 379), None, 15)
    )
    return batches


@pytest.mark.parametrize("kind", ["plain", "off grid", "coarse first", "metered"])
@drawn
@given(seed=st.integers(0, 10**6), in_order=st.booleans(), heating=st.booleans(), on_disk=st.just(False))
@example(seed=1, in_order=False, heating=True, on_disk=True)
@example(seed=2, in_order=True, heating=False, on_disk=True)
def test_any_split_order_repetition_and_restart_gives_the_results_of_one_batch(
    kind, seed, in_order, heating, on_disk
):
    random = np.random.default_rng(seed)
    toml = (
        SETTINGS.replace("[defaults]", '[defaults]\ndemand = "heating"\nheating_kw = 1')
        if heating
        else SETTINGS
    )
    batches, info = inputs(random, kind), SiteInfo("roof", rated_w=3000)
    pieces = scattered(random, batches, in_order)
    pieces.insert(random.integers(len(pieces)), info)
    groups = [pieces[first : first + 2] for first in range(0, len(pieces), 2)]
    restart = random.integers(len(groups))
    expected = results(toml, on_disk, [[info, *batches]])
    assert_same(results(toml, on_disk, groups[:restart], groups[restart:]), expected)
    assert all(len(expected[table]["time"]) for table in ("balance", "starts", "errors", "alerts"))


EVERYTHING = f"""
    [defaults]{HOUSEHOLD}
    air_density = true
    [sites.roof]
    turbine = "measured"
    changes = [{{ from = 2021-01-09T07:00:00Z, battery_wh = 4000, sensor_height_m = 6 }}]
    [[alerts]]
    name = "stands"
    metric = "stopped_minutes"
    above = 20
    [[alerts]]
    name = "unknown"
    metric = "unknown_minutes"
    above = 200
    [[alerts]]
    name = "soon-low"
    metric = "battery_ahead_pct"
    horizon = "6h"
    below = 20
"""


@drawn
@given(seed=st.integers(0, 10**6), in_order=st.booleans(), on_disk=st.just(False))
@example(seed=1, in_order=False, on_disk=True)
def test_so_do_checks_exclusions_dated_settings_health_fits_and_the_hours_ahead(seed, in_order, on_disk):
    random, batches = np.random.default_rng(seed), household("roof", T0 + 22 * 86400, 22, 20)
    values = batches[-1].values
    values["wind_speed_ms"][(stuck := random.integers(300, 2500)) : stuck + 30] = 7.7
    # Only a reading with a step on each side can be a spike, and the generated weather has gaps.
    time, speed_ms = batches[-1].time, values["wind_speed_ms"]
    has_neighbours = (time[2:] - time[:-2] == 1200) & (np.minimum(speed_ms[2:], speed_ms[:-2]) >= 0)
    speed_ms[stuck + 100 + has_neighbours[stuck + 99 :].argmax()] = 50
    values["power_w"][stuck + 200 : stuck + 230] = 0
    values["battery_pct"] = np.where(random.random(len(batches[-1].time)) < 0.3, 60.0, np.nan)
    first = T0 + 600 * int(random.integers(1, 3000))
    exclusion = Exclude("roof", ["power_w"], first, first - first % 86400 + 86340)
    # Each piece may refit the networks, so the many drawn examples have fewer pieces.
    groups = [[piece] for piece in scattered(random, batches, in_order, cuts=9 if on_disk else 2)]
    restart = random.integers(1, len(groups))
    expected = results(EVERYTHING, on_disk, [batches], [exclusion])
    assert_same(results(EVERYTHING, on_disk, groups[:restart], [exclusion], groups[restart:]), expected)
    assert {"stuck", "spike", "impossible"} <= set(expected["quality"]["reason"])
    assert all(
        len(expected[table]["time"]) for table in ("health", "power_curves", "fits", "ahead", "alerts")
    )


TRADING = (
    FARM.format(market="price_impact = 2").replace("learn = false", "learn = true")
    + """
    [[alerts]]
    name = "expensive"
    metric = "imbalance_cost"
    model = "vendor"
    horizon = "day-ahead"
    window = "5h"
    above = 300
    for = "30m"
"""
)


@settings(drawn, max_examples=EXAMPLES // 10 + 1)
@given(seed=st.integers(0, 10**6), in_order=st.booleans(), two_prices=st.booleans(), on_disk=st.just(False))
@example(seed=1, in_order=False, two_prices=True, on_disk=True)
def test_so_do_prices_costs_and_bids(seed, in_order, two_prices, on_disk):
    random, (power, runs, *prices) = np.random.default_rng(seed), farm(12, seed, two_prices)
    # The data ends on the morning before a gate, so that tomorrow's own forecast is one made so far.
    now = MARCH + 10 * 86400 + 8 * 3600
    power, runs = power.rows(power.time <= now), runs.rows(runs.issued <= now)
    wind_ms = Observations("farm", power.time, {"wind_speed_ms": 3 + power.values["power_w"] / 1e6}, 15)
    undated = Forecasts(
        "farm", "other", power.time[::4], "wind_speed_ms", power.time[::4] % 11.0, None, 60, True
    )
    batches = [
        power,
        wind_ms,
        runs,
        undated,
        *(one.rows(random.random(len(one.time)) > 0.02) for one in prices),
    ]
    pieces = scattered(random, batches, in_order, cuts=3)
    groups = [pieces[first : first + 2] for first in range(0, len(pieces), 2)]
    restart = random.integers(len(groups))
    expected = results(TRADING, on_disk, [batches])
    assert_same(results(TRADING, on_disk, groups[:restart], groups[restart:]), expected)
    if not on_disk:
        with tiny_pieces(len(power.time)):
            former = TRADING.replace("impact = 2", "impact = 3")
            assert_same(results([former, TRADING], False, [batches], []), expected)
    assert all(len(expected[table]["time"]) for table in ("costs", "bid_scores", "loss_values", "alerts"))
    assert expected["bids"]["made_at"].max() == now


def history(random, kind):
    """Return settings, and the groups of a history that ends at END."""
    if kind == "samples":
        return SAMPLED, [samples(random, 4, every_s=120)]
    if kind == "everything":
        return EVERYTHING, [household("roof", END, 20, 18)]
    return SETTINGS, [inputs(random, kind)]


def change(random):
    """Return a request, a group of late data, or None for a change of the settings."""
    start = END - int(random.uniform(0, 2.1) ** 2 * 86400)
    quantities = [["wind_speed_ms"], ["power_w"], list(OBSERVED)][random.integers(3)]
    exclusion = Exclude("roof", quantities, start, start + int(random.choice([3600, 30_000, 10**6])))
    late = wind(random.uniform(0, 12, 9), first_step=(start - T0) // 600 - 20)
    return [exclusion, exclusion, None, Rename("roof", "barn"), [late]][random.integers(5)]


@settings(drawn, max_examples=EXAMPLES // 2 + 1)
@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["off grid", "metered", "samples", "everything"]))
@example(seed=5, kind="everything")
def test_a_recomputation_from_the_change_on_and_in_pieces_gives_the_results_of_a_whole_one(seed, kind):
    random = np.random.default_rng(seed)
    (toml, groups), request = history(random, kind), change(random)
    other = toml.replace("[defaults]", "[defaults]\nconverter = 0.8")
    # A change of the settings after the request makes the expected results one whole run.
    requests = [request] if request else []
    expected = results([other, toml], False, [*groups, *requests], [])
    if isinstance(request, Exclude):
        assert_same(results(toml, False, groups, requests), expected)
    rows = sum(len(expected[table]["time"]) for table in ("observations", "forecasts"))
    with tiny_pieces(rows // int(random.integers(3, 9))):
        assert_same(results([toml if request else other, toml], False, groups, requests), expected)


def test_live_observations_one_by_one_give_the_results_of_a_replay(tmp_path):
    _, speed, *forecasts = inputs(np.random.default_rng(1), "plain")
    fill(tmp_path / "whole", [speed, *forecasts], settings=SETTINGS)
    singles = [speed.rows(slice(row, row + 1)) for row in range(300, len(speed.time))]
    fill(tmp_path / "live", [speed.rows(slice(300)), *forecasts], *singles, settings=SETTINGS)
    assert_same(contents(tmp_path / "live"), contents(tmp_path / "whole"))


def test_a_correction_leaves_no_trace_of_the_value_it_replaces(tmp_path):
    _, speed, *forecasts = inputs(np.random.default_rng(2), "plain")
    wrong = replace(speed.rows(slice(100, 130)), values={"wind_speed_ms": np.zeros(30)}, step_minutes=5)
    fill(tmp_path / "corrected", [speed, *forecasts], wrong, speed.rows(slice(100, 130)), settings=SETTINGS)
    fill(tmp_path / "right", [speed, *forecasts], settings=SETTINGS)
    corrected, right = contents(tmp_path / "corrected"), contents(tmp_path / "right")
    assert_same(corrected, right)


def test_changed_settings_give_what_a_fresh_store_would_hold(tmp_path):
    batches = [*inputs(np.random.default_rng(3), "plain"), wind([5, 6, 7], site="other")]
    after = "[defaults]\nloads = ['dishwasher']\nhorizons = ['2h']\n[sites.roof]\nmax_gap = '20m'"
    fill(tmp_path / "changed", batches, settings=SETTINGS)
    fill(tmp_path / "changed", settings=after)
    assert_same(contents(tmp_path / "changed"), contents(fill(tmp_path / "fresh", batches, settings=after)))
