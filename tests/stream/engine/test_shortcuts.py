"""The shortcuts for one more step give, to the bit, what the general way gives."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from support.memory_database import MemoryDatabase
from support.stores import T0, assert_same, contents, fill, settings_of
from tuuli.ingest.batches import Observations
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.engine.stages import balance, next_starts, summaries
from tuuli.stream.service.admin.handler import AdminHandler
from tuuli.stream.service.admin.requests import Exclude

SETTINGS = """
    timezone = "Europe/Helsinki"
    [defaults]
    turbine = "small"
    hub_height_m = 30
    battery_wh = 3000
    battery_floor = 0.2
    round_trip = 0.8
    [sites.own]
    grid_kw = 0.3
    dispatch = "grid-first"
    loads = ["dishwasher"]
    [sites.heated]
    demand = "heating"
"""
SITES = ("a", "b", "c", "own", "heated")
HISTORY, LIVE = 200, 180
# The live steps cross midnight and the night on which the clocks go forward.
FIRST = T0 + 85 * 86400 - 600 * (HISTORY - 40)


def messages(random, site):
    """Return single observations in order of time, among them every oddity that a shortcut must notice."""
    count = HISTORY + LIVE
    speed = np.abs(np.cumsum(random.normal(0, 0.5, count)) % 14 - 3).round(1)
    values = {"wind_speed_ms": speed, "temperature_c": random.uniform(-9, 9, count)}
    if site != "a":
        values["wind_direction_deg"] = random.uniform(0, 360, count)
        values["wind_direction_deg"][random.random(count) < 0.05] = np.nan
    whole = Observations(site, FIRST + 600 * np.arange(count), values)
    odd = iter(random.permutation(np.arange(HISTORY, count - 25)).tolist())
    speed[(stuck := next(odd)) : stuck + 22] = 6.15
    speed[next(odd)], speed[next(odd)], speed[next(odd)] = 31, -999, np.nan
    values["temperature_c"][next(odd)] = 400
    singles = {row: [whole.rows(slice(row, row + 1))] for row in range(count)}
    if site == "a":
        return singles
    early, gust, longer, sample, model, load = (next(odd) for _ in range(6))
    del singles[next(odd)]

    def extra(row, offset_s, quantity, value, **keys):
        time = whole.time[row : row + 1] + offset_s
        return Observations(site, time, {quantity: np.array([value])}, **keys)

    singles[early] = [replace(singles[early][0], time=singles[early][0].time - 40)]
    singles[gust].insert(0, extra(gust, -300, "wind_speed_ms", 45.0))
    singles[longer] = [replace(singles[longer][0], step_minutes=60)]
    singles[model].append(extra(model, 3600, "wind_direction_deg", 9.0, step_minutes=60, modelled=True))
    if site == "c":
        singles[sample].insert(0, extra(sample, -100, "wind_direction_deg", 77.0, step_minutes=0))
        singles[count - 10].insert(0, extra(count - 10, -100, "load_w", float(load), step_minutes=0))
    return singles


def rounds(seed):
    """Return the history as one group of batches, and then a group for each step."""
    random = np.random.default_rng(seed)
    by_site = [messages(random, site) for site in SITES]
    steps = [[one for site in by_site for one in site.get(row, ())] for row in range(HISTORY + LIVE)]
    return [[one for step in steps[:HISTORY] for one in step], *steps[HISTORY:]]


def results(groups):
    with MemoryDatabase() as store:
        engine = Engine(settings_of(SETTINGS), store)
        engine.apply(*groups[0])
        start = FIRST + 600 * (HISTORY + 50)
        exclusion = Exclude("b", ["wind_speed_ms"], start, start + 1800)
        finished(AdminHandler(engine).carry_out(Transaction(engine), "id", exclusion))
        for group in groups[1:]:
            engine.apply(*group)
        return store.contents()


@pytest.fixture
def calls(monkeypatch):
    """Count how often a site takes the general way."""
    counts = Counter()

    def count(module, name, sites=lambda *_: 1):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: counts.update({name: sites(*a)}) or function(*a))

    count(balance, "Supply")
    count(summaries, "_days")
    count(next_starts, "_append", lambda sites, _: len(sites))
    return counts


@pytest.mark.parametrize("seed", range(4))
def test_observations_one_by_one_give_the_results_of_one_batch(seed, calls):
    history, *live = rounds(seed)
    expected = results([history, [one for group in live for one in group]])
    assert_same(results([history, *live]), expected)
    assert {"impossible", "excluded", "stuck"} <= set(expected["quality"]["reason"])
    updates = len(SITES) * LIVE
    assert calls["Supply"] < 0.6 * updates
    assert calls["_days"] < 0.8 * updates
    assert calls["_append"] > 0.3 * updates


def test_rows_that_were_put_are_stored_like_any_others(tmp_path):
    history, *live = rounds(seed=9)
    fill(tmp_path / "live", history, *live[:40], settings=SETTINGS)
    fill(tmp_path / "whole", [one for group in (history, *live[:40]) for one in group], settings=SETTINGS)
    assert_same(contents(tmp_path / "live"), contents(tmp_path / "whole"))
