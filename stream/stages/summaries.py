"""Daily counts of starts, which let Grafana answer for a year of many sites."""

from datetime import tzinfo

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, Floats, Ints, Times
from ...analytics.compiled import compiled
from ...analytics.local_time import local_seconds, month_of_year
from ...analytics.starts import ROUNDING_WH, steps_covered
from ...store.schema import Rows, select
from ...store.summary_tables import DECIDED_IN_HOUR, START_DAYS, USEFUL_AT_WH, USEFUL_IN_HOUR
from ...store.tables import STARTS
from ..site import Site

_LIMITS_WH = np.array(list(USEFUL_AT_WH)) + ROUNDING_WH
_SLACK_S = 3 * HOUR_S  # for a clock change


def update(site: Site, since: int) -> None:
    """Count again each day that the steps from `since` on can reach."""
    for load in site.plan.loads:
        decided_after_s = (steps_covered(load, site.step_s) - 1) * site.step_s
        reach_s = decided_after_s + _SLACK_S
        starts = site.series(STARTS, load.name).read(since, reach_s + DAY_S + _SLACK_S)
        days = _days(starts, site.plan.battery_wh, site.plan.zone)
        reached = select(days, slice(days["time"].searchsorted(since - reach_s), None))
        site.series(START_DAYS, load.name).replace(since - reach_s, reached)


def _days(starts: Rows, battery_wh: float, zone: tzinfo) -> Rows:
    if not len(starts["time"]):
        return START_DAYS.no_rows()
    clock = local_seconds(starts["time"] - 1, zone)
    decided, useful, at_limit = _count(clock, starts["required_wh"], battery_wh + ROUNDING_WH, _LIMITS_WH)
    days = np.flatnonzero(decided.any(axis=0))
    decided, useful, at_limit = decided[:, days], useful[:, days], at_limit[:, days]
    time = _utc((clock.min() // DAY_S + days + 1) * DAY_S, zone)
    return {
        "time": time,
        "month": month_of_year(time - DAY_S // 2, zone),
        "decided": decided.sum(axis=0),
        "useful": useful.sum(axis=0),
        **dict(zip(USEFUL_AT_WH.values(), at_limit.cumsum(axis=0), strict=True)),
        **dict(zip(USEFUL_IN_HOUR, useful, strict=True)),
        **dict(zip(DECIDED_IN_HOUR, np.where(decided, decided, np.nan), strict=True)),
    }


def _utc(clock: Times, zone: tzinfo) -> Times:
    """When the clocks of `zone` pass these times. Where they change just then, it is the later of two."""
    near = 2 * clock - local_seconds(clock, zone)
    return clock + np.maximum(*(time - local_seconds(time, zone) for time in (near - 1, near)))


@compiled
def _count(clock: Times, required_wh: Floats, own_wh: float, limits_wh: Floats) -> tuple[Ints, Ints, Ints]:
    """A column for each day: decided and useful starts by hour, and starts by the least limit that does."""
    first = clock.min() // DAY_S
    days = clock.max() // DAY_S - first + 1
    decided, useful = np.zeros((24, days), np.int64), np.zeros((24, days), np.int64)
    at_limit = np.zeros((len(limits_wh), days), np.int64)
    for start in range(len(clock)):
        day, hour = clock[start] // DAY_S - first, clock[start] // HOUR_S % 24
        decided[hour, day] += 1
        useful[hour, day] += required_wh[start] <= own_wh
        for limit in range(len(limits_wh)):
            if required_wh[start] <= limits_wh[limit]:
                at_limit[limit, day] += 1
                break
    return decided, useful, at_limit
