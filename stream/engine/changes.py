"""What has changed at a site since its last commit."""

from dataclasses import dataclass, field

from ...store.schema import Table
from ...store.tables import MODEL_WEATHER, OBSERVATIONS


@dataclass
class Changes:
    """Merging inputs and running stages both note changes here, and the pipeline acts on them."""

    since: dict[Table, int] = field(default_factory=dict)
    """By table, the earliest moment of the data's own time at which it is different.

    For a forecast that is its issue, and for steps the second after the last one that stayed as it was.
    """
    forecasts: dict[str, int] = field(default_factory=dict)
    """By model, the earliest time whose forecast changed."""
    unsurveyed: dict[str, int] = field(default_factory=dict)
    """By quantity, from when to look again for its first and its finest reading."""
    facts: bool = False
    afresh: bool = False
    """Whether all its results are to be recomputed."""
    live: bool = False
    """Whether any of it came as news, and not as a replay."""

    def note(self, table: Table, time: int | None) -> None:
        if time is not None:
            self.since[table] = min(time, self.since.get(table, time))

    def note_forecast(self, model: str, time: int) -> None:
        self.forecasts[model] = min(time, self.forecasts.get(model, time))

    @property
    def observed(self) -> int | None:
        """The earliest observation that changed, or else the earliest past weather from a model."""
        return self.since.get(OBSERVATIONS, self.since.get(MODEL_WEATHER))


def earliest(*times: int | None) -> int | None:
    return min((time for time in times if time is not None), default=None)
