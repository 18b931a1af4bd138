"""A group's power and losses: the sums of its turbines' at each step."""

from collections import defaultdict

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.health.kinds import LOSS_KINDS, MARKS
from ....analytics.health.states import HELD, STOPPED, State
from ....store.schema import Rows, Table, joined, select
from ....store.series import BEGINNING
from ....store.tables import BALANCE, OBSERVATIONS
from ....store.tables.groups import GROUP_HEALTH, MEMBERS
from ....store.tables.health import MARKED
from ..groups.member_steps import MemberSteps, mean_of_known, pieces, settled_until
from ..site import Site
from ..stage import Stage, Work, from_earliest_change

_MOST_IMPAIRED = 0.05
"""With more than this share of its turbines impaired, a step of the group teaches no forecast."""
_OF_ANY_MEMBER = (
    *("filled", "hindsight", "wind_hindsight", "wind_filled", "estimated", "weather_model"),
    *("wind_held", "power_held"),
)
"""The marks of `balance` that a group's step has if any member's step has them."""


def update(group: Site, changed: int) -> Work[None]:
    """Add up the steps from `changed` on, and those that have settled since the last update."""
    until, added_until = settled_until(group), group.series(GROUP_HEALTH).newest or BEGINNING
    if changed > until == added_until:
        return
    since = max(min(changed, added_until + 1, until + 1), BEGINNING)
    leaves, step_s = group.members.leaves, group.step_s
    found: dict[tuple[Table, *tuple[str, ...]], list[Rows]] = defaultdict(list)
    for first, last in pieces(leaves, BALANCE, since, until, step_s):
        steps = MemberSteps(leaves, step_s, first, last)
        marked = {kind: steps.is_marked(kind) for kind in MARKS}
        if not group.members.absent:
            found[(BALANCE,)].append(BALANCE.complete(_balance(steps)))
        found[(GROUP_HEALTH,)].append(_health(group, steps, np.any(list(marked.values()), axis=0)))
        for kind, is_marked in marked.items():
            if len(time := steps.time[is_marked.any(axis=0)]):
                found[MARKED, kind].append({"time": time, "duration_s": np.full(len(time), step_s)})
        yield

    marks = [(MARKED, kind) for kind in MARKS if (MARKED, kind) in found or group.find(MARKED, kind)]
    for table, *tags in ((BALANCE,), (GROUP_HEALTH,), *marks):
        rows = joined(table.no_rows(), *found[table, *tags])
        first = group.series(table, *tags).replace(since, rows)
        if first is not None:
            # The later stages go by the changes of `balance`, also for the other two tables.
            before = group.series(BALANCE).last_before(first)["time"]
            group.changes.note(BALANCE, int(before[0]) + 1 if len(before) else first - step_s + 1)
    # The stages that follow the present, or compare the members, have to hear of the newly settled steps.
    for table in (OBSERVATIONS, GROUP_HEALTH):
        group.changes.note(table, since)


def _balance(steps: MemberSteps) -> Rows:
    """Return the rows of `balance` for the steps at which every member's power is known."""
    balance = steps.balance
    rows: Rows = {name: np.max(balance.any(name), axis=0) for name in _OF_ANY_MEMBER}
    rows |= {
        "time": steps.time,
        "wind_w": balance.mean("wind_w").sum(axis=0),
        "metered": ~np.max(balance.any(balance.column("metered") == 0), axis=0),
        "hub_wind_ms": mean_of_known(balance.mean("hub_wind_ms")),
        "wind_direction_deg": steps.direction_deg,
    }
    return select(rows, ~np.isnan(rows["wind_w"]))


def _health(group: Site, steps: MemberSteps, is_marked: np.ndarray) -> Rows:
    """Return the rows of `group_health`. `is_marked` is by member and step."""
    health = steps.health
    state, seen, lost_w = (health.column(name) for name in ("state", "seen", "lost_w"))
    is_judged = health.any(~np.isnan(lost_w)).any(axis=0)

    def lost(values: Floats) -> Floats:
        return np.where(is_judged, health.known_part(values).sum(axis=0), np.nan)

    return {
        "time": steps.time,
        "duration_s": np.full(len(steps.time), group.step_s),
        "reporting": (steps.balance.coverage > 0).sum(axis=0),
        "power_w": steps.balance.known_part("wind_w").sum(axis=0),
        "expected_w": health.mean("expected_w").sum(axis=0) + (np.nan if group.members.absent else 0.0),
        "lost_w": lost(lost_w),
        **{f"{kind}_w": lost(lost_w * (state == State[kind.upper()])) for kind in LOSS_KINDS},
        "stopped_minutes": np.fmax.reduce(health.largest("stopped_minutes"), axis=0),
        "stopped": health.any(seen == STOPPED).sum(axis=0),
        "impaired": (health.any(seen >= HELD) | is_marked).mean(axis=0) > _MOST_IMPAIRED,
        "unjudged": (health.coverage == 0).sum(axis=0),
    }


STAGE = Stage(
    from_earliest_change(update),
    reads=(MEMBERS,),
    writes=(BALANCE, GROUP_HEALTH, MARKED),
    back_s=lambda site: 0,
    is_on=lambda site: site.is_group,
    tracks_own_changes=True,
)
