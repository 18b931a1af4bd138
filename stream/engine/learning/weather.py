"""A site's forecasts, as the learned models take them."""

import numpy as np

from ....analytics.forecasting.known_forecasts import WIDEST_GAP_S, Forecast, Weather
from ....store.tables import FORECASTS
from ..site import Site


def weather_from(site: Site, since: int, back_s: int) -> Weather:
    """What is needed to read the forecasts for any moment from `back_s` before `since` on.

    One with no issue time is left out: nothing shows that it was known beforehand.
    """
    weather = Weather([], [])
    for series in sorted(site.all_series(FORECASTS), key=lambda series: series.tags):
        rows = series.read(since, back_s + WIDEST_GAP_S)
        span_s = np.where(rows["instant"], 0, rows["step_s"])
        quantities = site.hub_wind_ms(rows["time"], rows["wind_speed_ms"], rows["height_m"]), rows["power_w"]
        for forecasts, value in zip(weather, quantities, strict=True):
            if (has := ~np.isnan(value + rows["issued"])).any():
                issued = rows["issued"][has].astype(np.int64)
                forecasts.append(Forecast(rows["time"][has], issued, span_s[has], value[has]))
    return weather
