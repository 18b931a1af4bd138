"""The networks and the forest that turn a site's weather forecasts into power."""

from ....analytics.readings.quantities import POWER, WIND
from ....store.tables import BALANCE, FORECASTS
from ....store.tables.forecasting import FITS
from ..forecast.fit import refit
from ..forecast.site_forecast import present_time
from ..site import Site
from ..stage import Stage, Work, from_earliest_change


def update(site: Site, since: int) -> Work[None]:
    site.changes.note(FITS, (yield from refit(site, since, present_time(site) or since - 1)))


def _is_on(site: Site) -> bool:
    return site.config.learn and bool(
        site.all_series(FORECASTS) and site.facts.first_reading.keys() & {WIND, POWER}
    )


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE, FORECASTS),
    writes=(FITS,),
    back_s=lambda site: 0,
    is_on=_is_on,
    tracks_own_changes=True,
)
