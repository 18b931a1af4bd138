"""A group as its view shows it: how its members stand now, its power over time, and its losses by cause."""

from collections import Counter

from ...analytics.health.kinds import LOSS_KINDS
from ...analytics.health.states import State
from ...store.reader import Reader
from .buckets import Buckets
from .membership import Membership
from .overview import Spans, recent_sql, spans
from .report import Record, Report
from .selection import Selection
from .turbine_events import UNDERPERFORMING
from .turbine_sums import TurbineSums

LOSS_KEYS = ("site", "cause", "lost_kwh", "is_estimate", "lost_value", "currency")
_ESTIMATED = {"underperforming": "underperforming_kwh", "no readings": "estimated_lost_kwh"}


def present(reader: Reader, selection: Selection, now: int) -> list[Record]:
    """Return each selected group's newest step: the power that is known, and how its members stand.

    `statuses` counts its turbines by status. `members` has its own members, each with its newest step.
    """
    groups = Membership(reader)
    if not (ids := [id for id in selection.sites if id in groups.direct]):
        return []
    inside = groups.of(selection, (site for id in ids for site in (id, *groups.within(id))))
    turbines = inside.only(*(id for id in inside.sites if id not in groups.direct))
    steps = _newest_steps(reader, turbines, spans(reader, turbines, now))
    totals = _newest_totals(reader, inside.only(*(id for id in inside.sites if id in groups.direct)), now)

    for row in reader.records(f"""
        SELECT site FROM {groups.in_farms_sql("neighbours", steps)}
        GROUP BY site HAVING arg_max(underperforming, time) = 1
    """):
        if steps[row["site"]]["status"] in ("running", "calm"):
            steps[row["site"]]["status"] = UNDERPERFORMING

    def standing(id: str, reached: int) -> Record:
        if id in groups.direct:
            total = totals.get(id, {})
            statuses = Counter(standing(turbine, reached)["status"] for turbine in groups.turbines(id))
            known = {key: total.get(key) for key in ("time", "power_w", "reporting")}
            return {"site": id, "turbines": statuses.total(), "statuses": statuses} | known
        step = steps.get(id, {"site": id, "time": None})
        is_silent = step["time"] is None or step["time"] < reached
        return step | {"status": "silent", "power_w": None, "hub_wind_ms": None} if is_silent else step

    return [
        standing(id, reached) | {"members": [standing(member, reached) for member in groups.direct[id]]}
        for id in ids
        for reached in [totals.get(id, {}).get("time", 0)]
    ]


def power(reader: Reader, selection: Selection) -> Record:
    """Return one group's known power and loss by bucket, and the fewest turbines that reported in each."""
    [group] = selection.sites.values()
    buckets = Buckets.of(selection, group.step_s)
    aggregates = {
        "power_w": "avg(power_w)",
        "lost_w": "if(avg(lost_w) < 0, 0, avg(lost_w))",
        "reporting": "min(reporting)",
    }
    columns = buckets.gather(reader, "group_health", aggregates)
    return {"bucket_s": buckets.length_s, "time": buckets.time} | columns


def losses(reader: Reader, selection: Selection) -> Report:
    """Return the energy that each selected site lost and its value, with a row for each cause."""
    sums = TurbineSums(reader, selection, Membership(reader), by_month=False)
    causes = {kind: f"{kind}_kwh" for kind in LOSS_KINDS} | _ESTIMATED
    rows = [
        {"site": id, "cause": cause, "lost_kwh": total[key], "is_estimate": cause in _ESTIMATED}
        | {
            "lost_value": None if total[key] is None else total.get(f"{cause}_value"),
            "currency": total["currency"],
        }
        for id in selection.sites
        for total in sums.rows(id)
        for cause, key in causes.items()
    ]
    return Report(rows, LOSS_KEYS)


def _newest_totals(reader: Reader, groups: Selection, now: int) -> dict[str, Record]:
    """A step dated in the future counts only at a group that has no other."""
    found = reader.records(f"""
        SELECT site, time, power_w, reporting FROM group_health JOIN (
            SELECT site, coalesce(max(time) FILTER (time <= {now} + step_s), max(time)) AS time
            FROM group_health JOIN (SELECT site, step_s FROM sites) USING (site)
            WHERE {groups.where_site} GROUP BY site
        ) USING (site, time)
    """)
    return {row["site"]: row for row in found}


def _newest_steps(reader: Reader, turbines: Selection, held: Spans) -> dict[str, Record]:
    """Return each turbine's newest step, with its `status` and `since` when an event has lasted."""
    if not held:
        return {}
    # The two sensors may report apart, and the newest step may still be open.
    back_s = 3 * max(site.step_s for site in turbines.sites.values()) + 1
    found = reader.records(f"""
        SELECT site, time, wind_w AS power_w, hub_wind_ms, state, since, mark
        FROM {recent_sql("balance", held, 1)}
        LEFT JOIN (
            SELECT site, arg_max(if(kind > 0, kind, state), time) AS state,
                arg_max_null(if(kind > 0, began, NULL), time) AS since
            FROM {recent_sql("health", held, back_s)} GROUP BY site
        ) USING (site)
        LEFT JOIN (
            SELECT site, arg_max(kind, time) AS mark FROM {recent_sql("marked", held, back_s)}
            WHERE age_s <= duration_s GROUP BY site
        ) USING (site)
    """)
    for row in found:
        state, mark = row.pop("state"), row.pop("mark")
        row["status"] = (mark or "unjudged") if state is None else State(state).name.lower()
    return {row["site"]: row for row in found}
