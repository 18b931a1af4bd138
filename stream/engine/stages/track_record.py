"""Daily sums of how the outlooks turned out, for dashboards that cannot join two tables."""

import numpy as np

from ....analytics.arrays import DAY_S, values_at
from ....analytics.energy.loads import Load
from ....analytics.energy.starts import steps_covered
from ....analytics.forecasting.margins import least_power_w
from ....analytics.scoring.outlook_scores import TENTHS, sums_by_tenth
from ....store.schema import select
from ....store.tables import BALANCE, OUTLOOK, STARTS
from ....store.tables.advice import OUTLOOK_SCORES
from ..site import Site
from ..stage import Stage, from_earliest_change
from .starts import longest_run_s


def update(site: Site, since: int) -> None:
    for load in site.config.loads:
        _sum_days(site, load, since)


def _sum_days(site: Site, load: Load, since: int) -> None:
    """Sum each day that a change from `since` on can reach, once its last start has had time to finish."""
    step_s, balance = site.step_s, site.series(BALANCE)
    run_s = steps_covered(load, step_s) * step_s
    first_day = -(-(since - run_s) // DAY_S)
    last_day = ((site.newest_step or since) - run_s) // DAY_S
    if first_day > last_day:
        return
    begin, back_s = (first_day - 1) * DAY_S + 1, run_s + DAY_S
    steps, starts, outlooks = (
        series.read(begin + back_s, back_s)
        for series in (balance, site.series(STARTS, load.name), site.series(OUTLOOK, load.name))
    )
    outlooks = outlooks | {
        "useful": values_at(outlooks["time"] + step_s, starts["time"], starts[site.config.advice])
    }
    scored = select(
        outlooks,
        ~np.isnan(outlooks["useful"] + outlooks["probability"]) & (outlooks["time"] <= last_day * DAY_S),
    )
    asks_covered, holds = site.config.advice == "covered", scored["holds"] == 1
    if not asks_covered:
        power_w = values_at(scored["time"], steps["time"], steps["wind_w"])
        holds = power_w >= least_power_w(load, step_s, site.config.battery_wh)

    day = -(-scored["time"] // DAY_S)
    is_new = np.diff(day, prepend=day[:1] - 1) != 0
    days, group = day[is_new], np.cumsum(is_new) - 1
    sums = sums_by_tenth(scored["probability"], scored["go"], holds, scored["useful"], group, len(days))
    for tenth in range(TENTHS):
        rows = {"time": days * DAY_S, "asks_covered": np.full(len(days), asks_covered)} | {
            name: total[:, tenth] for name, total in sums.items()
        }
        series = site.series(OUTLOOK_SCORES, load.name, f"0.{tenth}")
        series.replace(first_day * DAY_S, select(rows, rows["n"] > 0))


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE, STARTS, OUTLOOK),
    writes=(OUTLOOK_SCORES,),
    back_s=lambda site: longest_run_s(site) + DAY_S,
    is_on=lambda site: site.config.learn,
)
