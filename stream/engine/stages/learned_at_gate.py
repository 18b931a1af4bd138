"""The `learned` forecast at the `day-ahead` horizon: made once for each delivery day, and scored."""

import numpy as np

from ....analytics.arrays import DAY_S
from ....config.names import DAY_AHEAD
from ....store.series import BEGINNING, Series
from ....store.tables import BALANCE, ERRORS, FORECASTS
from ....store.tables.forecasting import FITS, LEARNED_POWER
from ..forecast.gate import days_with_data, forecast_days
from ..forecast.site_forecast import present_time
from ..site import Site
from ..stage import Stage, Work, from_earliest_change
from .errors import Scorer
from .learned import score_learned

_DAYS_AT_ONCE = 120
_EARLIEST = -200 * 365 * DAY_S  # in place of `BEGINNING`, which has no date


def update(site: Site, since: int) -> Work[None]:
    """Make the forecasts whose gates lie from `since` to the site's present, and score from `since` on."""
    gate, series = site.config.gate, site.series(LEARNED_POWER, DAY_AHEAD)
    now = present_time(site) or BEGINNING
    first = min(since, now + 1, _made_until(site, series, since) + 1)
    first_day = _next_day(site, first)
    series.replace(gate.day_start(first_day) + site.step_s, LEARNED_POWER.no_rows())
    if gate.closes(first_day) <= now:
        days = days_with_data(site, first, now)
        for place in range(0, len(days), _DAYS_AT_ONCE):
            rows = forecast_days(site, days[place : place + _DAYS_AT_ONCE])
            series.replace(gate.day_start(int(days[place])) + site.step_s, rows)
            yield
    if (site.newest_step or BEGINNING) >= since:
        score_learned(site, Scorer(site, since), site.config.horizon(DAY_AHEAD), site.step_s)


def _made_until(site: Site, series: Series, since: int) -> int:
    """Return a time that the site's present had surely reached before this change.

    The present may jump over a gate, as when data resumes after a gap. That gate is due too.
    """
    reached = (
        site.series(BALANCE).last_before(min(since, (site.newest_step or BEGINNING) + 1))["time"].tolist()
    )
    if (newest := series.newest) is not None:
        reached += site.config.gate.before(np.array([newest - site.step_s])).tolist()
    return max(reached, default=BEGINNING)


def _next_day(site: Site, time: int) -> int:
    """Return the first delivery day whose gate is at or after a time."""
    gate = site.config.gate
    day = int(gate.delivery_day(np.array([max(time, _EARLIEST)]))[0]) + 1
    return day if gate.closes(day) >= time else day + 1


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE, FORECASTS, FITS),
    writes=(LEARNED_POWER, ERRORS),
    back_s=lambda site: 2 * DAY_S,
    is_on=lambda site: site.config.learn and DAY_AHEAD in site.config.horizons,
)
