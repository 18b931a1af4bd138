"""Comparing a group's members with each other, at the end of each day in UTC."""

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats
from ....analytics.health.events import FREEZING_C
from ....analytics.health.kinds import MARKS
from ....analytics.health.neighbours import (
    REMEMBERED_S,
    SECTORS,
    ComparedDays,
    Shortfalls,
    find_shortfalls,
    median_of_others,
    sector_of,
)
from ....analytics.health.states import HELD, RUNNING
from ....store.schema import Rows, joined, select
from ....store.series import BEGINNING, Series
from ....store.tables import BALANCE
from ....store.tables.groups import GROUP_HEALTH, NEIGHBOURS, sector_columns
from ..groups.member_steps import MemberSteps, pieces, settled_until
from ..site import Site
from ..stage import Stage, Work, from_earliest_change

_PART_LOAD_MS = 13.0
"""In more wind a turbine makes its rated power even with worn blades, so such steps show nothing."""


def update(group: Site, since: int) -> Work[None]:
    """Compare the members anew on each whole day that ends from `since` on."""
    members, until = group.members.direct, settled_until(group) // DAY_S * DAY_S
    first = max((since - 1) // DAY_S * DAY_S + 1, BEGINNING)
    if first > until and (group.series(NEIGHBOURS, members[0].id).newest or BEGINNING) < since:
        return
    days: list[list[Rows]] = [[] for _ in members]
    for start, end in pieces(members, BALANCE, first, until, group.step_s):
        sums = _day_sums(MemberSteps(members, group.step_s, start, end), group.step_s)
        time = sums.pop("time")
        for number, own in enumerate(days):
            own.append(NEIGHBOURS.complete({"time": time} | {key: one[number] for key, one in sums.items()}))
        yield
    for member, parts in zip(members, days, strict=True):
        series = group.series(NEIGHBOURS, member.id)
        group.changes.note(NEIGHBOURS, series.replace(since, _with_shortfalls(series, since, parts)))
        yield


def sound_power(steps: MemberSteps) -> Floats:
    """Return the power of each member that was judged and had no fault, as a share of its size."""
    is_sound = ~steps.health.any(steps.health.column("state") >= HELD)
    return np.where(is_sound, steps.health.mean("power_w"), np.nan) / steps.sizes_w


def by_sector(rows: Rows, name: str) -> Floats:
    """Return one of the sums in rows of `neighbours`, by day and sector."""
    return np.column_stack([rows[column] for column in sector_columns(name)])


def _day_sums(steps: MemberSteps, step_s: int) -> Rows:
    """Return the days' ends as `time`, and each of the day's sums of `neighbours` by member and day."""
    time, day = np.unique(-(-steps.time // DAY_S) * DAY_S, return_inverse=True)
    members, hours, sector = len(steps.members), step_s / HOUR_S, sector_of(steps.direction_deg)
    cell = np.arange(members)[:, None] * len(time) + day

    def total(values: Floats | float, chosen: Flags) -> Floats:
        weights = np.where(chosen, values, 0.0).ravel()
        return np.bincount(cell.ravel(), weights, members * len(time)).astype(float).reshape(members, -1)

    def totals_by_sector(name: str, values: Floats, chosen: Flags) -> Rows:
        weights, count = np.where(chosen, values, 0.0).ravel(), members * len(time) * SECTORS
        sums = np.bincount((cell * SECTORS + sector).ravel(), weights, count).reshape(members, -1, SECTORS)
        return dict(zip(sector_columns(name), np.moveaxis(sums, 2, 0), strict=True))

    power_w, balance = steps.balance.mean("wind_w"), steps.balance
    is_invented = balance.any(balance.column("filled") + balance.column("estimated") > 0)
    is_marked = np.any([steps.is_marked(kind) for kind in MARKS], axis=0)
    all_ran = np.broadcast_to(((power_w > 0) & ~is_invented & ~is_marked).all(axis=0), power_w.shape)
    fair_share_w = (power_w / steps.sizes_w).mean(axis=0) * steps.sizes_w

    actual_w, implied_w = _against_curves(steps)
    is_compared = ~np.isnan(implied_w)
    own = sound_power(steps)
    others = median_of_others(own)
    is_paired = ~np.isnan(own + others)
    return {
        "time": time,
        "ran_wh": total(power_w * hours, all_ran),
        "mean_ran_wh": total(fair_share_w * hours, all_ran),
        "compared_s": total(step_s, is_compared),
        **totals_by_sector("actual_wh", actual_w * hours, is_compared),
        **totals_by_sector("implied_wh", implied_w * hours, is_compared),
        **totals_by_sector("own", own, is_paired),
        **totals_by_sector("others", others, is_paired),
        "steps": total(1.0, is_paired),
        "own_squared": total(own**2, is_paired),
        "others_squared": total(others**2, is_paired),
        "product": total(own * others, is_paired),
    }


def _against_curves(steps: MemberSteps) -> tuple[Floats, Floats]:
    """Return each member's power, and what its curve and its neighbours imply; NaN where that is unfair."""
    health = steps.health
    is_unfair = health.any(
        (health.column("state") != RUNNING)
        | (health.column("temperature_c") <= FREEZING_C)
        | (health.column("wind_ms") > _PART_LOAD_MS)
    )
    actual_w, expected_w = health.mean("power_w"), health.mean("expected_w")
    expected_w = np.where(is_unfair | ~(expected_w > 0), np.nan, expected_w)
    return actual_w, expected_w * median_of_others(actual_w / expected_w)


def _with_shortfalls(series: Series, since: int, new: list[Rows]) -> Rows:
    """Return the new days of one member, each with its shortfall."""
    stored = series.read(since, REMEMBERED_S)
    earlier = int(stored["time"].searchsorted(since))
    rows = joined(select(stored, slice(earlier)), *new)
    days = ComparedDays(
        np.array(rows["time"]),
        np.array(rows["compared_s"]),
        by_sector(rows, "actual_wh"),
        by_sector(rows, "implied_wh"),
    )
    found = Shortfalls(
        np.array(rows["underperformance_pct"]),
        rows["underperforming"].astype(np.int64),
        np.array(rows["shortfall_wh"]),
    )
    find_shortfalls(days, found, earlier)
    return select(rows | found._asdict(), slice(earlier, None))


STAGE = Stage(
    from_earliest_change(update),
    reads=(GROUP_HEALTH,),
    writes=(NEIGHBOURS,),
    back_s=lambda site: 0,
    is_on=lambda site: len(site.members.direct) > 1,
    tracks_own_changes=True,
)
