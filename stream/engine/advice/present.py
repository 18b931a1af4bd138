"""A site's advice at one moment, from its stored outlooks and plans."""

from typing import Any

import numpy as np

from ....analytics.forecasting.advice import advise, why_no_newer_step
from ....analytics.readings.quantities import POWER, WIND
from ....config.names import iso_time
from ....store.series import BEGINNING, Series
from ....store.tables import OBSERVATIONS, OUTLOOK
from ....store.tables.advice import NEXT_STARTS, PLANS
from ..site import Site
from ..stages import remarks


def advice_at(site: Site, now: float) -> dict[str, Any]:
    """Return the advice at `now` by load. A load with no outlook yet is left out."""
    found = {}
    failing = why_stale(site, now)
    for load in site.config.loads:
        made, later = (
            _newest(site.series(table, load.name), now + site.step_s) for table in (OUTLOOK, NEXT_STARTS)
        )
        if made is not None:
            plan = _newest(site.series(PLANS, load.name), -BEGINNING)
            advice = advise(now, site.step_s, made, later, plan, failing)
            found[load.name] = {"question": site.config.advice} | advice.written(iso_time)
    return found


def why_stale(site: Site, now: float) -> str | None:
    """Return what keeps the site from having a recent step, if that is known."""
    kinds = {remark.kind for remark in remarks.sensor_warnings(site)}
    # A site as it stood at `now` has no row of `balance` for the step under way, so its readings tell.
    in_step = site.series(OBSERVATIONS).read(int(now) // site.step_s * site.step_s + 1)
    is_under_way = not np.isnan(in_step[POWER if site.metered else WIND]).all()
    return why_no_newer_step(site.metered, kinds, is_under_way)


def _newest(series: Series, until: float) -> dict[str, Any] | None:
    row = {key: column.tolist() for key, column in series.last_before(int(until) + 1).items()}
    return {key: value if value == value else None for key, [value] in row.items()} if row["time"] else None
