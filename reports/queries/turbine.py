"""The health of a turbine or a farm: what it made and lost, and how much of the period could be judged."""

from ...analytics.arrays import Floats
from ...analytics.health.kinds import LOSS_KINDS
from ...analytics.health.states import STOPPED, State
from ...config.problems import UsageError
from ...config.remarks import Remark
from ...store.reader import Reader
from .buckets import longest_gaps
from .farm_ranking import RANKING_KEYS, ranking
from .membership import Membership
from .report import Record, Report
from .selection import Selection
from .turbine_events import UNDERPERFORMING, turbine_events
from .turbine_remarks import turbine_remarks
from .turbine_sums import ESTIMATES, JUDGED, LOSSES, TurbineSums

_TOTALS = ("produced_kwh", "expected_kwh", "lost_kwh", "availability")
KEYS = ("site", *_TOTALS, "coverage", *LOSSES)
MONTH_KEYS = ("site", "month", *_TOTALS, *LOSSES, "coverage")
MEMBER_KEYS = ("site", "member", *RANKING_KEYS, *KEYS[1:])
EVENT_KEYS = ("site", "kind", "from", "to", "lost_kwh", "hours", "cut")
NO_GROUP = "None of these sites is a group. Give a site `members` in the settings to make it one."

_KEYS_BY = {None: KEYS, "month": MONTH_KEYS, "member": MEMBER_KEYS}
_MOST_POINTS = 2500
_FOUND_LATE = Remark(
    "An `underperforming` event starts on the day when it was found, so its loss usually began a week "
    "or more before. One that ends at the data's last midnight in UTC is still going on.",
    kind="estimated",
)


def turbine(reader: Reader, selection: Selection, by: str | None = None) -> Report:
    """Return a row for each site, `by` "month" for each local month, or `by` "member" for a group's members.

    `coverage` is the share of the period's steps that were judged. A loss that could not be judged is None.
    A group's row adds up all that is known of its turbines. Rows have `ESTIMATES` where there are neighbours,
    and `lost_value` where there is a market.
    """
    if by not in _KEYS_BY:
        raise UsageError(f"--by: {by!r} is neither month nor member")
    groups = Membership(reader)
    if by == "member":
        selection = selection.only(*(id for id in selection.sites if id in groups.direct))
        if not selection.sites:
            return Report([], MEMBER_KEYS, [Remark(NO_GROUP, kind="empty")])
    sums = TurbineSums(reader, selection, groups, by_month=False)
    rows = totals = _totals(selection, groups, sums)
    remarks = turbine_remarks(reader, groups, sums, totals)
    if by == "month":
        months = TurbineSums(reader, selection, groups, by_month=True)
        rows = [month for row in totals for month in months.rows(row["site"])]
    elif by == "member":
        ranked = ranking(reader, selection, groups)
        rows = [next(iter(sums.rows(row["member"])), {}) | row for row in ranked.rows]
        remarks = [*ranked.remarks, *remarks]
    has_neighbours = not groups.farm_of.keys().isdisjoint(sums.turbines.sites)
    keys = (*_KEYS_BY[by], *sums.priced.keys, *(ESTIMATES if has_neighbours else ()))
    return Report([{key: row.get(key) for key in keys} for row in rows], keys, remarks)


def events(reader: Reader, selection: Selection) -> Report:
    """Return the times when a turbine lost energy, by kind. A group has the events of its turbines.

    An event that reaches past the period is `cut`: its times, hours and loss are those within the period.
    Its loss is None unless 95% of its steps were judged.
    """
    groups = Membership(reader)
    sums = TurbineSums(reader, selection, groups, by_month=False)
    rows, totals = turbine_events(reader, sums, groups), _totals(selection, groups, sums)
    remarks = turbine_remarks(reader, groups, sums, totals)
    if totals and not rows:
        is_judged = any(row["judged"] for row in totals)
        text = (
            "No fault was found in the steps that were judged." if is_judged else "No step could be judged."
        )
        remarks.insert(0, Remark(text, kind="empty"))
    if any(row["kind"] == UNDERPERFORMING for row in rows):
        remarks.append(_FOUND_LATE)
    keys = (*EVENT_KEYS, *sums.priced.keys)
    return Report([{key: row[key] for key in keys} for row in rows], keys, remarks)


def remarks(reader: Reader, selection: Selection) -> list[Remark]:
    """Return the doubts that every answer about these turbines carries."""
    return list(turbine(reader, selection).remarks)


def unjudged(reader: Reader, selection: Selection) -> list[list[int]]:
    """Return from when to when one site's steps were not judged, in a closed period."""
    [site] = selection.sites.values()
    judged = reader.columns(f"SELECT time FROM health WHERE {selection.where} AND {JUDGED} ORDER BY time")
    return longest_gaps(judged["time"], selection, site.step_s)


def points(reader: Reader, selection: Selection) -> dict[str, dict[str, Floats]]:
    """Return an even sample of one site's wind and power, by "running", "unjudged" or kind of loss."""
    kinds = {
        "running": f"state < {STOPPED} AND {JUDGED}",
        "unjudged": f"state < {STOPPED} AND NOT {JUDGED}",
    }
    kinds |= {kind: f"state = {State[kind.upper()].value}" for kind in LOSS_KINDS}
    return {
        kind: reader.columns(f"""
            SELECT wind_ms, power_w FROM health WHERE {selection.where} AND {condition}
            ORDER BY hash(time) LIMIT {_MOST_POINTS if kind == "running" else _MOST_POINTS // 8}
        """)
        for kind, condition in kinds.items()
    }


def _totals(selection: Selection, groups: Membership, sums: TurbineSums) -> list[Record]:
    """Return the row of each group, and of each other site that has measured both wind and power."""
    return [row for id in selection.sites for row in sums.rows(id) if row["measured"] or id in groups.direct]
