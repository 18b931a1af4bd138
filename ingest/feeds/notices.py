"""Warnings about what a reply lacks. Each is given once, and again only after it has been put right."""

import logging
from collections.abc import Hashable, Mapping

log = logging.getLogger(__name__)


class Notices:
    """Remembers which warnings stand."""

    def __init__(self) -> None:
        self._standing: dict[Hashable, set[str]] = {}

    def give(self, about: Hashable, remarks: Mapping[str, str], prefix: str = "") -> None:
        """Take `remarks`, which are texts by topic, as all that is now wrong `about` something."""
        for topic, text in remarks.items():
            if topic not in self._standing.get(about, ()):
                log.warning("%s%s", prefix, text)
        self._standing[about] = set(remarks)
