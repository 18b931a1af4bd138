"""Archiving a model's wind forecasts. FMI serves only the newest run, so what is missed is gone."""

from collections.abc import Sequence

import numpy as np

from ....analytics.arrays import HOUR_S
from ....config.names import duration_s
from ....config.settings import Settings
from ...batches import Forecasts
from ...mqtt.publisher import Publisher
from .changes import Published
from .client import PIECE_S, Client, forecast_query, groups
from .notices import Notices
from .pace import Backoff
from .replies import FmiError, Refusal, Series
from .stations import Station, Stations, match

# A horizon is served until the next run comes, which may take this long.
_BETWEEN_RUNS_S = 12 * HOUR_S


class ForecastPoller:
    def __init__(
        self, settings: Settings, model: str, stations: Stations, client: Client, publisher: Publisher
    ) -> None:
        self._settings = settings
        self._model = model
        self._query = forecast_query(settings.fmi.forecasts[model])
        self._stations = stations
        self._client = client
        self._publisher = publisher
        self._interval_s = duration_s(settings.fmi.forecast_interval)
        self._backoff = Backoff(f"FMI forecast {model!r} (see fmi.forecasts)", self._interval_s)
        self._outside: dict[Station, Backoff] = {}
        self._runs: dict[Station, tuple[int, Published]] = {}
        self._notices = Notices()

    async def poll(self, now: int) -> None:
        if not self._backoff.due():
            return
        with self._backoff.attempt():
            for group in groups([one for one in self._stations.known if one not in self._outside]):
                await self._read_splitting(group, now)
        for station, backoff in list(self._outside.items()):
            if backoff.due():
                with backoff.attempt():
                    await self._read([station], now)
                    del self._outside[station]

    async def _read_splitting(self, group: Sequence[Station], now: int) -> None:
        """One point outside the model fails a whole request, so such points are found and set aside."""
        try:
            await self._read(group, now)
        except Refusal as refusal:
            if "no data available" not in str(refusal).lower():
                raise
            if len(group) == 1:
                job = f"{group[0]}, forecast {self._model!r}"
                self._outside[group[0]] = Backoff(job, self._interval_s, longest_s=12 * HOUR_S)
                return
            await self._read_splitting(group[: len(group) // 2], now)
            await self._read_splitting(group[len(group) // 2 :], now)

    async def _read(self, group: Sequence[Station], now: int) -> None:
        horizons = [own for one in group for site in one.sites for own in self._settings.site(site).horizons]
        needed_s = max(map(duration_s, horizons), default=0) + _BETWEEN_RUNS_S
        length_s = min(max(needed_s, duration_s(self._settings.fmi.forecast_length)), PIECE_S)
        reply = await self._client.read(self._query, [one.place for one in group], now, now + length_s)
        found = match(group, reply)
        for station in group:
            text = f"{station} has no forecast in the reply to {self._query.id}"
            self._notices.warn_if(station not in found, station, text)
        for station, series in found.items():
            self._notices.unreadable(station, self._query, series)
            self._notices.missing(station, self._query, series)
            await self._publish(station, series)

    async def _publish(self, station: Station, series: Series) -> None:
        if series.issued is None:
            raise FmiError(f"the reply to {self._query.id} has no issue time, so it cannot be scored")
        if "wind_speed_ms" not in series.values:
            return
        if station not in self._runs or self._runs[station][0] != series.issued:
            self._runs[station] = series.issued, Published(keep_s=PIECE_S)
        published, wind = self._runs[station][1], {"wind_speed_ms": series.values["wind_speed_ms"]}
        rows = published.news(station, series.time, wind)
        if len(rows) == 0:
            return
        time, values, issued = (
            series.time[rows],
            wind["wind_speed_ms"][rows],
            np.full(len(rows), series.issued),
        )
        step = self._query.step_minutes
        for site in station.sites:
            await self._publisher.send(
                Forecasts(site, self._model, time, "wind_speed_ms", values, issued, step, instant=True)
            )
        published.note(station, series.time, wind)
