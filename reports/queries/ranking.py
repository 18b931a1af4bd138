"""Which of a site's forecasts was best: at one horizon, on the intervals that all of them cover."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...config.names import LEARNED, PERSISTENCE
from .errors import distance_from_a_day_s
from .report import Record
from .scored_pairs import has_lead


@dataclass(frozen=True)
class Ranking:
    """The forecasts of one site at one horizon."""

    horizon: str
    models: Sequence[str]
    rows: Sequence[Record]
    """Their rows of `errors --common`, the lowest RMSE first. Empty if they have no interval in common."""

    @property
    def best(self) -> Record | None:
        """The winner's row. Forecasts whose leads are unknown have no winner, and nor has a tie."""
        if len(self.rows) < 2 or not has_lead(self.horizon) or self.is_tied:
            return None
        return self.rows[0]

    @property
    def is_tied(self) -> bool:
        return self.rows[0]["rmse_w"] == self.rows[1]["rmse_w"]


def rankings(own_rows: Sequence[Record], common_rows: Sequence[Record]) -> list[Ranking]:
    """Return a ranking for each horizon of one site, from its rows of `errors` without and with `common`.

    The first is the one that matters most: it has a forecast that was sent in, and is nearest to a day ahead.
    """
    found = [
        Ranking(
            horizon,
            [row["model"] for row in own_rows if row["horizon"] == horizon],
            sorted((row for row in common_rows if row["horizon"] == horizon), key=lambda row: row["rmse_w"]),
        )
        for horizon in dict.fromkeys(row["horizon"] for row in own_rows)
    ]
    return sorted(found, key=_importance)


def _importance(ranking: Ranking) -> tuple[bool, bool, float, int]:
    """Return a key that sorts the most important ranking first."""
    forecasts = set(ranking.models) - {PERSISTENCE}
    return not forecasts - {LEARNED}, not forecasts, distance_from_a_day_s(ranking.horizon), -len(forecasts)
