"""Each day's verdict on every two of a site's forecasts at the gate, since Grafana cannot run a test."""

import itertools
import math

import numpy as np

from ....analytics.arrays import DAY_S
from ....analytics.scoring.running_comparison import WINDOW_DAYS, ScoredIntervals, Standing, standings
from ....analytics.scoring.significance import winner
from ....config.names import DAY_AHEAD
from ....store.schema import Rows
from ....store.series import BEGINNING
from ....store.tables import ERRORS
from ....store.tables.scoring import COMPARISONS
from ..site import Site
from ..stage import Stage, Work, from_earliest_change


def update(site: Site, since: int) -> Work[None]:
    """Rewrite the verdicts of the midnights from `since` on."""
    wanted = DAY_AHEAD, site.config.windows[0]
    models = {one.tags[1]: one for one in site.all_series(ERRORS) if one.tags[2:] == wanted}
    newest = max((one.newest or BEGINNING for one in models.values()), default=BEGINNING)
    scored: dict[str, ScoredIntervals] = {}
    if newest > BEGINNING and _has_midnight(site, since, newest):
        for model, series in models.items():
            rows = series.between(max(since - (WINDOW_DAYS + 1) * DAY_S, BEGINNING), newest)
            scored[model] = ScoredIntervals(
                rows["time"], rows["span_s"], rows["actual_w"], rows["forecast_w"]
            )
    for model, rival in itertools.combinations(sorted(models), 2):
        found = list(standings(scored[model], scored[rival], site.config.gate, since)) if scored else []
        site.series(COMPARISONS, model, rival).replace(since, _rows(found, model, rival))
        if found:
            yield


def _has_midnight(site: Site, first: int, last: int) -> bool:
    """Return whether a delivery day ends from `first` to `last`. On most live steps none does."""
    if not 0 <= last - first < 2 * DAY_S:
        return last >= first
    before, after = site.config.gate.delivery_day(np.array([first - 1, last]))
    return bool(before < after)


def _rows(found: list[Standing], model: str, rival: str) -> Rows:
    if not found:
        return COMPARISONS.no_rows()
    columns = {
        "time": [one.time for one in found],
        "n": [one.n for one in found],
        "days": [one.days for one in found],
        "rmse_w": [math.sqrt(one.mean_a) for one in found],
        "rival_rmse_w": [math.sqrt(one.mean_b) for one in found],
        "p_value": [one.test.p_value if one.test else math.nan for one in found],
        "better": [winner(one.test, (model, rival), (one.mean_a, one.mean_b)) for one in found],
    }
    return {name: np.array(values, COMPARISONS.dtypes[name]) for name, values in columns.items()}


STAGE = Stage(
    from_earliest_change(update),
    reads=(ERRORS,),
    writes=(COMPARISONS,),
    back_s=lambda site: 0,
    is_on=lambda site: DAY_AHEAD in site.config.horizons,
)
