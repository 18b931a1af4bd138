"""Looking up a JMESPath in a message."""

import json
import re
from functools import lru_cache
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.parser import ParsedResult

ABSENT: Any = object()
"""What a path gives that the message does not have. JMESPath itself cannot tell that from a null."""

_PLAIN_KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def look_up(path: str, document: Any) -> Any:
    """The value, which is None only where a path of plain keys ends at a null; else ABSENT."""
    if isinstance(keys := _compiled(path), tuple):
        for key in keys:
            if not isinstance(document, dict) or key not in document:
                return ABSENT
            document = document[key]
        return document
    try:
        found = keys.search(document)
    except (JMESPathError, TypeError, ValueError, OverflowError):
        return ABSENT
    return ABSENT if found is None else found


def path_of(keys: list[str | int]) -> str:
    """The path through these keys and indices."""
    parts = (
        f"[{key}]" if isinstance(key, int) else f".{key if _PLAIN_KEY.fullmatch(key) else _quoted(key)}"
        for key in keys
    )
    return "".join(parts).removeprefix(".")


def _quoted(key: str) -> str:
    return json.dumps(key)


@lru_cache(maxsize=4096)
def _compiled(path: str) -> tuple[str, ...] | ParsedResult:
    keys = tuple(path.split("."))
    return keys if all(map(_PLAIN_KEY.fullmatch, keys)) else jmespath.compile(path)
