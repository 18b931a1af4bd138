"""`keep_samples` turns old samples into step means, and changes no result."""

import os
import shutil
import time

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from support.commands import quick, rows
from support.memory_database import MemoryDatabase
from support.pieces import tiny_pieces
from support.sampled import DAY_S, SAMPLED, UNITS, samples
from support.stores import T0, assert_same, contents, settings_of, wind
from tuuli.config.editing import template
from tuuli.config.facts import Facts
from tuuli.config.names import iso_time
from tuuli.ingest.batches import Observations, Sample
from tuuli.store.database import Database
from tuuli.store.tables import TABLES
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.settings.saved import say_what_is_outdated
from tuuli.stream.engine.stage import finished
from tuuli.stream.engine.thinning import Thinning
from tuuli.stream.service.admin.handler import AdminHandler
from tuuli.stream.service.admin.requests import Exclude, Rename, Request

KEEP = SAMPLED.replace("[defaults]", "[defaults]\nkeep_samples = '3d'")
RESULTS = [name for name, table in TABLES.items() if table.derived]
EXAMPLES = int(os.environ.get("ONE_RULE_EXAMPLES", 25)) // 3


def serve(store, toml, *steps):
    """Start on the store, and commit each step: a request, a batch or a list of samples. Thin after each."""
    with store:
        engine = Engine(settings_of(toml), store)
        say_what_is_outdated(engine.outdated)
        engine.recompute_outdated()
        for step in steps or [None]:
            transaction = Transaction(engine)
            if isinstance(step, Request):
                finished(AdminHandler(engine).carry_out(transaction, str(step), step))
            elif isinstance(step, list):
                transaction.accept_samples("roof", step)
                transaction.apply()
            elif step:
                transaction.apply(step)
            Thinning(engine).thin_all()


def results(store):
    found = store.contents()
    return {name: found[name] for name in RESULTS}


def thinned_until(folder):
    return Facts.from_json(contents(folder, ["sites"])["sites"]["facts"][0]).thinned_until


def varied(random):
    """Return nine days of samples, from sensors of the kinds that thinning has to treat apart."""
    found = samples(random, 9, every_s=int(random.choice([60, 100, 150])))
    if random.random() < 0.4:  # An anemometer in whole m/s, and so with long runs of equal readings.
        found = [
            one._replace(value=np.round(one.value / 2) * 2) if "speed" in one.quantity else one
            for one in found
        ]
    first = T0 + random.integers(5 * DAY_S)
    return [
        one._replace(held=True, value=50.0)
        if one.quantity == "battery_pct" and 0 < one.time - first < 9000
        else one
        for one in found
    ]


@settings(max_examples=EXAMPLES, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_no_result_changes_nor_does_it_after_a_restart_an_exclusion_late_data_or_other_settings(seed):
    random = np.random.default_rng(seed)
    sent, start = varied(random), T0 + int(random.integers(5 * DAY_S))
    cut, early = len(sent) * 2 // 3, Exclude("roof", ["wind_speed_ms", "load_w"], start, start + 5000)
    late = Observations("roof", T0 + 600 * np.arange(200, 400), {"temperature_c": random.uniform(0, 9, 200)})
    recent = Exclude("roof", ["power_w"], T0 + 6 * DAY_S + 50, T0 + 7 * DAY_S)
    stores = {SAMPLED: MemoryDatabase(), KEEP: MemoryDatabase()}
    for toml, store in stores.items():
        serve(store, toml, sent[:99], early, sent[99:cut])
        serve(store, toml, sent[cut:], recent, late)
    assert_same(*map(results, stores.values()))
    counts = [len(store.contents()["observations"]["time"]) for store in stores.values()]
    assert counts[1] < 0.7 * counts[0]
    for toml, store in stores.items():
        with tiny_pieces(4000):
            serve(store, toml.replace("battery_wh = 5000", "battery_wh = 900\nmax_gap = '1h'"))
    assert_same(*map(results, stores.values()))


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """The same samples in two stores: one that keeps them all, and one that is thinned."""
    folders = [tmp_path_factory.mktemp(name) for name in ("whole", "thinned")]
    for folder, toml in zip(folders, (SAMPLED, KEEP), strict=True):
        serve(Database(folder), toml, samples(np.random.default_rng(4), 8))
    return folders


@pytest.fixture
def thinned(faulty, tmp_path):
    return shutil.copytree(faulty[1], tmp_path / "store")


def test_the_doubted_samples_stay_so_the_quality_report_is_the_same(faulty):
    whole, thinned = (rows("quality", "--store", folder) for folder in faulty)
    assert thinned == whole and {"spike", "stuck", "impossible", "missing"} <= {
        row["reason"] for row in whole
    }
    assert [thinned_until(folder) for folder in faulty] == [None, T0 + 5 * DAY_S]


def test_a_sound_day_keeps_one_row_for_each_step_and_a_newer_day_all_its_samples(tmp_path):
    serve(Database(tmp_path), KEEP, sent := samples(np.random.default_rng(1), 7, faults=False))
    stored = contents(tmp_path, ["observations", "counters"])
    observed = stored["observations"]
    old = (observed["time"] > T0 + DAY_S) & (observed["time"] <= T0 + 3 * DAY_S)
    assert observed["time"][old].tolist() == list(range(T0 + DAY_S + 600, T0 + 3 * DAY_S + 1, 600))
    assert all((observed[f"{quantity}_minutes"][old] == 10).all() for quantity in UNITS)
    assert (stored["counters"]["time"] <= T0 + 4 * DAY_S).sum() < 20
    assert (observed["time"] > T0 + 4 * DAY_S).sum() == sum(one.time > T0 + 4 * DAY_S for one in sent)


def test_a_sample_dated_far_ahead_makes_no_new_sample_old(tmp_path):
    shift_s = int(time.time()) - T0 - DAY_S
    sent = [one._replace(time=one.time + shift_s) for one in samples(np.random.default_rng(1), 1, 120, False)]
    serve(Database(tmp_path), KEEP, [*sent, sent[-1]._replace(time=sent[-1].time + 30 * DAY_S)])
    assert thinned_until(tmp_path) is None


def test_a_site_with_no_old_samples_is_left_as_it_is(tmp_path):
    sample = Sample("roof", "power_w", T0 + 9 * DAY_S, 5)
    serve(Database(tmp_path), KEEP, wind(np.linspace(3, 9, 9 * 144)), [sample])
    assert thinned_until(tmp_path) is None


def test_a_sample_of_a_thinned_time_is_refused_with_a_warning(thinned, caplog):
    before = contents(thinned)
    serve(Database(thinned), KEEP, [Sample("roof", "wind_speed_ms", T0 + DAY_S, 20)])
    assert_same(contents(thinned), before)
    assert "roof: did not store 1 of the samples" in caplog.text and "2021-01-06T00:00:00Z" in caplog.text


def test_an_exclusion_of_a_thinned_time_takes_whole_steps_and_says_so(thinned):
    before, start = contents(thinned, RESULTS), T0 + DAY_S
    command = "exclude", "--store", thinned, "--site", "roof", "--from", iso_time(start + 100), "--to"
    assert "each whole step that ends within" in quick(*command, iso_time(start + 5 * 3600)).stderr
    steps = contents(thinned, ["balance"])["balance"]["time"]
    assert steps[steps.searchsorted(start) :][:2].tolist() == [start, start + 5 * 3600 + 600]
    quick(*command, iso_time(start + 5 * 3600), "--undo")
    assert_same(contents(thinned, RESULTS), before)


def test_another_rating_is_said_to_be_checked_against_means(thinned, caplog):
    serve(Database(thinned), KEEP.replace("battery_wh = 5000", "battery_wh = 900"))
    assert "step means" not in caplog.text
    serve(Database(thinned), KEEP.replace("rated_kw = 3", "rated_kw = 2"))
    assert "up to 2021-01-06T00:00:00Z the new rated_kw is checked against step means" in caplog.text


def test_the_setting_recomputes_nothing_and_a_renamed_site_stays_thinned(thinned):
    with Database(thinned) as store:
        assert not Engine(settings_of(SAMPLED), store).outdated
    serve(Database(thinned), SAMPLED, Rename("roof", "barn"))
    assert thinned_until(thinned) == T0 + 5 * DAY_S


def test_init_writes_the_setting_and_a_site_can_turn_it_off():
    given = settings_of(template() + "[sites.lab]\nkeep_samples = 'all'\n[sites.roof]")
    assert [given.site(id).keep_samples_s for id in ("roof", "lab")] == [90 * DAY_S, None]
    with pytest.raises(ValidationError, match="at least 3d"):
        settings_of("[defaults]\nkeep_samples = '1d'")
