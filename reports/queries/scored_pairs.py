"""SQL for the pairs of actual and forecast power behind `errors`: each forecast's own, or the common ones."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...config.horizons import parse_horizon
from ...config.names import PERSISTENCE
from ...store.reader import Reader
from .report import Record
from .selection import Selection

QUANTILE_SCORES = ("pinball_w", "inside", "below_p10", "above_p90")
"""The columns of a pair that only a forecast with quantiles fills."""


@dataclass(frozen=True)
class PairsSql:
    sql: str
    parameters: Sequence[Any]


def own_pairs(selection: Selection, models: Sequence[str], horizons: Sequence[str]) -> PairsSql:
    """Return every scored pair of these models and horizons; of all, where none is named."""
    wanted = {"model": models, "horizon": horizons}
    conditions = [f"{tag} IN ({', '.join('?' * len(names))})" for tag, names in wanted.items() if names]
    # Every window of a site holds the same pairs, so one is read.
    windows = [(site.site, site.config.windows[0]) for site in selection.sites.values()]
    return PairsSql(
        f"""SELECT site, model, horizon, time, span_s,
                actual_w, forecast_w, reference_w, expected_w, {", ".join(QUANTILE_SCORES)}
            FROM errors JOIN {_values(windows)} AS first_windows (site, "window") USING (site, "window")
            WHERE {" AND ".join([selection.where, *conditions])}""",
        [*_flat(windows), *models, *horizons],
    )


def has_lead(horizon: str) -> bool:
    """Return whether it is known how far ahead the forecasts at a horizon were made."""
    return parse_horizon(horizon).has_issue_times


def forecast_name(record: Record) -> str:
    """Return the name of a row's forecast for a sentence, such as "vendor at 24h"."""
    horizon = record["horizon"]
    return f"{record['model']} at {horizon}" if has_lead(horizon) else record["model"]


def rivals(rows: Iterable[Record], named_models: Sequence[str]) -> list[list[Record]]:
    """Return the rows in groups that are compared with each other: those of one site and horizon.

    Where the user has named models that share no horizon, all the rows of their site are one group.
    """
    by_site: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_site[row["site"]][row["horizon"]].append(row)
    groups: list[list[Record]] = []
    for by_horizon in by_site.values():
        every = [row for group in by_horizon.values() for row in group]
        share_a_horizon = any(_models(group) == _models(every) for group in by_horizon.values())
        groups += [every] if named_models and not share_a_horizon else by_horizon.values()
    return groups


def common_pairs(reader: Reader, own: PairsSql, named_models: Sequence[str]) -> PairsSql:
    """Return the pairs of `own` on the intervals that all the rivals cover whole.

    The intervals are those of the rival that has the longest ones. Shorter ones are averaged within them, and
    every rival meets the same actual power.
    """
    series = reader.records(
        f"SELECT site, model, horizon, median(span_s) AS span_s FROM ({own.sql}) GROUP BY ALL ORDER BY ALL",
        own.parameters,
    )
    if not series:
        return own
    members = []
    for number, group in enumerate(rivals(series, named_models)):
        # Persistence meets hourly means, where a forecast for an instant meets only one step.
        longest = max(group, key=lambda row: (row["span_s"], row["model"] == PERSISTENCE))
        members += [
            (row["site"], row["model"], row["horizon"], number, len(group), row is longest) for row in group
        ]
    return PairsSql(
        f"""WITH members AS (
                FROM ({own.sql})
                JOIN {_values(members)} AS groups (site, model, horizon, number, size, is_longest)
                USING (site, model, horizon)
            ), parts AS (
                SELECT part.site, part.model, part.horizon, part.number, part.size,
                    whole.time, whole.span_s, whole.actual_w, whole.expected_w,
                    part.span_s AS part_s, part.span_s / whole.span_s AS weight,
                    part.forecast_w, {", ".join(f"part.{name}" for name in QUANTILE_SCORES)},
                    if(whole.model = '{PERSISTENCE}' AND whole.horizon = part.horizon,
                        whole.forecast_w, part.reference_w) AS reference_w
                FROM members AS part ASOF JOIN (FROM members WHERE is_longest) AS whole
                    ON part.number = whole.number AND part.time <= whole.time
                WHERE part.time - part.span_s >= whole.time - whole.span_s
            )
            SELECT site, model, horizon, time, span_s, actual_w, expected_w,
                {", ".join(map(_weighted_mean, ("forecast_w", "reference_w", *QUANTILE_SCORES)))}
            FROM parts GROUP BY site, model, horizon, number, size, time, span_s, actual_w, expected_w
            HAVING sum(part_s) >= span_s QUALIFY count(*) OVER (PARTITION BY number, time) = size""",
        [*own.parameters, *_flat(members)],
    )


def _weighted_mean(name: str) -> str:
    return f"if(count({name}) = count(*), sum({name} * weight) / sum(weight), NULL) AS {name}"


def _models(rows: Iterable[Record]) -> set[str]:
    return {row["model"] for row in rows}


def _values(rows: Sequence[Sequence[Any]]) -> str:
    row = f"({', '.join('?' * len(rows[0]))})"
    return f"(VALUES {', '.join([row] * len(rows))})"


def _flat(rows: Iterable[Sequence[Any]]) -> list[Any]:
    return [value for row in rows for value in row]
