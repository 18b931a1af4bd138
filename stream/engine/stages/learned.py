"""The `learned` power forecast: made at each horizon before an hour ends, and scored like any other."""

import numpy as np

from ....analytics.arrays import DAY_S
from ....analytics.scoring.pairing import persistence_interval_s
from ....analytics.scoring.quantiles import SCORED_LEVELS, Quantiles
from ....config.horizons import Horizon
from ....config.names import LEARNED
from ....store.tables import BALANCE, ERRORS, FORECASTS
from ....store.tables.forecasting import BELIEFS, FITS, LEARNED_POWER
from ..forecast.checkpoints import Checkpoints
from ..forecast.site_forecast import fixed_horizons, learn_horizon, learned_horizons
from ..site import Site
from ..stage import Stage, Work, from_earliest_change
from .errors import Scorer


def update(site: Site, since: int) -> Work[None]:
    """Recompute the forecasts made from `since` on, and rescore the intervals that end from then on."""
    step_s, interval_s = site.step_s, persistence_interval_s(site.step_s)
    first, newest = -(-since // step_s) * step_s, site.newest_step or since
    for horizon_s, horizon in learned_horizons(site).items():
        series = site.series(LEARNED_POWER, horizon.name)
        # Most steps lie within an hour, and have nothing to add.
        is_due = -(-(first + horizon_s) // interval_s) * interval_s < newest + step_s + horizon_s
        if is_due or (series.newest or first) >= first + horizon_s:
            checkpoints = Checkpoints(site, f"power/{horizon.name}", first)
            series.replace(first + horizon_s, learn_horizon(site, horizon_s, checkpoints, first))
            checkpoints.save()
            yield
    if newest // interval_s * interval_s >= since:
        scorer = Scorer(site, since)
        for horizon in fixed_horizons(site):
            score_learned(site, scorer, horizon, interval_s)


def score_learned(site: Site, scorer: Scorer, horizon: Horizon, interval_s: int) -> None:
    """Score the stored forecasts at one horizon, which are for intervals of this length."""
    made = site.series(LEARNED_POWER, horizon.name).read(scorer.since)
    band = Quantiles(SCORED_LEVELS, np.column_stack([made[name] for name in ("p10_w", "p50_w", "p90_w")]))
    length_s = np.full(len(made["time"]), interval_s)
    scorer.score(LEARNED, horizon, made["time"], length_s, made["power_w"], quantiles=band)


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE, FORECASTS, FITS),
    writes=(LEARNED_POWER, BELIEFS, ERRORS),
    back_s=lambda site: max(learned_horizons(site)) + DAY_S // 2,
    is_on=lambda site: site.config.learn,
)
