"""Daily counts of starts, which let Grafana answer for a year of many sites."""

from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Floats, Ints, Times
from ....analytics.compiled import compiled
from ....analytics.energy.starts import ROUNDING_WH, steps_covered
from ....analytics.local_time import local_seconds
from ....config.site_config import SiteConfig
from ....store.schema import Row, Rows
from ....store.series import Series
from ....store.tables import STARTS
from ....store.tables.summaries import DECIDED_IN_HOUR, START_DAYS, USEFUL_AT_WH, USEFUL_IN_HOUR
from ..site import Site
from ..stage import Stage, from_earliest_change
from .starts import longest_run_s

_LIMITS_WH = np.array(list(USEFUL_AT_WH)) + ROUNDING_WH
_LIMITS = list(zip(_LIMITS_WH.tolist(), USEFUL_AT_WH.values(), strict=True))
_LONGEST_DAY_S = DAY_S + 3 * HOUR_S


def update(site: Site, since: int) -> None:
    """Count again each day that the steps from `since` on can reach."""
    for load in site.config.loads:
        reach_s = (steps_covered(load, site.step_s) - 1) * site.step_s
        starts, days = site.series(STARTS, load.name), site.series(START_DAYS, load.name)
        new = starts.appended
        if new and new.before["time"] < since - reach_s and (day := _with_start(days, new.row, site.config)):
            days.put(day)
        else:
            rows = starts.read(since, reach_s + _LONGEST_DAY_S)
            days.replace(
                since - reach_s, _days(rows, since - reach_s, site.config.battery_wh, site.config.zone)
            )


def _with_start(days: Series, start: Row, config: SiteConfig) -> Row | None:
    """Return the newest day's counts with one more start, or None if the start is not on that day."""
    end, hour = _day_end_and_hour(start["time"], config.zone)
    if days.changed or not (day := days.newest_row) or day["time"] != end:
        return None
    day, required_wh = dict(day), start["required_wh"]
    counted = ["decided", *(name for limit_wh, name in _LIMITS if required_wh <= limit_wh)]
    if required_wh <= config.battery_wh + ROUNDING_WH:
        counted += ["useful", USEFUL_IN_HOUR[hour]]
    for name in counted:
        day[name] += 1
    decided = day[DECIDED_IN_HOUR[hour]]
    day[DECIDED_IN_HOUR[hour]] = decided + 1 if decided > 0 else 1.0
    return day


@lru_cache(maxsize=1024)
def _day_end_and_hour(time: int, zone: tzinfo) -> tuple[int, int]:
    day, second = divmod(int(local_seconds(np.array([time - 1]), zone)[0]), DAY_S)
    return _end_and_month(day, zone)[0], second // HOUR_S


def _days(starts: Rows, since: int, battery_wh: float, zone: tzinfo) -> Rows:
    """The days that end from `since` on."""
    if not len(starts["time"]):
        return START_DAYS.no_rows()
    clock = local_seconds(starts["time"] - 1, zone)
    decided, useful, at_limit = _count(clock, starts["required_wh"], battery_wh + ROUNDING_WH, _LIMITS_WH)
    days = np.flatnonzero(decided.any(axis=0))
    time, month = np.array([_end_and_month(day, zone) for day in (clock.min() // DAY_S + days).tolist()]).T
    due = time >= since
    decided, useful, at_limit = (counts[:, days[due]] for counts in (decided, useful, at_limit))
    return {
        "time": time[due],
        "month": month[due],
        "decided": decided.sum(axis=0),
        "useful": useful.sum(axis=0),
        **dict(zip(USEFUL_AT_WH.values(), at_limit.cumsum(axis=0, dtype=np.uint8), strict=True)),
        **dict(zip(USEFUL_IN_HOUR, useful.astype(np.uint8), strict=True)),
        **dict(zip(DECIDED_IN_HOUR, np.where(decided, decided, np.nan), strict=True)),
    }


@lru_cache(maxsize=40_000)
def _end_and_month(day: int, zone: tzinfo) -> tuple[int, int]:
    """Of a local day, counted from 1970. Where the clocks change at its end, that is the later of two."""
    next_day = datetime(1970, 1, 1, tzinfo=zone) + timedelta(day + 1)
    end = max(int(next_day.replace(fold=fold).timestamp()) for fold in (0, 1))
    return end, (next_day - timedelta(1)).month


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


STAGE = Stage(
    from_earliest_change(update),
    reads=(STARTS,),
    writes=(START_DAYS,),
    back_s=lambda site: longest_run_s(site) + _LONGEST_DAY_S,
)
