"""A site's forecasts, as the learned models take them."""

from collections.abc import Callable

import numpy as np

from ....analytics.arrays import Floats
from ....analytics.forecasting.known_forecasts import WIDEST_GAP_S, Forecast, Source, Weather
from ....store.schema import Rows, is_blank, select
from ....store.series import BEGINNING, Series
from ....store.tables import FORECASTS
from ..power.turbine import stated_power_w
from ..site import Site


def weather_from(site: Site, since: int, back_s: int, last: int = -BEGINNING) -> Weather:
    """Return the forecasts that bear on any moment from `back_s` before `since` to `last`.

    One with no issue time is left out: nothing shows that it was known beforehand.
    """

    def read(series: Series) -> Rows:
        rows = series.read(since, back_s + WIDEST_GAP_S)
        return select(rows, slice(rows["time"].searchsorted(last + WIDEST_GAP_S, side="right")))

    return _weather(site, read)


def weather_between(site: Site, first: int, last: int) -> Weather:
    """Return the forecasts that bear on a past period, without keeping them in memory."""
    return _weather(site, lambda series: series.between(first - WIDEST_GAP_S, last + WIDEST_GAP_S))


def forecasts_of(site: Site, quantity: str, since: int) -> list[Forecast]:
    """Return each model's forecast of a quantity other than wind and power, from `since` on."""
    every = (series.read(since, WIDEST_GAP_S) for series in _models(site))
    return [found for rows in every if (found := _forecast(rows, rows[quantity]))]


def newest_issue(site: Site) -> int:
    """Return the newest issue time among the forecasts that reach beyond the site's newest step."""
    since = site.newest_step
    newest = BEGINNING
    for series in _models(site):
        # With no step to go by, the run that reaches farthest is near the newest.
        first = max(since or BEGINNING, (series.newest or BEGINNING) - _LONGEST_RUN_S)
        newest = max(newest, int(np.fmax.reduce(series.read(first)["issued"], initial=BEGINNING)))
    return newest


_LONGEST_RUN_S = 32 * 86400


def _models(site: Site) -> list[Series]:
    return sorted(site.all_series(FORECASTS), key=lambda series: series.tags)


def _weather(site: Site, read: Callable[[Series], Rows]) -> Weather:
    weather = Weather()
    for series in _models(site):
        rows, model = read(series), series.tags[1]
        if wind := _forecast(rows, site.hub_wind_ms(rows["time"], rows["wind_speed_ms"], rows["height_m"])):
            angle = rows["wind_direction_deg"]
            parts = (
                ()
                if is_blank(angle)
                else (_forecast(rows, part(np.radians(angle))) for part in (np.sin, np.cos))
            )
            weather[f"{model}/wind"] = Source(True, wind, tuple(filter(None, parts)))
        if power := _forecast(rows, stated_power_w(rows)):
            weather[f"{model}/power"] = Source(False, power)
    return weather


def _forecast(rows: Rows, values: Floats) -> Forecast | None:
    if is_blank(values) or not (has := ~np.isnan(values + rows["issued"])).any():
        return None
    span_s = np.where(rows["instant"], 0, rows["step_s"])
    return Forecast(rows["time"][has], rows["issued"][has].astype(np.int64), span_s[has], values[has])
