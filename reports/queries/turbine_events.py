"""The events of some turbines: faults, marked periods, and lasting losses against their neighbours."""

from collections.abc import Iterator

from ...analytics.arrays import DAY_S, HOUR_S
from ...analytics.health.kinds import MARKS
from ...analytics.health.states import ICING, STOPPED, State
from ...config.names import iso_time
from ...store.reader import Reader
from .membership import Membership
from .report import Record
from .selection import Selection
from .turbine_sums import JUDGED, TurbineSums, steps_sql

UNDERPERFORMING = "underperforming"
_MOSTLY = 0.95
"""An event's loss is known if this share of its steps was judged."""
_LULL_S = HOUR_S
"""A curtailment goes on as one event through so long a time under the limit."""


def turbine_events(reader: Reader, sums: TurbineSums, groups: Membership) -> list[Record]:
    """Return the rows of `turbine --events`, in order of turbine and time."""
    turbines, priced = sums.turbines, sums.priced
    found = [
        *_faults(reader, turbines, priced.sql),
        *_marked(reader, turbines, priced.sql),
        *_lasting(reader, turbines, groups),
    ]
    return [
        {"site": row["site"], "kind": row["kind"]}
        | {"from": iso_time(row["first"]), "to": iso_time(row["last"]), "lost_kwh": row["lost_kwh"]}
        | {"hours": (row["last"] - row["first"]) / HOUR_S, "cut": row["cut"]}
        | {"lost_value": None if row["lost_kwh"] is None else row.get("lost_value")}
        | {"currency": priced.currencies.get(row["site"])}
        for row in sorted(found, key=lambda row: (row["site"], row["first"], row["kind"]))
    ]


def _faults(reader: Reader, turbines: Selection, health_sql: str) -> Iterator[Record]:
    inside = f"FILTER ({turbines.where_time})"
    for row in reader.records(f"""
        SELECT site, state, min(time - step_s) {inside} AS first, max(time) {inside} AS last,
            if(avg(({JUDGED})::INT) {inside} >= {_MOSTLY}, sum(lost_w * kilohours) {inside}, NULL)
                AS lost_kwh,
            if(count(steps.lost_value) {inside} = count(lost_w) {inside},
                sum(steps.lost_value) {inside}, NULL) AS lost_value,
            count(*) > count(*) {inside} AS cut
        FROM {steps_sql(health_sql, turbines.where_site)} AS steps WHERE state BETWEEN {STOPPED} AND {ICING}
        GROUP BY site, state, began HAVING last IS NOT NULL
    """):
        yield row | {"kind": State(row["state"]).name.lower()}


def _marked(reader: Reader, turbines: Selection, health_sql: str) -> list[Record]:
    """Return the periods that were marked, also those without data, joined with the steps held at a limit."""
    start, end = _bounds(turbines)
    states = " ".join(f"WHEN '{kind}' THEN {State[kind.upper()].value}" for kind in MARKS)
    is_of_kind = f"(state = CASE events.kind {states} END)::INT"
    return reader.records(f"""
        WITH spans AS (
            SELECT site, kind, time - duration_s AS begins, time AS ends
            FROM (FROM marked UNION ALL BY NAME FROM marked_periods) WHERE {turbines.where_site}
        ), edges AS (
            SELECT *, coalesce(begins - if(kind = 'curtailed', {_LULL_S}, 0) > max(ends) OVER (
                PARTITION BY site, kind ORDER BY begins, ends ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            ), true) AS is_new FROM spans
        ), numbered AS (
            SELECT *, sum(is_new::INT) OVER (PARTITION BY site, kind ORDER BY begins, ends) AS number
            FROM edges
        ), events AS (
            SELECT site, kind, greatest(min(begins), {start}) AS first, least(max(ends), {end}) AS last,
                min(begins) < {start} OR max(ends) > {end} AS cut
            FROM numbered GROUP BY site, kind, number HAVING first < last
        )
        SELECT events.site, events.kind, first, last, cut, if(
            sum(judged_s) >= {_MOSTLY} * (last - first),
            sum({is_of_kind} * lost_w * judged_s) / {1000 * HOUR_S}, NULL
        ) AS lost_kwh,
            if(count(steps.lost_value) = count(lost_w), sum({is_of_kind} * steps.lost_value), NULL)
                AS lost_value
        FROM events LEFT JOIN (FROM {health_sql} WHERE {turbines.where}) AS steps
            ON steps.site = events.site AND time > first AND time <= last
        GROUP BY events.site, events.kind, first, last, cut
    """)


def _lasting(reader: Reader, turbines: Selection, groups: Membership) -> list[Record]:
    """Return the runs of days in which a turbine was found to be underperforming."""
    start, end = _bounds(turbines)
    return reader.records(f"""
        SELECT site, '{UNDERPERFORMING}' AS kind,
            greatest(min(time) - {DAY_S}, {start}) AS first, least(max(time), {end}) AS last,
            min(time) - {DAY_S} < {start} OR max(time) > {end} AS cut,
            greatest(coalesce(sum(shortfall_wh) FILTER ({turbines.where_time}), 0), 0) / 1000 AS lost_kwh
        FROM (
            SELECT *, sum(1 - underperforming::INT) OVER (PARTITION BY site ORDER BY time) AS number
            FROM {groups.in_farms_sql("neighbours", turbines.sites)}
        )
        WHERE underperforming = 1 GROUP BY site, number HAVING first < last
    """)


def _bounds(selection: Selection) -> tuple[int, int]:
    start, end = selection.start, selection.end
    return -(2**40) if start is None else start, 2**40 if end is None else end
