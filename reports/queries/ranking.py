"""Which of a site's forecasts was best: at one horizon, on the intervals that all of them cover."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...config.names import AS_GIVEN, LEARNED, PERSISTENCE
from ..render.tables import Record, power_text
from .errors import distance_from_a_day_s
from .scored_pairs import forecast_name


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
        if len(self.rows) < 2 or self.horizon == AS_GIVEN or self._is_tied:
            return None
        return self.rows[0]

    @property
    def _is_tied(self) -> bool:
        return self.rows[0]["rmse_w"] == self.rows[1]["rmse_w"]

    def in_words(self) -> str:
        """Return the conclusion, with what it rests on."""
        if not self.rows:
            models = ", ".join(self.models)
            return f"The forecasts {models} have no interval in common, so they cannot be ranked."
        if len(self.rows) == 1:
            return _alone(self.rows[0])
        first, second = self.rows[:2]
        basis = f"On the {_intervals(first)} that all {len(self.rows)} cover"
        if len(self.rows) == 2:
            basis = f"On the {_intervals(first)} that both cover"
        if self._is_tied:
            text = f"{basis}, {first['model']} and {second['model']} have the same RMSE, {_rmse(first)}."
        else:
            claim = "the lowest error was that of" if self.horizon == AS_GIVEN else "the best forecast was"
            name, rival = forecast_name(first), f"{second['model']} ({_rmse(second)})"
            text = f"{basis}, {claim} {name} (RMSE {_rmse(first)}), ahead of {rival}."
        if self.horizon == AS_GIVEN:
            text += " None has issue times, so a lower error may only mean a later forecast."
        return text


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


def _importance(ranking: Ranking) -> tuple[bool, bool, int, int]:
    """Return a key that sorts the most important ranking first."""
    forecasts = set(ranking.models) - {PERSISTENCE}
    return not forecasts - {LEARNED}, not forecasts, distance_from_a_day_s(ranking.horizon), -len(forecasts)


def _alone(row: Record) -> str:
    text = f"The forecast {forecast_name(row)} has an RMSE of {_rmse(row)} over {_intervals(row)}."
    if row["skill"] is None or row["horizon"] != AS_GIVEN:
        return text
    return (
        f"{text} That is {abs(row['skill']):.0%} {'less' if row['skill'] >= 0 else 'more'} than persistence "
        "at 24h, but the forecast has no issue times, so its own lead may be shorter."
    )


def _intervals(row: Record) -> str:
    return f"{row['n']:,} interval{'s' * (row['n'] != 1)}"


def _rmse(row: Record) -> str:
    return power_text(row["rmse_w"]) if row["rmse_pu"] is None else f"{row['rmse_pu']:.3f} pu"
