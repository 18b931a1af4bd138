"""Knowing that something was lost, and keeping the damaged files with an account of the loss."""

import contextlib
import os
import time
from pathlib import Path

import duckdb

from ...analytics.arrays import DAY_S
from ...config.names import iso_time
from ..format import DATABASE_FILE, WITNESS_FILE

COMMITTED_NOTE = "committed_at"
"""The time of a recent commit of the service, by a clock that it had no reason to doubt."""
ACCOUNT_FILE = "what-was-lost.txt"

_PREFIX = "damaged-"
_WARNING_S = 7 * DAY_S


def write_witness(folder: Path, note: str) -> None:
    """Repeat the note, which must be committed already. A witness that is out of date does no harm."""
    with contextlib.suppress(OSError):
        handle = os.open(folder / WITNESS_FILE, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            os.write(handle, f"{note:>12}\n".encode())
        finally:
            os.close(handle)


def missing_commits(folder: Path, noted: str | None) -> str | None:
    """Return a sentence on the commits that the witness knows of and the store's note does not, or None."""
    try:
        witnessed = int((folder / WITNESS_FILE).read_text())
    except (OSError, ValueError):
        return None
    if noted and int(noted) >= witnessed:
        return None
    since = f"from some time after {iso_time(int(noted))} " if noted else ""
    return f"What the service committed {since}until at least {iso_time(witnessed)} is lost."


def what_to_send_again(noted: str | None) -> str:
    """Return advice for a store that has gone back to the commit that has this note."""
    since = f"since {iso_time(int(noted))}" if noted else "lately"
    return (
        f"Send or replay again all that was sent {since}, whatever its own dates: a repeat changes nothing. "
        "Feeds catch up by themselves."
    )


def committed_note(connection: duckdb.DuckDBPyConnection) -> str | None:
    found = connection.execute("SELECT value FROM notes WHERE key = ?", [COMMITTED_NOTE]).fetchall()
    return found[0][0] if found else None


def new_folder(folder: Path, prefix: str = _PREFIX) -> Path:
    """Make and return a folder inside the store's, for files that are taken out of use."""
    name = prefix + time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    taken = len(list(folder.glob(f"{name}*")))
    (path := folder / (f"{name}-{taken + 1}" if taken else name)).mkdir()
    give_to_owner(path)
    return path


def give_to_owner(path: Path) -> None:
    """Give a new file to the owner of its folder. Otherwise a repair by root would lock the service out."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        with contextlib.suppress(OSError):
            os.chown(path, path.parent.stat().st_uid, path.parent.stat().st_gid)


def write_account(kept: Path, sentences: list[str]) -> str:
    """Write what was lost beside the damaged files, and return the text."""
    text = " ".join(sentences)
    (kept / ACCOUNT_FILE).write_text(text + "\n", encoding="utf-8")
    return text


def recent_accounts(folder: Path) -> list[str]:
    """Return the accounts of the last week's losses, but for those whose folder has been deleted."""
    accounts = []
    for path in sorted(folder.glob(f"{_PREFIX}*/{ACCOUNT_FILE}")):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime < _WARNING_S:
                text = path.read_text(encoding="utf-8", errors="replace").strip()
                accounts.append(f"{text} Delete {path.parent} to end this warning.")
    return accounts


def end_warnings(folder: Path) -> None:
    """Stop repeating the accounts, since they are of a store that a backup has now replaced."""
    for path in folder.glob(f"{_PREFIX}*/{ACCOUNT_FILE}"):
        path.replace(path.with_stem(f"{path.stem}-before-the-restore"))


def awaits_review(folder: Path) -> bool:
    """Return whether a repair has left a damaged database here, which the user has not yet deleted."""
    return any(folder.glob(f"{_PREFIX}*/{DATABASE_FILE}"))
