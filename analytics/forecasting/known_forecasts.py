"""What the forecasts said of a moment, as far as they had been issued at some time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats, Ints, Times
from ..compiled import compiled

WIDEST_GAP_S = 6 * HOUR_S
"""A forecast is read linearly between points that are at most this far apart."""


class Forecast(NamedTuple):
    """One model's values, in order of time and then of issue."""

    time: Times
    issued: Times
    span_s: Ints
    """The length of the interval that ends at `time`; 0 for an instant."""
    value: Floats


class Source(NamedTuple):
    """One model's hub wind or power. A wind may have the sine and cosine of its direction beside it."""

    is_wind: bool
    forecast: Forecast
    direction: tuple[Forecast, ...] = ()


class Weather(dict[str, Source]):
    """A site's forecasts that have an issue time, by a name that lasts."""

    @property
    def hub_wind_ms(self) -> list[Forecast]:
        return [source.forecast for source in self.values() if source.is_wind]

    @property
    def power_w(self) -> list[Forecast]:
        return [source.forecast for source in self.values() if not source.is_wind]

    def issue_times(self, first: int, last: int) -> Times:
        """Return the ascending issue times of the runs that bear on any moment from `first` to `last`."""
        span = [first - WIDEST_GAP_S, last + WIDEST_GAP_S + 1]
        forecasts = (one for source in self.values() for one in (source.forecast, *source.direction))
        issued = (one.issued[slice(*one.time.searchsorted(span))] for one in forecasts)
        return np.unique(np.concatenate((np.zeros(0, np.int64), *issued)))


def forecast_at(forecasts: Sequence[Forecast], asked: Times, moment: Times) -> Floats:
    """The mean of the models that speak of each moment, each from its newest issue by `asked`; else NaN."""
    if len(forecasts) == 1:
        return _read(*forecasts[0], asked, moment)
    total, count = np.zeros(len(moment)), np.zeros(len(moment))
    for forecast in forecasts:
        value = _read(*forecast, asked, moment)
        known = ~np.isnan(value)
        total += np.where(known, value, 0.0)
        count += known
    return total / np.where(count > 0, count, np.nan)


def forecast_over(
    forecasts: Sequence[Forecast], asked: Times, begin: Times, duration_s: int, points: int
) -> Floats:
    """The forecast at evenly spaced points from `begin` to the end of the duration: a row for each point."""
    # The moment `begin` itself belongs to the interval that ends then.
    offsets_s = np.maximum(np.arange(points) * duration_s // (points - 1), 1)
    moments = (offsets_s[:, None] + begin).ravel()
    return forecast_at(forecasts, np.tile(asked, points), moments).reshape(points, len(begin))


@compiled
def _read(time: Times, issued: Times, span_s: Ints, value: Floats, asked: Times, moment: Times) -> Floats:
    result = np.full(len(moment), np.nan)
    edge = 0  # the first row at or after the moment
    for i in range(len(moment)):
        while edge < len(time) and time[edge] < moment[i]:
            edge += 1
        while edge > 0 and time[edge - 1] >= moment[i]:
            edge -= 1

        after = edge
        while after < len(time) and time[after] <= moment[i] + WIDEST_GAP_S and issued[after] > asked[i]:
            after += 1
        if after == len(time) or time[after] > moment[i] + WIDEST_GAP_S:
            continue
        while after + 1 < len(time) and time[after + 1] == time[after] and issued[after + 1] <= asked[i]:
            after += 1
        if time[after] - span_s[after] <= moment[i]:
            result[i] = value[after]
            continue

        before = edge - 1
        while before >= 0 and time[before] >= time[after] - WIDEST_GAP_S and issued[before] > asked[i]:
            before -= 1
        if before >= 0 and time[before] >= time[after] - WIDEST_GAP_S:
            share = (moment[i] - time[before]) / (time[after] - time[before])
            result[i] = value[before] + share * (value[after] - value[before])
        elif time[after] - moment[i] <= HOUR_S:
            # A run that has just been issued often begins with the next whole hour.
            result[i] = value[after]
    return result
