"""SQL for the pairs of actual and forecast power behind `errors`: each forecast's own, or the common ones."""

import math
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
"""The columns of a pair that only a forecast with quantiles fills, and that `Pairs` takes."""
MONEY_RATES = ("cost_per_s", "revenue_per_s")
"""A pair's money, as rates so that they can be averaged like its power. They are NULL without every price."""
_AVERAGED = ("forecast_w", "band_pinball_w", *QUANTILE_SCORES, *MONEY_RATES)
"""A forecast's own columns. In a common interval, each is the mean over the forecast's intervals in it."""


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
    priced = "SELECT *, NULL::DOUBLE AS cost_per_s, NULL::DOUBLE AS revenue_per_s FROM errors"
    if any(site.config.market for site in selection.sites.values()):
        priced = """SELECT errors.*, imbalance_cost / span_s AS cost_per_s, revenue / span_s AS revenue_per_s
            FROM errors LEFT JOIN costs USING (site, model, horizon, time)"""
    pairs = PairsSql(
        f"""SELECT site, model, horizon, time, span_s, actual_w, reference_w, expected_w,
                given_lower, given_upper, below_lower, below_upper, {", ".join(_AVERAGED)}
            FROM ({priced})
            JOIN {values_sql(windows)} AS first_windows (site, "window") USING (site, "window")
            WHERE {" AND ".join([selection.where, *conditions])}""",
        [*flat(windows), *models, *horizons],
    )
    return _unmarked(pairs, selection.unscored_marks) if selection.unscored_marks else pairs


def _unmarked(pairs: PairsSql, kinds: Sequence[str]) -> PairsSql:
    """Return the pairs whose intervals overlap no step that is marked as one of these kinds."""
    return PairsSql(
        f"""SELECT pairs.* FROM ({pairs.sql}) AS pairs
            ASOF LEFT JOIN (FROM marked WHERE kind IN ({", ".join("?" * len(kinds))})) AS next
                ON pairs.site = next.site AND pairs.time - pairs.span_s < next.time
            WHERE next.time IS NULL OR next.time - next.duration_s >= pairs.time""",
        [*pairs.parameters, *kinds],
    )


def scored_series(reader: Reader, own: PairsSql) -> list[Record]:
    """Return the `site`, `model` and `horizon` of each series among the pairs, and its usual `span_s`."""
    return reader.records(
        f"""SELECT site, model, horizon, quantile_disc(span_s, 0.5) AS span_s FROM ({own.sql})
            GROUP BY ALL ORDER BY ALL""",
        own.parameters,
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


def common_pairs(own: PairsSql, groups: Sequence[Sequence[Record]]) -> PairsSql:
    """Return the pairs of `own` on the intervals that all the rivals of a group cover whole.

    `groups` holds rows of `scored_series`, and each pair has the `number` of its group. The intervals are
    those of the rival that has the longest ones. Shorter ones are averaged within them, and every rival meets
    the same actual power. Lengths that do not fit into each other, such as 10 and 15 minutes, meet in the
    shortest interval that all of them fill.
    """
    members = []
    for number, group in enumerate(groups):
        longest = max(group, key=lambda row: (row["span_s"], row["model"] == PERSISTENCE))
        fitting_s = math.lcm(*(row["span_s"] for row in group))
        joint_s = fitting_s if fitting_s > longest["span_s"] else 0
        # A forecast for an instant meets only one step of its interval, so another gives the actual power.
        source = min(group, key=lambda row: (row["model"] != PERSISTENCE, row["span_s"]))
        members += [
            (
                row["site"],
                row["model"],
                row["horizon"],
                number,
                len(group),
                joint_s,
                row is longest,
                row is source,
            )
            for row in group
        ]
    means = map(_weighted_mean, ("actual_w", "expected_w", "reference_w", *_AVERAGED))
    return PairsSql(
        f"""WITH members AS (
                FROM ({own.sql}) JOIN {values_sql(members)}
                    AS groups (site, model, horizon, number, size, joint_s, is_longest, is_source)
                USING (site, model, horizon)
            ), wholes AS (
                SELECT DISTINCT number, if(joint_s > 0, joint_s, span_s) AS whole_s,
                    if(joint_s > 0, ceil(time / joint_s)::BIGINT * joint_s, time) AS whole_end
                FROM members WHERE is_longest
            ), averaged AS (
                SELECT site, model, horizon, members.number, size, is_source, whole_end, whole_s,
                    {", ".join(means)}
                FROM members ASOF JOIN wholes ON members.number = wholes.number AND time <= whole_end
                WHERE time - span_s >= whole_end - whole_s
                GROUP BY site, model, horizon, members.number, size, is_source, whole_end, whole_s
                HAVING sum(span_s) >= whole_s
                QUALIFY count(*) OVER (PARTITION BY members.number, whole_end) = size
            )
            SELECT rival.site, rival.model, rival.horizon, number, whole_end AS time, rival.whole_s AS span_s,
                source.actual_w, source.expected_w, {", ".join(f"rival.{name}" for name in _AVERAGED)},
                if(source.model = '{PERSISTENCE}' AND source.horizon = rival.horizon,
                    source.forecast_w, rival.reference_w) AS reference_w
            FROM averaged AS rival
            JOIN (FROM averaged WHERE is_source) AS source USING (number, whole_end)""",
        [*own.parameters, *flat(members)],
    )


def _weighted_mean(name: str) -> str:
    """Return SQL for a column's mean within a common interval. A value that fills it keeps every bit."""
    weight = "(span_s / whole_s)"
    return f"if(count({name}) = count(*), sum({name} * {weight}) / sum({weight}), NULL) AS {name}"


def _models(rows: Iterable[Record]) -> set[str]:
    return {row["model"] for row in rows}


def values_sql(rows: Sequence[Sequence[Any]]) -> str:
    """Return SQL for a table of these rows. Its parameters are `flat(rows)`."""
    row = f"({', '.join('?' * len(rows[0]))})"
    return f"(VALUES {', '.join([row] * len(rows))})"


def flat(rows: Iterable[Sequence[Any]]) -> list[Any]:
    return [value for row in rows for value in row]
