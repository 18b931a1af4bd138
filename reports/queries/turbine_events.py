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
from .turbine_sums import JUDGED, steps_sql

UNDERPERFORMING = "underperforming"
_MOSTLY = 0.95
"""An event's loss is known if this share of its steps was judged."""


def turbine_events(reader: Reader, turbines: Selection, groups: Membership) -> list[Record]:
    """Return the rows of `turbine --events`, in order of turbine and time."""
    found = [*_faults(reader, turbines), *_marked(reader, turbines), *_lasting(reader, turbines, groups)]
    return [
        {"site": row["site"], "kind": row["kind"]}
        | {"from": iso_time(row["first"]), "to": iso_time(row["last"]), "lost_kwh": row["lost_kwh"]}
        | {"hours": (row["last"] - row["first"]) / HOUR_S, "cut": row["cut"]}
        for row in sorted(found, key=lambda row: (row["site"], row["first"], row["kind"]))
    ]


def _faults(reader: Reader, turbines: Selection) -> Iterator[Record]:
    inside = f"FILTER ({turbines.where_time})"
    for row in reader.records(f"""
        SELECT site, state, min(time - step_s) {inside} AS first, max(time) {inside} AS last,
            if(avg(({JUDGED})::INT) {inside} >= {_MOSTLY}, sum(lost_w * kilohours) {inside}, NULL)
                AS lost_kwh,
            count(*) > count(*) {inside} AS cut
        FROM {steps_sql("health", turbines.where_site)} WHERE state BETWEEN {STOPPED} AND {ICING}
        GROUP BY site, state, began HAVING last IS NOT NULL
    """):
        yield row | {"kind": State(row["state"]).name.lower()}


def _marked(reader: Reader, turbines: Selection) -> list[Record]:
    """Return the periods that were marked, also those without data, joined with the steps held at a limit."""
    start, end = _bounds(turbines)
    state = " ".join(f"WHEN '{kind}' THEN {State[kind.upper()].value}" for kind in MARKS)
    return reader.records(f"""
        WITH spans AS (
            SELECT site, kind, time - duration_s AS begins, time AS ends
            FROM (FROM marked UNION ALL BY NAME FROM marked_periods) WHERE {turbines.where_site}
        ), edges AS (
            SELECT *, coalesce(begins > max(ends) OVER (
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
            sum(if(state = CASE events.kind {state} END, lost_w * judged_s, 0)) / {1000 * HOUR_S}, NULL
        ) AS lost_kwh
        FROM events LEFT JOIN (FROM health WHERE {turbines.where} AND state > {ICING}) AS steps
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
