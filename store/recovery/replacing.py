"""Putting another database file in a store's place: a repaired, a restored or a compacted one.

Each new file is finished in a draft folder first, so an interruption leaves the store as it was.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Generator
from pathlib import Path

import duckdb
import filelock

from ...config.problems import TuuliError
from ..access import require_database
from ..backup import copy_verified
from ..database import Database, StoreBusyError
from ..failures import plain_reason
from ..format import DATABASE_FILE, LOCK_FILE, WITNESS_FILE, create
from . import losses
from .damage import DamageError, cause_of_damage, explained
from .duckdb_files import HEADER_BYTES, LOG_FILE, has_right_checksum, headers, sync
from .salvage import Salvage, Salvaged, attach
from .torn_log import connect_recovering
from .verify import find_damage

NOTHING_READABLE = "Nothing could be read, so the store is now empty. `tuuli store restore` can replace it."
_DRAFT = "draft"
_MEMORY = {"memory_limit": "400MB"}


def repair(folder: Path, backup: Path | None, recompute: Callable[[Path], None]) -> list[str]:
    """Replace a damaged store with all that can be read of it. Return sentences on what was done and lost.

    `recompute` is given the folder of the new store, and brings its results up to date.
    """
    if (folder / WITNESS_FILE).exists() and not (folder / DATABASE_FILE).exists():
        (folder / DATABASE_FILE).touch()  # A file that is gone is repaired as one that is empty.
    path = require_database(folder)
    if backup:
        _require_sound(backup)
    with _draft(folder, "repair") as draft:
        if not find_damage(folder):
            return []
        earlier = losses.recent_accounts(folder)
        with _unless_damaged():
            connect_recovering(folder, lambda path: duckdb.connect(path, read_only=True)).close()
        if not find_damage(folder):
            return [account for account in losses.recent_accounts(folder) if account not in earlier]

        salvaged = _salvage_somehow(path, draft, backup)
        with Database(draft) as store:
            missing = losses.missing_commits(folder, noted := store.notes.get(losses.COMMITTED_NOTE))
        if missing and "notes" not in salvaged.damaged_tables:
            salvaged.losses += [missing, losses.what_to_send_again(noted)]
        recompute(draft)
        kept = losses.new_folder(folder)
        sentences = [*salvaged.remarks, *(salvaged.losses or ["No input was lost."])]
        sentences.append(f"The damaged files are kept in {kept}.")
        losses.write_account(kept, ["The store was repaired.", *sentences])
        _swap(folder, draft, kept)
        return sentences


def restore(folder: Path, backup: Path) -> Path | None:
    """Verify a backup, and put a copy of it in the store's place. Return where the former files are kept."""
    require_database(backup)
    if folder.exists() and folder.samefile(backup):
        raise TuuliError(f"{backup}: is the store itself; give the folder of a backup")
    with _draft(folder, "restore") as draft:
        _require_sound(backup)
        copy_verified(backup, draft)
        with Database(draft) as store:
            # InfluxDB has moved on since the backup, or was lost too. Either way it gets everything anew.
            store.backlog.owe_everything(store.all_series())
            store.commit([], save_backlog=True)
        kept = losses.new_folder(folder, "replaced-") if (folder / DATABASE_FILE).exists() else None
        _swap(folder, draft, kept)
        losses.end_warnings(folder)
        return kept


def compact(folder: Path) -> tuple[int, int]:
    """Rewrite the store without its unused space. Return its size in bytes before and after."""
    path = require_database(folder)
    with _draft(folder, "compact") as draft:
        before = _size(folder)
        # Closing moves the log into the file, so that the swap has only one file to replace.
        connect_recovering(folder, duckdb.connect).close()
        with _scratch_connection(draft) as connection:
            attach(connection, path, "loose")
            attach(connection, draft / DATABASE_FILE, "compact", read_only=False)
            connection.execute("COPY FROM DATABASE loose TO compact")
        if found := find_damage(draft):
            raise TuuliError(
                f"{folder}: the new file did not read back, and the store is as it was. {found[0]}"
            )
        _swap(folder, draft, None)
        return before, _size(folder)


@contextlib.contextmanager
def _draft(folder: Path, work: str) -> Generator[Path]:
    """Hold the store's lock, and yield an empty folder inside the store's."""
    lock, draft = filelock.FileLock(folder / LOCK_FILE), folder / _DRAFT
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with lock.acquire(timeout=1):
            losses.give_to_owner(folder / LOCK_FILE)
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            try:
                yield draft
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    except filelock.Timeout:
        raise StoreBusyError(f"{folder}: a service is running on this store. Stop it first.") from None
    except (OSError, duckdb.Error) as error:
        failure = TuuliError(f"{folder}: cannot {work} the store: {plain_reason(error)}")
        raise explained(error, folder) or failure from None


def _scratch_connection(draft: Path) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={**_MEMORY, "temp_directory": str(draft / "spilled")})


@contextlib.contextmanager
def _unless_damaged() -> Generator[None]:
    try:
        yield
    except (duckdb.Error, DamageError) as error:
        if not cause_of_damage(error):
            raise


def _require_sound(backup: Path) -> None:
    if found := find_damage(backup):
        raise TuuliError(f"{backup}: this backup is damaged, so try an older one. {' '.join(found)}")


def _salvage_somehow(path: Path, draft: Path, backup: Path | None) -> Salvaged:
    """Salvage the file as it is, or else a copy with a sound header, or else that copy without its log."""
    with _unless_damaged():
        return _salvage(path, draft, backup)
    copy, log = draft / "damaged.duckdb", draft / "damaged.duckdb.wal"
    shutil.copyfile(path, copy)
    remarks = _mend_headers(copy)
    if path.with_name(LOG_FILE).exists():
        shutil.copyfile(path.with_name(LOG_FILE), log)
        with _unless_damaged():
            salvaged = _salvage(copy, draft, backup)
            salvaged.losses += remarks
            return salvaged
        log.unlink(missing_ok=True)
        remarks.append("The log could not be used, so the commits after the file's last checkpoint are lost.")
    with _unless_damaged():
        salvaged = _salvage(copy, draft, backup)
        salvaged.losses += remarks
        return salvaged
    if backup:
        raise TuuliError(
            f"{path.parent}: nothing can be read of the store; use `tuuli store restore {backup}`"
        )
    (draft / DATABASE_FILE).unlink(missing_ok=True)
    create(draft / DATABASE_FILE)
    return Salvaged([NOTHING_READABLE], damaged_tables=["notes"])


def _salvage(path: Path, draft: Path, backup: Path | None) -> Salvaged:
    for leftover in (DATABASE_FILE, LOG_FILE):
        (draft / leftover).unlink(missing_ok=True)
    with _scratch_connection(draft) as connection:
        attach(connection, path, "damaged")
        attach(connection, draft / DATABASE_FILE, "mended", read_only=False)
        if backup:
            attach(connection, backup / DATABASE_FILE, "backup")
        return Salvage(connection).run()


def _mend_headers(path: Path) -> list[str]:
    """Replace a damaged header by a sound one. Return a sentence on the risk of that, if there is one."""
    own, *checkpoints = headers(path)
    sound = list(filter(has_right_checksum, checkpoints))
    with path.open("r+b") as file:
        if sound and not has_right_checksum(own):
            duckdb.connect(empty := path.with_name("empty.duckdb")).close()
            file.write(headers(empty)[0])
        if len(sound) != 1:
            return []
        file.seek(HEADER_BYTES)
        file.write(2 * sound[0])
    return [
        "One of the file's two headers was damaged. If that was the newer one, the last commits are lost."
    ]


def _swap(folder: Path, draft: Path, kept: Path | None) -> None:
    """Put the draft's file in the store's place. With `kept`, the former files go there."""
    path, new = folder / DATABASE_FILE, draft / DATABASE_FILE
    if (draft / LOG_FILE).exists():
        raise TuuliError(f"{folder}: the new file could not be finished; is the disk full?")
    sync(new)
    if path.exists():
        shutil.copymode(path, new)
    if kept:
        # With a second name for the old file, there is no moment at which the store has no file.
        try:
            os.link(path, kept / DATABASE_FILE)
        except OSError:
            shutil.copyfile(path, kept / DATABASE_FILE)
        with contextlib.suppress(FileNotFoundError):
            (folder / LOG_FILE).replace(kept / LOG_FILE)
        sync(kept)
    for outdated in (LOG_FILE, WITNESS_FILE):
        (folder / outdated).unlink(missing_ok=True)
    new.replace(path)
    losses.give_to_owner(path)
    sync(folder)


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in (folder / DATABASE_FILE, folder / LOG_FILE) if path.exists())
