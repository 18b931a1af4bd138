"""Torn logs, flipped bits and lost files: each is said, and has a way back."""

import shutil

import numpy as np
import pytest

from support.commands import quick, rows, tuuli
from support.damage import byte_of, change_log, cut_in_half, flip_bit, zero_the_end
from support.stores import T0, assert_same, contents, fill, settings_of, wind
from tuuli.config.names import iso_time
from tuuli.config.problems import TuuliError
from tuuli.ingest.batches import Observations
from tuuli.store.access import open_store
from tuuli.store.database import Database
from tuuli.store.format import DATABASE_FILE
from tuuli.store.recovery import losses
from tuuli.store.recovery.damage import DamageError
from tuuli.store.recovery.duckdb_files import HEADER_BYTES, LOG_FILE, headers, log_end
from tuuli.store.recovery.verify import find_damage
from tuuli.store.sharing import shared
from tuuli.stream.engine.engine import Engine

SPEEDS = np.random.default_rng(0).uniform(0, 12, 120_000)
SMALL = "[defaults]\nturbine = 'small'\nhub_height_m = 30\n"


@pytest.fixture(scope="module")
def _killed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    with Database(fill(folder / "running")) as store:
        engine = Engine(settings_of(), store)
        for step in range(1, 41):
            engine.apply(wind([SPEEDS[step]], step))
        return shutil.copytree(folder / "running", folder / "store")


@pytest.fixture
def killed(_killed, tmp_path):
    """A store whose 40 observations are 40 commits in its log."""
    return shutil.copytree(_killed, tmp_path / "store")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Samples of every ten seconds, enough of them to fill several blocks."""
    values = {"wind_speed_ms": SPEEDS, "temperature_c": SPEEDS[::-1] + 3}
    samples = Observations("roof", T0 + 10 * np.arange(len(SPEEDS)), values, 0)
    return fill(tmp_path_factory.mktemp("sound"), [samples, wind([4, 5, 6], site="barn")], settings=SMALL)


@pytest.fixture
def store(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "store")


def assert_goes_on_as_if_undisturbed(folder, count):
    expected = fill(folder.with_name("undisturbed"), wind(SPEEDS[1 : count + 2]))
    assert_same(contents(fill(folder, wind([SPEEDS[count + 1]], count + 1))), contents(expected))


@pytest.mark.parametrize("first_to_open", ["a report", "a service"])
def test_a_log_that_ends_in_zeros_costs_one_commit_and_says_so(killed, caplog, first_to_open):
    change_log(killed, zero_the_end)
    damaged = (killed / LOG_FILE).read_bytes()
    with pytest.raises(TuuliError, match=r"torn write.*Nothing need be done") as verdict:
        quick("store", "verify", "--store", killed)
    assert "repair" not in str(verdict.value)
    assert (killed / LOG_FILE).read_bytes() == damaged
    if first_to_open == "a report":
        said = tuuli("export", "observations", "--store", killed).stderr
    else:
        Database(killed).close()
        said = caplog.text
    assert "torn write" in said and "Send or replay again all that was sent" in said
    [kept] = killed.glob(f"damaged-*/{LOG_FILE}")
    assert kept.read_bytes() == damaged and str(kept.parent) in said
    assert find_damage(killed) == []
    assert_goes_on_as_if_undisturbed(killed, 39)


def test_a_log_that_is_cut_in_half_is_not_opened_silently(killed, caplog):
    change_log(killed, cut_in_half)
    count = len(rows("export", "observations", "--store", killed))
    assert 10 < count < 30
    assert "torn write" in caplog.text
    assert_goes_on_as_if_undisturbed(killed, count)
    assert len(losses.recent_accounts(killed)) == 1


def test_damage_inside_the_log_says_how_many_commits_it_costs(killed, caplog):
    change_log(killed, lambda log: log[: len(log) // 2] + bytes(40) + log[len(log) // 2 + 40 :])
    count = len(rows("export", "observations", "--store", killed))
    assert f"with at least {40 - count} commits" in caplog.text


@pytest.mark.parametrize("loss", ["ends at a commit", "is gone"])
def test_the_witness_tells_of_a_log_that_shows_no_tear(tmp_path, caplog, loss):
    with Database(fill(tmp_path / "running")) as running:
        for at in (T0, T0 + 120):
            length = log_end(running.folder / LOG_FILE).whole_bytes
            running.set_note(losses.COMMITTED_NOTE, str(at))
            running.commit([])
            losses.write_witness(running.folder, str(at))
        store = shutil.copytree(running.folder, tmp_path / "store")
    assert find_damage(store) == []
    change_log(store, lambda log: log[: length if loss == "ends at a commit" else 0])
    assert f"until at least {iso_time(T0 + 120)} is lost" in find_damage(store)[0]
    Database(store).close()
    assert f"until at least {iso_time(T0 + 120)} is lost" in caplog.text
    assert (
        f"all that was sent {f'since {iso_time(T0)}' if loss == 'ends at a commit' else 'lately'}"
        in caplog.text
    )
    assert find_damage(store) == []


def test_a_sound_log_is_left_alone(killed, caplog):
    assert find_damage(killed) == []
    assert_goes_on_as_if_undisturbed(killed, 40)
    assert not caplog.text and not list(killed.glob("damaged-*"))


def test_an_empty_file_gives_the_way_back(store, sound):
    (store / DATABASE_FILE).write_bytes(b"")
    for command in (["serve", "--port", 0], ["export", "balance"], ["store", "verify"]):
        said = tuuli(*command, "--store", store, status=1).stderr
        assert "its file is empty" in said and f"tuuli store restore BACKUP --store {store}" in said
    assert "Nothing could be read" in quick("store", "repair", "--store", store).stdout
    assert losses.recent_accounts(store)
    assert "The former files are kept" in quick("store", "restore", sound, "--store", store).stdout
    assert losses.recent_accounts(store) == []
    assert_same(contents(store), contents(sound))


def test_no_empty_store_takes_the_place_of_a_file_that_has_vanished(store, sound):
    losses.write_witness(store, str(T0))
    (store / DATABASE_FILE).unlink()
    for attempt in (Database, find_damage, contents):
        with pytest.raises(DamageError, match=r"is gone.*tuuli store restore"):
            attempt(store)
    quick("store", "restore", sound, "--store", store)
    assert_same(contents(store), contents(sound))


def test_a_flipped_bit_in_old_observations_is_found_by_verify_check_and_backup(store, tmp_path):
    assert "it is sound" in quick("store", "verify", "--store", store).stdout
    flip_bit(store, byte_of(store, "observations_rows", "wind_speed_ms"))
    said = tuuli("store", "verify", "--store", store, status=1).stderr
    assert "damage in these inputs: observations" in said and "tuuli store repair" in said
    assert "tuuli store repair" in tuuli("export", "observations", "--store", store, status=1).stderr
    assert "FAILED  store" in tuuli("check", "--store", store, status=1).stdout
    with pytest.raises(DamageError, match=r"no backup was made.*observations"):
        quick("backup", tmp_path / "copy", "--store", store)
    assert not (tmp_path / "copy").exists()
    with pytest.raises(TuuliError, match="this backup is damaged"):
        quick("store", "restore", store, "--store", tmp_path / "other")
    with pytest.raises(DamageError):
        quick("store", "compact", "--store", store)


def test_verify_finds_on_the_disk_what_a_service_still_has_in_its_cache(store):
    byte = byte_of(store, "observations_rows", "wind_speed_ms")
    with Database(store) as held, shared(store, held.reader, "mqtt://x"):
        assert find_damage(store) == []
        flip_bit(store, byte)
        with open_store(store) as reader:
            assert reader.records("SELECT max(wind_speed_ms) AS most FROM observations") == [
                {"most": SPEEDS.max()}
            ]
        assert find_damage(store) == ["There is damage in these inputs: observations."]
        with pytest.raises(TuuliError, match="a service is running"):
            quick("store", "repair", "--store", store)


def test_repair_loses_only_the_values_of_the_damaged_block_and_names_them(store, sound, tmp_path):
    flip_bit(store, byte_of(store, "observations_rows", "wind_speed_ms", segment=1))
    damaged = (store / DATABASE_FILE).read_bytes()
    said = quick("store", "repair", "--store", store).stdout
    [kept] = store.glob(f"damaged-*/{DATABASE_FILE}")
    assert kept.read_bytes() == damaged and find_damage(store) == []

    before, after = (contents(one, ["observations"])["observations"] for one in (sound, store))
    is_lost = np.isnan(after["wind_speed_ms"])
    assert 0 < is_lost.sum() < 45_000
    first, last = (iso_time(at) for at in after["time"][is_lost][[0, -1]])
    assert (
        f"Lost wind_speed_ms in {is_lost.sum():,} rows of observations at roof, from {first} to {last}."
        in said
    )
    np.testing.assert_array_equal(after["wind_speed_ms"][~is_lost], before["wind_speed_ms"][~is_lost])
    np.testing.assert_array_equal(after["temperature_c"], before["temperature_c"])

    at_roof = after["site"] == "roof"
    values = {name: after[name][at_roof] for name in ("wind_speed_ms", "temperature_c")}
    batches = [Observations("roof", after["time"][at_roof], values, 0), wind([4, 5, 6], site="barn")]
    assert_same(contents(store), contents(fill(tmp_path / "never_had_them", batches, settings=SMALL)))


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("observations_rows", "temperature_c"),
        ("observations_rows", "time"),
        ("series", "table_name"),
        ("sites_rows", "plan"),
    ],
)
def test_repair_with_a_backup_loses_nothing_that_the_backup_has(store, sound, table, column):
    flip_bit(store, byte_of(store, table, column))
    assert find_damage(store)
    assert "No input was lost." in quick("store", "repair", "--backup", sound, "--store", store).stdout
    assert_same(contents(store), contents(sound))


def test_damage_to_results_costs_no_data(tmp_path):
    store = fill(tmp_path / "store", wind(SPEEDS[:70_000]), settings=SMALL)
    expected = contents(store)
    flip_bit(store, byte_of(store, "balance_rows", "wind_w"))
    assert find_damage(store) == ["There is damage in these results, which can be recomputed: balance."]
    assert "No input was lost." in quick("store", "repair", "--store", store).stdout
    assert_same(contents(store), expected)


def test_observations_outlive_the_list_of_their_sites(store):
    flip_bit(store, byte_of(store, "series", "table_name"))
    assert "The ids of some sites are lost" in quick("store", "repair", "--store", store).stdout
    found = contents(store, ["observations"])["observations"]
    assert all(site.startswith("recovered_") for site in set(found["site"]))
    assert np.isin(SPEEDS, found["wind_speed_ms"]).mean() > 0.6


def test_a_backup_does_not_bring_back_a_site_that_was_removed_since(store, sound):
    quick("remove", "--site", "barn", "--yes", "--store", store)
    expected = contents(store)
    flip_bit(store, byte_of(store, "observations_rows", "time"))
    quick("store", "repair", "--backup", sound, "--store", store)
    assert_same(contents(store), expected)


def test_damage_to_the_files_own_header_and_to_that_of_an_earlier_checkpoint_costs_nothing(store, sound):
    # After its checksum, a header has the number of its checkpoint.
    numbers = [int.from_bytes(header[8:16], "little") for header in headers(store / DATABASE_FILE)[1:]]
    flip_bit(store, 20)
    flip_bit(store, (1 + numbers.index(min(numbers))) * HEADER_BYTES + 20)
    assert "One of the file's two headers was damaged" in quick("store", "repair", "--store", store).stdout
    assert_same(contents(store), contents(sound))


def test_repair_leaves_a_sound_store_alone(store):
    before = (store / DATABASE_FILE).read_bytes()
    assert "the store is sound" in quick("store", "repair", "--store", store).stdout
    assert (store / DATABASE_FILE).read_bytes() == before


def test_compact_keeps_everything_and_a_store_is_small_once_its_site_is_removed(store, sound, tmp_path):
    quick("store", "compact", "--store", store)
    assert_same(contents(store), contents(sound))
    quick("remove", "--site", "roof", "--yes", "--store", store)
    assert "Compacted" in quick("store", "compact", "--store", store).stdout
    barn_alone = fill(tmp_path / "barn", wind([4, 5, 6], site="barn"), settings=SMALL)
    assert (store / DATABASE_FILE).stat().st_size <= (barn_alone / DATABASE_FILE).stat().st_size
    assert_same(
        *(contents(fill(one, wind([7], 4, site="barn"), settings=SMALL)) for one in (store, barn_alone))
    )
