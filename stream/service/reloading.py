"""A reload, as the command asks for it and the service answers, and what it can change."""

import json
import secrets
from collections.abc import Callable
from pathlib import Path

from ...config.problems import TuuliError, UsageError
from ...config.settings import Settings
from ...store.sharing import running_service
from .admin import write_proof

_NEED_A_RESTART = ("mqtt", "web", "share")
"""Changing these would drop the links that messages arrive on."""


def ask_to_reload(folder: Path, trust_clock: bool) -> list[str]:
    """Have the service on this store reload. Return its summary, and then its warnings."""
    if not (service := running_service(folder)):
        raise TuuliError(f"{folder}: no service is running on this store")
    text = json.dumps({"id": secrets.token_hex(8), "trust_clock": trust_clock})
    with write_proof.given(folder, text):
        answer = json.loads(service.ask_to_reload(text))
    if "error" in answer:
        failure = UsageError if answer["is_usage"] else TuuliError
        raise failure(f"{answer['error']}\nThe service goes on with the settings that it had.")
    return answer["lines"]


def answer_request(folder: Path, text: str, reload: Callable[[bool], list[str]]) -> str:
    """Carry out a command's request with `reload`, which is told whether to trust the clock."""
    try:
        if not write_proof.path(folder, text).exists():
            raise TuuliError("only someone who may write to the store's folder may reload")
        return json.dumps({"lines": reload(bool(json.loads(text)["trust_clock"]))})
    except TuuliError as error:
        return json.dumps({"error": str(error), "is_usage": isinstance(error, UsageError)})


def applicable(new: Settings, running: Settings) -> tuple[Settings, list[str]]:
    """Return the new settings as far as a running service can take them, and a warning on the rest."""
    kept = {name: getattr(running, name) for name in _NEED_A_RESTART if name in changed(new, running)}
    warnings = [f"[{name}] has changed, and takes effect only at the next start." for name in kept]
    return (new.model_copy(update=kept) if kept else new), warnings


def changed(new: Settings, old: Settings) -> list[str]:
    """Return the names of the sections that differ, if only by a default that is now written out."""
    now, before = (settings.model_dump(exclude_unset=True) for settings in (new, old))
    return [
        name
        for name in Settings.model_fields
        if getattr(new, name) != getattr(old, name) or (now.get(name) or None) != (before.get(name) or None)
    ]
