"""Keeping a folder of dated backups. The service runs this module as a process, and reads its last line."""

import json
import os
import shutil
import sys
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import filelock

from ..config.problems import TuuliError
from .access import DATED_BACKUPS, open_store
from .backup import back_up
from .failures import plain_reason
from .format import DATABASE_FILE
from .recovery import losses
from .recovery.damage import DamageError

SESSION_NOTE = "session"
"""The name of the service's session at a broker. No other store has the same, and its backups keep it."""
_NAME = "tuuli-%Y%m%dT%H%M%SZ"


class Rotated(NamedTuple):
    newest: float | None = None
    """The time of the newest backup."""
    made: str | None = None
    """The folder of the backup that was made, if one was due."""
    failure: str | None = None
    dropped: Sequence[str] = ()
    """The names of the backups that were deleted."""


def rotate(store: Path, folder: Path, every_s: float, keep: int) -> Rotated:
    """Make a backup if one is due. Only once it is verified, drop the oldest ones beyond `keep`."""
    if folder.resolve().is_relative_to(store.resolve()):
        return Rotated(
            failure=f"{folder}: is inside the store, and would be lost with it; choose another folder"
        )
    try:
        # With its parents too, a backup would land on the wrong disk while its own is not mounted.
        folder.mkdir(exist_ok=True)
        with filelock.FileLock(store / "backup.lock").acquire(timeout=0):
            return _rotate(store, folder, every_s, keep)
    except filelock.Timeout:
        return Rotated(failure="an earlier backup is still running")
    except OSError as error:
        return Rotated(failure=f"{folder}: {plain_reason(error)}")
    except TuuliError as error:
        return Rotated(failure=str(error))


def _rotate(store: Path, folder: Path, every_s: float, keep: int) -> Rotated:
    now, backups = time.time(), {}
    for path in sorted(folder.glob(DATED_BACKUPS)):
        if (path / DATABASE_FILE).exists():
            backups[path] = datetime.strptime(path.name, _NAME).replace(tzinfo=UTC).timestamp()
        else:
            shutil.rmtree(path)  # It was interrupted.
    # A backup that a wrong clock dated ahead must not keep new ones from being made.
    newest = max((made_at for made_at in backups.values() if made_at <= now), default=None)
    if newest and now < newest + every_s:
        return Rotated(newest)
    back_up(store, target := folder / time.strftime(_NAME, time.gmtime(now)))
    # After a repair, the older backups may be all that still has the lost values.
    if losses.awaits_review(store):
        return Rotated(int(now), str(target))
    # If the store was lost and begun anew, the backups of its predecessor are all that is left of that.
    session = _session(target)
    own = [path for path in backups if _session(path, if_damaged=session) == session]
    own.sort(key=lambda path: backups[path] if backups[path] <= now else 0)
    for path in (dropped := own[: max(len(own) + 1 - keep, 0)]):
        (path / DATABASE_FILE).unlink()
        shutil.rmtree(path)
    return Rotated(int(now), str(target), dropped=[path.name for path in dropped])


def _session(backup: Path, if_damaged: str | None = None) -> str | None:
    try:
        with open_store(backup) as reader:
            return reader.note(SESSION_NOTE)
    except DamageError:
        return if_damaged


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)
    _, store, folder, every_s, keep = sys.argv
    print(json.dumps(rotate(Path(store), Path(folder), float(every_s), int(keep))))
