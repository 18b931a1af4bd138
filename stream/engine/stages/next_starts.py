"""The starts stage's shortcut: the starts that one more step decides, for many sites together as arrays."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ....analytics.energy.covered import covered
from ....analytics.energy.starts import is_useful, largest_fall_of_each_wh, steps_covered
from ....store.schema import Rows
from ....store.tables import BALANCE, STARTS
from ..power.battery import battery_of
from ..site import Site
from ..stage import Changed

_COLUMNS = ("time", "wind_w", "pv_w", "load_w", "battery_wh")


def append_starts(due: Mapping[Site, Changed]) -> list[Site]:
    """Append a start of each load at the sites with one new step and no recent gap. Return those sites."""
    alike: dict[tuple[int, int], dict[Site, Rows]] = defaultdict(dict)
    for site, changed in due.items():
        if steps := _recent_steps(site, changed[BALANCE]):
            alike[id(site.config), site.step_s][site] = steps
    for sites in alike.values():
        _append(list(sites), {name: np.array([steps[name] for steps in sites.values()]) for name in _COLUMNS})
    return [site for sites in alike.values() for site in sites]


def _recent_steps(site: Site, since: int) -> Rows | None:
    """Return the steps of the longest run that ends with the new step, after the step before that run."""
    series, step_s = site.series(BALANCE), site.step_s
    new = series.appended
    if not new or since <= new.before["time"] or new.row["open"] or new.before["open"] or site.config.earlier:
        return None
    count = max((steps_covered(load, step_s) for load in site.config.loads), default=0) + 1
    steps = series.last_rows(count, _COLUMNS)
    return steps if steps and steps["time"][0] == new.row["time"] - (count - 1) * step_s else None


def _append(sites: list[Site], steps: Rows) -> None:
    """`steps` has a row for each of the sites, which have the same settings."""
    config, step_s = sites[0].config, sites[0].step_s
    battery = battery_of(config, step_s)
    net_w = (steps["wind_w"] + steps["pv_w"]) * config.converter - steps["load_w"]
    for load in config.loads:
        first, run_w = -steps_covered(load, step_s), load.step_means_w(step_s)
        required_wh = largest_fall_of_each_wh(steps["wind_w"][:, first:], step_s, load)
        useful = is_useful(required_wh, config.battery_wh).astype(np.uint8)
        columns = steps["time"][:, first].tolist(), useful.tolist(), required_wh.tolist()
        for row, (time, is_one, wh) in enumerate(zip(*columns, strict=True)):
            level_wh = steps["battery_wh"][row, first - 1 : first]
            is_covered = covered(level_wh, net_w[row, first:], run_w, battery).item()
            start = {"time": time, "useful": is_one, "required_wh": wh, "covered": is_covered}
            sites[row].series(STARTS, load.name).put(start)
