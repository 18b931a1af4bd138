"""Which steps are under maintenance or curtailed: by the user's marks, or by the set-point `limit_w`."""

import numpy as np

from ....analytics.arrays import Flags, Floats, Ints, Times, values_at
from ....analytics.health.kinds import MARKS
from ....analytics.health.limits import is_held_at_limit
from ....analytics.health.states import State
from ....analytics.readings.quantities import LIMIT
from ....store.series import BEGINNING
from ....store.tables import BALANCE, EXCLUSIONS, OBSERVATIONS
from ....store.tables.health import MARKED, MARKED_PERIODS
from ..inputs import holds
from ..inputs.readings import Readings
from ..site import Site
from ..stage import Stage, from_earliest_change

_REACH_S = 4 * 3600  # a reading may stand for the three hours before it


def update(site: Site, changed: int) -> None:
    """Find the marked steps from a little before `changed` on. Maintenance goes before curtailment."""
    has_limit = LIMIT in site.facts.first_reading
    hold_s = holds.reach_s(site, changed) if has_limit else 0
    back_s = _REACH_S + hold_s if has_limit else 0
    since, steps = changed - back_s, site.steps(changed, back_s)
    time = steps["time"]
    in_maintenance, is_curtailed = (_is_in_marked_period(site, kind, time) for kind in MARKS)
    if has_limit:
        power_w = np.where(steps["metered"] == 1, steps["wind_w"], np.nan)
        is_curtailed |= _is_at_limit(site, time, power_w, Readings(site, changed, 2 * back_s))
    for kind, chosen in zip(MARKS, (in_maintenance, is_curtailed & ~in_maintenance), strict=True):
        if chosen.any() or site.find(MARKED, kind):
            rows = {"time": time[chosen], "duration_s": np.full(chosen.sum(), site.step_s)}
            if (first := site.series(MARKED, kind).replace(since, rows)) is not None:
                # Whatever learns from a step has to learn anew, as if the step itself had changed.
                for table in (MARKED, BALANCE):
                    site.changes.note(table, first - site.step_s + 1)


def marked_states(site: Site, time: Times) -> Ints:
    """Return the `State` that each of the ascending steps is marked with, or 0."""
    states = np.zeros(len(time), np.int64)
    for kind in MARKS if len(time) else ():
        if series := site.find(MARKED, kind):
            states[np.isin(time, series.read(int(time[0]))["time"])] = State[kind.upper()]
    return states


def is_held_back(site: Site, time: Times, power_w: Floats, readings: Readings) -> Flags | None:
    """Return at which steps the operator decides the power, or None at a site where that never happens."""
    if not _is_on(site):
        return None
    in_maintenance, is_curtailed = (_is_in_marked_period(site, kind, time) for kind in MARKS)
    return in_maintenance | is_curtailed | _is_at_limit(site, time, power_w, readings)


def _is_in_marked_period(site: Site, kind: str, time: Times) -> Flags:
    """Return which steps overlap a period that the user has marked."""
    if (series := site.find(MARKED_PERIODS, kind)) is None:
        return np.zeros(len(time), np.bool_)
    periods = series.read(BEGINNING)
    starts = np.append(periods["time"] - periods["duration_s"], -BEGINNING)
    return time > starts[periods["time"].searchsorted(time - site.step_s, side="right")]


def _is_at_limit(site: Site, time: Times, power_w: Floats, readings: Readings) -> Flags:
    limit = readings.measured(LIMIT, filled=False)
    return is_held_at_limit(power_w, values_at(time, limit.time, limit.value), site.stated_rating_w(time))


def _is_on(site: Site) -> bool:
    return LIMIT in site.facts.first_reading or bool(
        site.all_series(MARKED_PERIODS) or site.all_series(MARKED)
    )


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE, OBSERVATIONS, EXCLUSIONS, MARKED_PERIODS),
    writes=(MARKED,),
    back_s=lambda site: 2 * _REACH_S,
    is_on=_is_on,
    tracks_own_changes=True,
)
