"""The `learned` power forecast: made at each horizon before an hour ends, and scored like any other."""

import numpy as np

from ....analytics.arrays import DAY_S
from ....analytics.scoring.pairing import persistence_interval_s
from ....analytics.scoring.quantiles import SCORED_LEVELS, Quantiles
from ....config.names import LEARNED
from ....store.tables import BALANCE, ERRORS, FORECASTS
from ....store.tables.forecasting import BELIEFS, FITS, LEARNED_POWER
from ..learning.beliefs import Beliefs
from ..learning.leads import horizons, learn_lead, up_to
from ..site import Site
from ..stage import Stage
from .errors import Scorer


def update(site: Site, since: int) -> None:
    """Recompute the forecasts made from `since` on, and rescore the intervals that end from then on."""
    step_s, interval_s = site.step_s, persistence_interval_s(site.step_s)
    first, newest = up_to(since, step_s), site.newest_step or since
    for horizon_s, horizon in horizons(site).items():
        series = site.series(LEARNED_POWER, horizon)
        # Most steps lie within an hour, and have nothing to add.
        is_due = up_to(first + horizon_s, interval_s) < newest + step_s + horizon_s
        if is_due or (series.newest or first) >= first + horizon_s:
            beliefs = Beliefs(site, f"power/{horizon}", first)
            series.replace(first + horizon_s, learn_lead(site, horizon, beliefs, first))
            beliefs.save()
    if newest // interval_s * interval_s >= since:
        scorer = Scorer(site, since)
        for horizon in site.plan.horizons:
            made = site.series(LEARNED_POWER, horizon).read(since)
            band = Quantiles(
                SCORED_LEVELS, np.column_stack([made[name] for name in ("p10_w", "p50_w", "p90_w")])
            )
            length_s = np.full(len(made["time"]), interval_s)
            scorer.score(LEARNED, horizon, made["time"], length_s, made["power_w"], quantiles=band)


STAGE = Stage(
    update,
    reads=(BALANCE, FORECASTS, FITS),
    writes=(LEARNED_POWER, BELIEFS, ERRORS),
    back_s=lambda site: max(horizons(site)) + DAY_S // 2,
    is_on=lambda site: site.plan.learn,
)
