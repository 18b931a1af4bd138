"""Which of a site's forecasts was best: at one horizon, on common intervals, and by more than chance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...config.names import LEARNED, PERSISTENCE
from ...store.reader import Reader
from .compare import Contest, run_contests
from .errors import distance_from_a_day_s
from .reliability import series_key
from .report import Record
from .scored_pairs import has_lead, own_pairs, scored_series
from .selection import Selection


@dataclass(frozen=True)
class Ranking:
    """The forecasts of one site at one horizon."""

    horizon: str
    models: Sequence[str]
    rows: Sequence[Record]
    """Their rows of `errors --common`, the lowest RMSE first. Empty if they have no interval in common."""
    comparison: Record | None = None
    """The row of `compare` for the first two."""

    @property
    def has_clear_leader(self) -> bool:
        """Whether `compare` finds the first forecast better than the second."""
        return bool(self.comparison and self.comparison["better"] == self.rows[0]["model"])

    @property
    def best(self) -> Record | None:
        """The winner's row. Forecasts whose leads are unknown have no winner."""
        return self.rows[0] if self.has_clear_leader and has_lead(self.horizon) else None


def rankings(
    reader: Reader, selection: Selection, own_rows: Sequence[Record], common_rows: Sequence[Record]
) -> list[Ranking]:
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
    contested = [one for one in found if len(one.rows) > 1]
    tested = {row["horizon"]: row for row in _first_against_second(reader, selection, contested)}
    return sorted((replace(one, comparison=tested.get(one.horizon)) for one in found), key=_importance)


def _first_against_second(reader: Reader, selection: Selection, contested: Sequence[Ranking]) -> list[Record]:
    if not contested:
        return []
    selection = selection.only(contested[0].rows[0]["site"])
    models = sorted({row["model"] for one in contested for row in one.rows[:2]})
    pairs = own_pairs(selection, models, [one.horizon for one in contested])
    series = {series_key(row): row for row in scored_series(reader, pairs)}
    contests = [
        Contest(series[series_key(one.rows[0])], series[series_key(one.rows[1])]) for one in contested
    ]
    return run_contests(reader, selection, pairs, contests)


def _importance(ranking: Ranking) -> tuple[bool, bool, float, int]:
    """Return a key that sorts the most important ranking first."""
    forecasts = set(ranking.models) - {PERSISTENCE}
    return not forecasts - {LEARNED}, not forecasts, distance_from_a_day_s(ranking.horizon), -len(forecasts)
