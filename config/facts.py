"""What is known of a site apart from its settings."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True)
class Facts:
    """What its sources have said of a site, and what its readings show of its sensors."""

    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    rated_w: float | None = None
    fmisid: int | None = None
    source: str | None = None
    sensor_height_m: float | None = None
    assumed: tuple[str, ...] = ()
    """What a source had to assume."""

    first_reading: dict[str, int] = field(default_factory=dict)
    """By quantity, the time of the first reading that is neither impossible nor excluded."""
    finest_minutes: dict[str, int] = field(default_factory=dict)
    """By quantity, the shortest interval among those readings."""
    model_minutes: int | None = None
    """The shortest interval of a weather model's wind."""
    thinned_until: int | None = None
    """Up to this time, `keep_samples` has turned the samples into step means."""

    members_step_s: int | None = None
    members_rated_w: float | None = None
    """At a group, the coarsest step of its members, and the sum of their ratings if all are known."""
    absent_members: tuple[str, ...] = ()
    """The sites that a group's settings name, and that the store does not have yet."""
    waits_for_members: bool | None = None
    """True while a group's results are out of date, because its members are still being recomputed."""

    @classmethod
    def from_json(cls, text: str) -> Self:
        # Format 1 has other keys for the readings, which are surveyed again on its first use.
        known = {one.name for one in fields(cls)}
        stored: dict[str, Any] = {key: value for key, value in json.loads(text).items() if key in known}
        stored |= {key: tuple(stored.get(key, ())) for key in ("assumed", "absent_members")}
        return cls(**stored)

    def to_json(self) -> str:
        return json.dumps(
            {key: value for key, value in vars(self).items() if value not in (None, ())}, sort_keys=True
        )
