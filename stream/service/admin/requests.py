"""The kinds of admin request, and the record of their answers."""

import json
from dataclasses import asdict, dataclass

ANSWERS = "answers"
"""The note with the latest answers. An answer commits with its work, so no request is carried out twice."""
_KEPT_ANSWERS = 50


@dataclass(frozen=True)
class Exclude:
    """Stop using the readings that end in (`start`, `end`], or with `undo` use them again."""

    site: str
    quantities: list[str]
    start: int
    end: int
    undo: bool = False


@dataclass(frozen=True)
class MarkPeriod:
    """Mark (`start`, `end`] as of a `kind`, "maintenance" or "curtailed", or with `undo` take that back."""

    site: str
    kind: str
    start: int
    end: int
    undo: bool = False


@dataclass(frozen=True)
class Remove:
    """Delete a site, or only one of its forecast models."""

    site: str
    model: str | None = None


@dataclass(frozen=True)
class Rename:
    """Move a site's history to another id, whose own values win where both have one."""

    site: str
    new: str


Request = Exclude | MarkPeriod | Remove | Rename
_KINDS = {kind.__name__: kind for kind in (Exclude, MarkPeriod, Remove, Rename)}


def to_json(id: str, request: Request) -> str:
    return json.dumps([id, type(request).__name__, asdict(request)])


def from_json(text: str) -> tuple[str, Request]:
    id, kind, keys = json.loads(text)
    return id, _KINDS[kind](**keys)


def answers(note: str | None) -> dict[str, str | None]:
    """Return, by request id, why the request was refused, or None if it was carried out."""
    return json.loads(note or "{}")


def with_answer(note: str | None, id: str, refusal: str | None) -> str:
    """Return the note with one more answer."""
    return json.dumps(dict([*answers(note).items(), (id, refusal)][-_KEPT_ANSWERS:]))
