"""Which starts were useful."""

from ....analytics.energy.starts import is_useful, required_wh, steps_covered
from ....store.tables import BALANCE, STARTS
from ..site import Site
from ..stage import Stage


def update(site: Site, since: int) -> None:
    """Recompute every start that covers a step from `since` on."""
    step_s = site.step_s
    for load in site.plan.loads:
        back_s = (steps_covered(load, step_s) - 1) * step_s
        steps = site.steps(since, back_s)
        time, required = required_wh(steps["time"], steps["wind_w"], step_s, load)
        rows = {"time": time, "useful": is_useful(required, site.plan.battery_wh), "required_wh": required}
        site.series(STARTS, load.name).replace(since - back_s, rows)


def longest_run_s(site: Site) -> int:
    """How long the longest of the site's loads runs, in whole steps."""
    return max((steps_covered(load, site.step_s) for load in site.plan.loads), default=0) * site.step_s


STAGE = Stage(update, reads=(BALANCE,), writes=(STARTS,), back_s=longest_run_s)
