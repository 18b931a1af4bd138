"""The newest forecast of power and battery, and each load's best start within a day."""

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S
from ....analytics.forecasting.spread import HIGH, LOW, MEDIAN
from ....analytics.scoring.quantiles import SCORED_LEVELS
from ....store.schema import Rows, select
from ....store.series import BEGINNING
from ....store.tables import AHEAD, BALANCE, FORECASTS
from ....store.tables.advice import PLANS
from ....store.tables.forecasting import BATTERY_FIELDS, FITS, POWER_FIELDS
from ..learning.best_start import best_start
from ..learning.foresight import BLIND_HOURS, Foresight, hours_reached, present_time
from ..learning.surroundings import LOOK_BACK_S
from ..site import Site
from ..stage import Stage

_MOST_HOURS = 16 * 24
_LASTS_S = {True: DAY_S, False: 3 * HOUR_S}
"""How long a forecast stands with no news, if it rests on a weather forecast and if not."""


def update(site: Site, _: int) -> None:
    now, foresight = present_time(site), None
    if now is not None:
        foresight = Foresight(
            site, np.array([now]), min(max(hours_reached(site, now), BLIND_HOURS), _MOST_HOURS)
        )
    site.series(AHEAD).replace(BEGINNING, ahead_rows(site, foresight) if foresight else AHEAD.no_rows())
    for load in site.plan.loads:
        rows = PLANS.no_rows()
        if (
            foresight
            and foresight.informed[0]
            and (best := best_start(foresight, load, site.step_s, (now or 0) + DAY_S))
        ):
            rows = {"time": foresight.asked} | {
                name: np.array([value]) for name, value in best._asdict().items()
            }
        site.series(PLANS, load.name).replace(BEGINNING, rows)


def ahead_rows(site: Site, foresight: Foresight) -> Rows:
    """The rows of `ahead` at the first of a Foresight's times."""
    power_w = foresight.power_w[0], *foresight.quantiles_w[0][:, [LOW, MEDIAN, HIGH]].T
    rows = {"time": foresight.end[0]} | dict(zip(POWER_FIELDS, power_w, strict=True))
    if site.plan.battery_wh:
        rows |= dict(zip(BATTERY_FIELDS, foresight.battery_wh(SCORED_LEVELS)[0].T, strict=True))
    issued = np.full(len(rows["time"]), foresight.asked[0])
    rows |= {"issued": issued, "expires": issued + _LASTS_S[bool(foresight.informed[0])]}
    return select(rows, ~np.isnan(rows["power_w"]))


STAGE = Stage(
    update,
    reads=(BALANCE, FORECASTS, FITS),
    writes=(AHEAD, PLANS),
    back_s=lambda site: LOOK_BACK_S,
    is_on=lambda site: site.plan.learn,
)
