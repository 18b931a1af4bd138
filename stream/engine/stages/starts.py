"""Which starts were useful, and which were covered."""

import numpy as np

from ....analytics.arrays import Floats, Times
from ....analytics.energy.covered import covered, covered_across
from ....analytics.energy.loads import Load
from ....analytics.energy.starts import decided_starts, is_useful, largest_falls_wh, steps_covered
from ....store.schema import select
from ....store.tables import BALANCE, STARTS
from ..power.battery import battery_of
from ..site import Site
from ..stage import Stage, from_earliest_change, with_shortcut
from .next_starts import append_starts


def update(site: Site, since: int) -> None:
    """Recompute every start that covers a step from `since` on."""
    step_s, longest_s = site.step_s, longest_run_s(site)
    steps = site.steps(since, longest_s)
    time = steps["time"]
    net_w = (steps["wind_w"] + steps["pv_w"]) * dated(site, "converter", time) - steps["load_w"]
    level_wh = np.concatenate((_level_before(site, since - longest_s, time), steps["battery_wh"][:-1]))
    for load in site.config.loads:
        begin = since - (steps_covered(load, step_s) - 1) * step_s
        own = slice(time.searchsorted(begin), None)
        decided = decided_starts(time[own], step_s, load)
        starts = slice(own.start, own.start + len(decided))
        required = largest_falls_wh(steps["wind_w"][own], step_s, load)
        rows = {
            "time": time[starts],
            "useful": is_useful(required, dated(site, "battery_wh", time[starts])),
            "required_wh": required,
            "covered": _covered(site, load, time[own], level_wh[starts], net_w[own]),
        }
        site.series(STARTS, load.name).replace(begin, rows if decided.all() else select(rows, decided))


def longest_run_s(site: Site) -> int:
    """How long the longest of the site's loads runs, in whole steps."""
    return max((steps_covered(load, site.step_s) for load in site.config.loads), default=0) * site.step_s


def dated(site: Site, key: str, time: Times) -> Floats | float:
    """A setting at each time; one number at the many sites where nothing has changed."""
    return site.setting(key, time) if site.config.earlier else getattr(site.config, key)


def _level_before(site: Site, since: int, time: Times) -> Floats:
    """The level that the steps from `since` on begin with."""
    level_wh = site.series(BALANCE).last_before(since)["battery_wh"]
    if len(level_wh) or not len(time):
        return level_wh
    return np.array([battery_of(site.config_at(int(time[0])), site.step_s).floor_wh])


def _covered(site: Site, load: Load, time: Times, level_wh: Floats, net_w: Floats) -> Floats:
    """For a start in each of the first steps, which `level_wh` has the level before."""
    step_s, run_w = site.step_s, load.step_means_w(site.step_s)
    if not site.config.earlier:
        return covered(level_wh, net_w, run_w, battery_of(site.config, step_s))
    result = np.empty(len(level_wh))
    for config, part in site.eras(time):
        first, end, _ = part.indices(len(time))
        within = slice(first, max(end - len(run_w) + 1, first))
        result[within] = covered(level_wh[within], net_w[first:], run_w, battery_of(config, step_s))
        if len(level_wh[across := slice(within.stop, end)]):
            reached = time[across.start : end + len(run_w) - 1].tolist()
            batteries = [battery_of(site.config_at(step), step_s) for step in reached]
            result[across] = covered_across(level_wh[across], net_w[across.start :], run_w, batteries)
    return result


STAGE = Stage(
    with_shortcut(append_starts, from_earliest_change(update)),
    reads=(BALANCE,),
    writes=(STARTS,),
    back_s=longest_run_s,
)
