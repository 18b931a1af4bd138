"""The notes that a store keeps of sites which were mended, removed or renamed. Each holds a JSON list."""

import json
from collections.abc import Mapping

STALE_TOPICS = "mended/"
"""By site, its retained topics that may be out of date. With this note and no rows, it was removed."""
REMOVED_MODELS = "removed/"
"""By site, the forecast models that were removed."""
RENAMED = "renamed/"
"""By site, the ids that it has had, the latest first."""


def listed(notes: Mapping[str, str], prefix: str) -> dict[str, list[str]]:
    """Return the notes that have this prefix, by site."""
    return {
        key.removeprefix(prefix): json.loads(text) for key, text in notes.items() if key.startswith(prefix)
    }
