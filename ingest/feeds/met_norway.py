"""MET Norway as a feed: forecasts for any place, also for commercial use. It has no past."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version

import numpy as np
import orjson

from ...analytics.arrays import HOUR_S, MINUTE_S
from ...analytics.readings.quantities import WIND, unit_of
from ...config.feeds import MET_NORWAY
from ...config.names import duration_s
from ...config.problems import UsageError
from ...config.settings import Settings
from ..batches import Forecasts
from .feed import Answer, Answers, Feed, Newest, Subject, subjects_of
from .http import Http, Reply, header_time
from .problems import expecting, printable

_QUANTITIES = {
    "wind_speed": WIND,
    "wind_from_direction": "wind_direction_deg",
    "air_temperature": "temperature_c",
}
_HEIGHT_M = 10
_UNLESS_SAID_S = 30 * MINUTE_S


class MetNorwayFeed(Feed):
    """A subject's key is its coordinates, to the four decimals that the service allows."""

    name, title = MET_NORWAY, "MET Norway"

    def __init__(self, settings: Settings) -> None:
        own = settings.met_norway
        if not own.contact:
            raise UsageError(
                "MET Norway requires a contact in every request: "
                'set contact = "you@example.org" in [met_norway]'
            )
        http = Http("met_norway", own, ((5, 5.0),), {"User-Agent": f"tuuli/{version('tuuli')} {own.contact}"})
        places = subjects_of(
            settings, self.name, self.title, lambda site: (f"{site.latitude:.4f}", f"{site.longitude:.4f}")
        )
        super().__init__(own, http, places)
        self.newest = [Newest("forecast", self._forecast, duration_s(own.interval))]
        self._last: dict[Subject, tuple[float, str | None, Answer]] = {}

    async def _forecast(self, places: Sequence[Subject], now: int) -> Answers:
        (place,) = places
        expires, modified, answer = self._last.get(place, (0, None, Answer()))
        if now > expires:
            reply, news = await self.http.get(
                "the forecast",
                dict(zip(("lat", "lon"), place.key, strict=True)),
                lambda reply: (reply, None if reply.status == 304 else read_forecast(reply)),
                headers={"If-Modified-Since": modified} if modified else None,
            )
            expires = header_time(reply.headers.get("Expires")) or now + _UNLESS_SAID_S
            answer = news or answer
            self._last[place] = expires, reply.headers.get("Last-Modified", modified), answer
        return {place: answer} if answer.batches or answer.faults else {}


def read_forecast(reply: Reply) -> Answer:
    """Undated, since a reply's `updated_at` can be ten hours before it could be had."""
    answer, values = Answer(), {}
    if reply.status == 203:
        answer.faults["retiring"] = "this version of the service is being retired; see met_norway.url"
    with expecting("forecast of MET Norway"):
        document = orjson.loads(reply.body)["properties"]
        rows = document["timeseries"]
        time = np.array([datetime.fromisoformat(row["time"]).timestamp() for row in rows], np.int64)
        for name, quantity in _QUANTITIES.items():
            column = np.array([row["data"]["instant"]["details"].get(name) for row in rows], np.float64)
            stated = printable(str(document["meta"]["units"].get(name)), 20)
            if np.isnan(column := column.reshape(len(time))).all():
                continue
            if not (unit := unit_of(quantity, stated)):
                answer.faults[stated] = f"{name} comes in the unknown unit {stated!r}, and is left out"
                continue
            if (unit.factor, unit.offset) != (1, 0):
                answer.faults[stated] = f"{name} now comes in {unit.name}, and is converted"
            values[quantity] = unit.convert(column)
    if (wind := values.pop(WIND, None)) is not None:
        batch = Forecasts("", MET_NORWAY, time, WIND, wind, None, 60, True, values, _HEIGHT_M)
        hourly = np.diff(time, prepend=time[0]) <= HOUR_S
        answer.batches.append(batch.rows(np.flatnonzero(hourly)))
        answer.batches.append(replace(batch.rows(np.flatnonzero(~hourly)), step_minutes=None))
    return answer
