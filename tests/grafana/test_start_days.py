"""The daily counts behind Grafana's atlas."""

from collections import Counter
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from support.stores import T0, UNCHECKED, settings_of, wind
from tuuli.store.series import BEGINNING, MemoryStore
from tuuli.store.tables import STARTS
from tuuli.store.tables.summaries import START_DAYS
from tuuli.stream.engine.changes import Changes
from tuuli.stream.engine.inputs.merge import merge
from tuuli.stream.engine.pipeline import recompute
from tuuli.stream.engine.settings.resolve import SiteConfigs
from tuuli.stream.engine.site import Site


def site_in(zone):
    settings = settings_of(f'{UNCHECKED}timezone = "{zone}"')
    return Site("roof", MemoryStore(), settings, SiteConfigs(settings)["roof"])


def take(site, batch):
    """The stretches of days that the batch changed."""
    merge(site, batch)
    recompute(site)
    changed = [series.changed for series in site.all_series(START_DAYS)]
    site.changes = Changes()
    for series in site.all_series():
        series.changed = None
    return changed


def days(site, load):
    return site.series(START_DAYS, load).read(BEGINNING)


def weather(first_day, steps):
    speeds = np.random.default_rng(first_day).gamma(6, 0.7, steps)
    speeds[100:104] = speeds[300:340] = np.nan
    return wind(speeds, first_step=first_day * 144 + 1)


@pytest.mark.parametrize(
    ("zone", "first_day"),
    # Around clock changes; Chile's are at midnight.
    [
        *[("Europe/Helsinki", day) for day in (83, 300)],
        *[("America/Santiago", day) for day in (90, 244)],
        ("Asia/Kathmandu", 0),
    ],
)
def test_a_row_counts_the_starts_of_a_local_day_and_stands_at_its_end(zone, first_day):
    site = site_in(zone)
    take(site, weather(first_day, 5 * 144))
    starts, decided, useful = site.series(STARTS, "dishwasher").read(BEGINNING), Counter(), Counter()
    for end, is_useful in zip(starts["time"], starts["useful"], strict=True):
        within = datetime.fromtimestamp(end - 1, ZoneInfo(zone))
        midnight = datetime.combine(within.date() + timedelta(1), time(), within.tzinfo).timestamp()
        decided[midnight] += 1
        useful[midnight] += int(is_useful)

    found = days(site, "dishwasher")
    assert dict(zip(found["time"], found["decided"], strict=True)) == decided
    assert dict(zip(found["time"], found["useful_1000_wh"], strict=True)) == useful
    assert 0 < useful.total() < decided.total()


@pytest.mark.parametrize(("zone", "seed"), [("Europe/Helsinki", 1), ("America/Santiago", 2), ("UTC", 3)])
def test_order_batch_size_and_corrections_change_nothing(zone, seed):
    random, whole = np.random.default_rng(seed), weather(300, 6 * 144 + 3)
    at_once, in_pieces = site_in(zone), site_in(zone)
    take(at_once, whole)
    take(in_pieces, wind([20] * 50, first_step=301 * 144))
    pieces = np.split(np.arange(len(whole.time)), np.sort(random.choice(range(1, 860), 120, replace=False)))
    for late in random.choice(len(pieces) - 9, 12):
        pieces.insert(late + 9, pieces.pop(late))
    for piece in pieces:
        take(in_pieces, whole.rows(piece))
    for load in ("dishwasher", "house"):
        assert len(days(at_once, load)["time"]) >= 4
        np.testing.assert_equal(days(in_pieces, load), days(at_once, load))


def test_a_live_observation_rewrites_one_day_of_each_load():
    site = site_in("UTC")
    take(site, wind([5] * 300))
    for step in range(301, 319):
        assert [last - first for first, last in take(site, wind([5], step))] == [0, 0]
        assert days(site, "dishwasher")["time"][-1] == T0 + 3 * 86400
        assert days(site, "dishwasher")["decided"].sum() == step - 7
