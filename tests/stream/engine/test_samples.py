"""Samples become steps by time."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.equipment import entry
from support.stores import T0, assert_same, contents, settings_of
from tuuli.ingest.batches import Sample
from tuuli.store.database import Database
from tuuli.store.tables import TABLES
from tuuli.stream.engine.engine import Engine, Transaction

SITE = "[defaults]\nturbine = 'small'\nrated_kw = 2.5\nhub_height_m = 10\nbattery_wh = 5000\n"


def power(*pairs, counter=False):
    return [Sample("roof", "power_w", T0 + at, value, 0, counter) for at, value in pairs]


def fill(folder, *groups, hold="10m"):
    toml = SITE + entry("roof", "a", f"power_w = {{ unit = 'W' }}\nhold = '{hold}'")
    for group in groups:
        with Database(folder) as store:
            transaction = Transaction(Engine(settings_of(toml), store))
            transaction.accept_samples("roof", group)
            transaction.apply()
    return folder


def steps(folder, *groups, **options):
    balance = contents(fill(folder, *groups, **options), ["balance"])["balance"]
    measured = (balance["open"] | balance["filled"]) == 0
    return dict(
        zip((balance["time"][measured] - T0).tolist(), balance["wind_w"][measured].tolist(), strict=True)
    )


def test_a_burst_of_samples_counts_for_its_time(tmp_path):
    found = steps(tmp_path, power((1, 0), *((second, 2000) for second in range(540, 601))))
    assert found[600] == pytest.approx(200, abs=0.5)


def test_a_held_value_is_no_ramp(tmp_path):
    found = steps(tmp_path, power((1, 0)), power((10_800, 1800)), hold="6h")
    assert found == dict.fromkeys(range(600, 10_801, 600), 0)


def test_a_held_value_ends_where_it_went_missing(tmp_path):
    found = steps(tmp_path, power((1, 500)), power((1200, math.nan)), power((18_000, 100)), hold="6h")
    assert found == {600: 500, 1200: 500, 18_000: 100}


@pytest.mark.parametrize(
    "energy_wh",
    [[1000, 1050, 1100, 0, 50, 100, 150], [1000, 1050, 1100, 0, 1200, 1250, 1300]],
    ids=["reset", "blink"],
)
def test_a_counter_gives_neither_negative_power_nor_a_burst(tmp_path, energy_wh):
    readings = power(*((300 * place, wh) for place, wh in enumerate(energy_wh)), counter=True)
    assert steps(tmp_path, *([reading] for reading in readings)) == {600: 600, 1200: 600, 1800: 600}


@settings(max_examples=12)
@given(st.integers(0, 1000), st.booleans())
def test_order_repeats_and_restarts_change_nothing(tmp_path_factory, seed, counter):
    random = np.random.default_rng(seed)
    time = np.cumsum(random.choice([2, 16, 300, 5000], 60, p=[0.3, 0.3, 0.3, 0.1]))
    values = random.uniform(0, 2000, 60).round()
    if counter:
        values = np.where(
            random.random(60) < 0.1, 0, 500 + np.cumsum(values * np.diff(time, prepend=0) / 3600)
        )
    values[random.random(60) < 0.05] = np.nan
    samples = power(*zip(time.tolist(), values.tolist(), strict=True), counter=counter)
    groups = [[samples[place] for place in part] for part in np.array_split(random.permutation(60), 4)]
    # Which row of `holds` says first how long a value stands depends on the order; what it says does not.
    tables = TABLES.keys() - {"holds"}
    whole = contents(fill(tmp_path_factory.mktemp("whole"), samples, hold="1h"), tables)
    assert_same(
        contents(fill(tmp_path_factory.mktemp("parts"), *groups, groups[0], hold="1h"), tables), whole
    )
