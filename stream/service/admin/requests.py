"""What can be asked for."""

import json
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Exclude:
    """Stop using the readings that end in (`start`, `end`], or with `undo` use them again."""

    site: str
    quantities: list[str]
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


Request = Exclude | Remove | Rename
_KINDS = {kind.__name__: kind for kind in (Exclude, Remove, Rename)}


def to_json(request: Request) -> str:
    return json.dumps([type(request).__name__, asdict(request)])


def from_json(text: str) -> Request:
    kind, keys = json.loads(text)
    return _KINDS[kind](**keys)
