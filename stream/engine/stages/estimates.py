"""What a group's member lost while it could not be judged, as estimated from its neighbours' power."""

from collections import defaultdict

import numpy as np

from ....analytics.arrays import DAY_S, Floats, Ints, Times
from ....analytics.health.neighbours import REMEMBERED_S, PairedDays, median_of_others, sector_of, usual_power
from ....store.schema import Rows, joined, select
from ....store.tables import BALANCE
from ....store.tables.groups import ESTIMATES, GROUP_HEALTH, NEIGHBOURS
from ....store.tables.health import HEALTH
from ..groups.member_steps import MemberSteps, pieces, settled_until
from ..site import Site
from ..stage import Stage, Work, from_earliest_change
from .neighbours import by_sector, sound_power

_USABLE = 0.2
"""As a share of the turbine's mean power. With less to be made, a low power is no loss."""
_LOW = 0.5
"""As a share of the estimate. Wakes and gusts can explain a power that is above this."""


def update(group: Site, since: int) -> Work[None]:
    """Estimate anew the steps from `since` on at which a member lacks its measured wind or power."""
    members, found = group.members.direct, defaultdict[str, list[Rows]](list)
    is_due = group.series(GROUP_HEALTH).read(since)["unjudged"].any()
    if is_due and any(member.find(HEALTH) for member in members):
        for first, last in pieces(members, BALANCE, since, settled_until(group), group.step_s):
            for id, rows in _estimates(group, MemberSteps(members, group.step_s, first, last)).items():
                found[id].append(rows)
            yield
    for id in found.keys() | {series.tags[1] for series in group.all_series(ESTIMATES)}:
        group.series(ESTIMATES, id).replace(since, joined(ESTIMATES.no_rows(), *found[id]))


def _estimates(group: Site, steps: MemberSteps) -> dict[str, Rows]:
    """Return the rows of `estimates` among these steps, by member."""
    others = median_of_others(sound_power(steps))
    is_due = (steps.health.coverage == 0) & ~np.isnan(others)
    balance, sector, found = steps.balance, sector_of(steps.direction_deg), {}
    is_modelled = balance.any((balance.column("metered") == 0) | (balance.column("filled") == 1))
    powers_w = np.where(is_modelled, np.nan, balance.mean("wind_w"))
    for number in np.flatnonzero(is_due.any(axis=1)).tolist():
        due, id = is_due[number], steps.members[number].id
        time, power_w, size_w = steps.time[due], powers_w[number, due], steps.sizes_w[number]
        ratio, mean = _usual(group, id, time, sector[due])
        expected_w = np.maximum(ratio * others[number, due] * size_w, 0.0)
        is_lost = (expected_w >= _USABLE * mean * size_w) & ~(power_w > _LOW * expected_w)
        rows = {
            "time": time,
            "expected_w": expected_w,
            "power_w": power_w,
            "lost_w": np.where(is_lost, expected_w - np.nan_to_num(power_w), 0.0),
        }
        if not (is_unknown := np.isnan(expected_w)).all():
            found[id] = select(rows, ~is_unknown)
    return found


def _usual(group: Site, id: str, time: Times, sector: Ints) -> tuple[Floats, Floats]:
    """Return at each step the member's ratio to its neighbours, and its mean power, by the earlier days."""
    rows = group.series(NEIGHBOURS, id).read(int(time[0]), REMEMBERED_S + DAY_S)
    sums = (rows[name] for name in PairedDays._fields[2:])
    days = PairedDays(by_sector(rows, "own"), by_sector(rows, "others"), *sums)
    ratio, mean = np.full((2, len(time)), np.nan)
    began = (time - 1) // DAY_S * DAY_S
    for midnight in np.unique(began).tolist():
        before = slice(*rows["time"].searchsorted([midnight - REMEMBERED_S, midnight], side="right"))
        if usual := usual_power(PairedDays._make(column[before] for column in days)):
            of_day = slice(*began.searchsorted([midnight, midnight + 1]))
            ratio[of_day], mean[of_day] = usual[0][sector[of_day]], usual[1]
    return ratio, mean


STAGE = Stage(
    from_earliest_change(update),
    reads=(GROUP_HEALTH,),
    writes=(ESTIMATES,),
    back_s=lambda site: 0,
    is_on=lambda site: len(site.members.direct) > 1,
)
