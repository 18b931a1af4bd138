"""How a request reaches the running service: as a file in the store's folder.

So only someone who may write there can mend. A file is addressed to one run of the service, and a later
run throws it away. The answer is a note, which commits with the work, so no request is carried out twice.
"""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from ....config.problems import TuuliError
from ....store.sharing import ServiceAddress, card_in
from .requests import Request, from_json, to_json

ANSWERS = "answers"
"""The note that has, for each of the latest requests, why it was refused, or null."""
_KEPT_ANSWERS = 50


def put(folder: Path, card: ServiceAddress, id: str, request: Request) -> Path:
    """Leave a request for the service that has this card."""
    path = folder / f"mend-{_address(card)}-{id}.json"
    draft = path.with_suffix(".unfinished")
    try:
        draft.write_text(to_json(request))
        # The service may run as another user.
        draft.chmod(0o644)
        return draft.replace(path)
    except OSError as error:
        raise TuuliError(
            f"{folder}: cannot write here: {error.strerror}. Only the store's owner may mend it."
        ) from None


def waiting(folder: Path) -> Iterator[tuple[Path, str, Request]]:
    """The file, id and content of each request for the service that is running."""
    for path in sorted(folder.glob("mend-*-*.json")):
        _, address, id = path.stem.split("-", 2)
        try:
            card, request = card_in(folder), from_json(path.read_text())
        except (OSError, ValueError, TypeError, KeyError):
            card = request = None
        if card and request and address == _address(card):
            yield path, id, request
        else:
            path.unlink(missing_ok=True)


def answers(note: str | None) -> dict[str, str | None]:
    return json.loads(note or "{}")


def with_answer(note: str | None, id: str, refusal: str | None) -> str:
    return json.dumps(dict([*answers(note).items(), (id, refusal)][-_KEPT_ANSWERS:]))


def _address(card: ServiceAddress) -> str:
    return hashlib.sha256(card.secret.encode()).hexdigest()[:12]
