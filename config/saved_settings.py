"""What a store remembers of the settings: all that its results depend on, and no secret."""

import json
from dataclasses import dataclass
from typing import Any, Self

from pydantic import PrivateAttr, TypeAdapter

from ..analytics.energy.loads import Load
from ..analytics.energy.turbines import CurveTurbine
from .section import Section
from .settings import Settings

Files = dict[str, CurveTurbine | Load]
"""The curves and loads that were read from files, by how the settings name them."""


@dataclass(frozen=True)
class SavedSettings:
    """Stands in for a settings file, and for the files that it names, which may have moved since."""

    given: dict[str, Any]
    files: Files

    @classmethod
    def of(cls, settings: Settings, files: Files) -> Self:
        defaults = _given(settings.defaults)
        given = {
            "timezone": settings.timezone,
            "homeassistant": settings.homeassistant.model_dump(
                include={"discovery", "prefix"}, exclude_unset=True
            ),
            "markets": {id: _given(market) for id, market in settings.markets.items()},
            "defaults": defaults,
            # What a site only inherits is left to `defaults`, where the environment can still change it.
            "sites": {
                id: {
                    key: value for key, value in _given(site).items() if (key, value) not in defaults.items()
                }
                for id, site in settings.sites.items()
            },
            "alerts": [rule.stored() | {"sites": rule.sites} for rule in settings.alerts],
        }
        return cls(given, files)

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        return cls(stored["given"], TypeAdapter(Files).validate_python(stored["files"]))

    def to_json(self) -> str:
        files = TypeAdapter(Files).dump_python(self.files) if self.files else {}
        return json.dumps({"given": self.given, "files": files}, sort_keys=True, default=str)


class SettingsFromStore(Settings):
    """Settings that came from a store's memory in place of a file."""

    _files: Files = PrivateAttr(default_factory=dict)

    @property
    def files(self) -> Files:
        return self._files


def _given(section: Section) -> dict[str, Any]:
    return section.model_dump(by_alias=True, exclude_unset=True, warnings=False)
