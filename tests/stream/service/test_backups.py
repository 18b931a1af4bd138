"""Backups that the service makes, and that never hold up its commits."""

import itertools
import shutil
import time

import pytest

from support.clients import Client
from support.commands import Serve, quick
from support.damage import byte_of, flip_bit
from support.servers import eventually
from support.stores import T0, assert_same, contents, fill, settings_of, wind
from tuuli.config.problems import TuuliError
from tuuli.store import backup
from tuuli.store.database import Database
from tuuli.store.format import DATABASE_FILE
from tuuli.store.recovery.duckdb_files import headers
from tuuli.store.rotation import SESSION_NOTE, rotate
from tuuli.store.sharing import shared
from tuuli.stream.engine.engine import Engine

DAY_S = 86400


@pytest.fixture
def store(tmp_path):
    return fill(tmp_path / "store", wind([4, 5, 6] * 20))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_oldest_backup_goes_only_after_a_new_one_is_verified(store, tmp_path, monkeypatch):
    (usb := tmp_path / "usb").mkdir()
    for other in ("photos", "tuuli-20200101T000000Z/unfinished"):
        (usb / other).mkdir(parents=True)

    def on_day(day):
        monkeypatch.setattr(time, "time", lambda: T0 + day * DAY_S)
        return rotate(store, usb, DAY_S, keep=2)

    assert [bool(on_day(day).made) for day in (0, 0.5, 1, 2)] == [True, False, True, True]
    kept = ["photos", "tuuli-20210102T000000Z", "tuuli-20210103T000000Z"]
    assert names(usb) == kept
    assert_same(contents(usb / kept[-1]), contents(store))
    with pytest.raises(TuuliError, match=f"holds backups.*{kept[-1]}"):
        quick("store", "restore", usb, "--store", store)
    assert "is inside the store" in rotate(store, store / "backups", DAY_S, keep=2).failure

    flip_bit(store, byte_of(store, "observations_rows", "wind_speed_ms"))
    assert "tuuli store repair" in on_day(3).failure
    assert names(usb) == kept

    # Until the user has seen to the repair, the older backups may be all that has the lost values.
    quick("store", "repair", "--store", store)
    assert on_day(4).made and len(names(usb)) == 4
    shutil.rmtree(*store.glob("damaged-*"))
    assert on_day(5).made and names(usb) == ["photos", "tuuli-20210105T000000Z", "tuuli-20210106T000000Z"]


def test_a_store_that_was_begun_anew_never_drops_the_backups_of_the_lost_one(store, tmp_path, monkeypatch):
    with Database(store) as lost:
        lost.set_note(SESSION_NOTE, "tuuli-lost")
        lost.commit([])
    empty, dropped = fill(tmp_path / "empty"), []
    for day, source in enumerate([store, empty, empty]):
        monkeypatch.setattr(time, "time", lambda day=day: T0 + day * DAY_S)
        dropped += rotate(source, tmp_path / "usb", DAY_S, keep=1).dropped
    assert names(tmp_path / "usb") == ["tuuli-20210101T000000Z", "tuuli-20210103T000000Z"]
    assert dropped == ["tuuli-20210102T000000Z"]


def test_the_service_backs_up_by_itself_and_warns_while_it_cannot(store, tmp_path):
    with Serve(tmp_path, "[backup]\nfolder = 'usb/tuuli'\nevery = '1s'\nkeep = 1") as service:
        [warning] = eventually(lambda: service.health()["warnings"], what=lambda: service.log)
        assert "No backup could be made" in warning and "usb/tuuli" in warning and service.is_ready()
        (tmp_path / "usb").mkdir()
        eventually(lambda: service.log.count("and verified the copy") >= 2, 120, lambda: service.log)
        assert service.health()["warnings"] == []
        assert service.metric("tuuli_last_backup_timestamp_seconds") == pytest.approx(time.time(), abs=300)
        service.stop()
    made = [path.parent for path in (tmp_path / "usb/tuuli").glob("*/tuuli.duckdb")]
    assert len(made) in (1, 2)  # The stop may have come between a new one and the dropping of the last.
    assert_same(contents(max(made)), contents(store))


def midway(monkeypatch, action):
    """Have `action` happen in each backup, once the log has been copied and before the file is."""
    copyfile = shutil.copyfile
    monkeypatch.setattr(
        shutil,
        "copyfile",
        lambda source, target: (source.suffix == ".duckdb" and action(), copyfile(source, target)),
    )


def test_intake_goes_on_while_a_backup_is_suspended(store, tmp_path, monkeypatch):
    expected = contents(store)
    with Serve(tmp_path) as service, Client(service.broker_port) as client:
        midway(
            monkeypatch, lambda: (client.observe("barn", T0, wind_speed_ms=5), service.wait_for_messages(1))
        )
        backup.back_up(store, tmp_path / "copy")
        assert service.export("observations", "--site", "barn") and service.is_ready()
    assert_same(contents(tmp_path / "copy"), expected)


@pytest.mark.parametrize("is_forced", [False, True])
def test_checkpoints_wait_for_a_backup_and_one_that_does_not_has_it_start_again(
    store, tmp_path, monkeypatch, is_forced
):
    with Database(store) as held, shared(store, held.reader, "mqtt://x"):
        engine, attempts, first = Engine(settings_of(), held), [], headers(store / DATABASE_FILE)
        held._connection.execute("SET checkpoint_threshold = '1KB'")

        def commit():
            attempts.append(len(attempts) + 1)
            if attempts == [1]:
                engine.apply(wind([7] * 50, site="barn"))
                assert headers(store / DATABASE_FILE) == first
                held._connection.execute("CHECKPOINT" if is_forced else "SELECT 1").fetchall()

        midway(monkeypatch, commit)
        backup.back_up(store, tmp_path / "copy")
        assert attempts == [1, 2][: 1 + is_forced]
        assert set(contents(tmp_path / "copy", ["sites"])["sites"]["site"]) == {"roof", *["barn"] * is_forced}

        before, speeds = headers(store / DATABASE_FILE), itertools.cycle([1, 2])
        eventually(lambda: engine.apply(wind([next(speeds)])) or headers(store / DATABASE_FILE) != before)
