"""The proof that the sender of a request may write to the store's folder.

Whoever may read the folder can reach the service. So the service carries out a request only while the
folder has an empty file that is named after the request's digest. The digest covers a random id, so the
name is of no use to someone who only sees it.
"""

import hashlib
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

from ....config.problems import TuuliError


def path(folder: Path, request_text: str) -> Path:
    return folder / f"admin-{hashlib.sha256(request_text.encode()).hexdigest()}.proof"


@contextmanager
def given(folder: Path, request_text: str) -> Generator[None]:
    """Keep the proof in the folder. Leaving withdraws a request that the service has not yet begun."""
    proof = path(folder, request_text)
    try:
        proof.touch()
    except OSError as error:
        raise TuuliError(
            f"{folder}: cannot write here: {error.strerror}. Only the store's owner may mend it."
        ) from None
    try:
        yield
    finally:
        proof.unlink(missing_ok=True)


def remove_all(folder: Path) -> None:
    """Remove the proofs that killed commands have left behind."""
    for proof in folder.glob("admin-*.proof"):
        proof.unlink(missing_ok=True)
