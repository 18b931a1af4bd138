"""Asking FMI's WFS, within its limits."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....analytics.arrays import HOUR_S, MINUTE_S
from ....config.fmi import Fmi
from ....config.names import iso_time
from ..http import Http
from .replies import Place, PlaceSeries, read_reply

PIECE_S = 168 * HOUR_S
"""The longest period that FMI serves in one request."""
PLACES_A_REQUEST = 50
"""FMI takes 99. Half of that keeps a week's reply at a few megabytes."""
ALLOWANCES = ((250, 1.0), (4000, 0.15))
"""FMI allows 600 requests in 5 minutes and 20,000 a day. These give at most 550 and 16,960: the rest is room
for a poller that runs beside a fetch."""
_MOST_EPOCHS = 2000


@dataclass(frozen=True)
class StoredQuery:
    """A stored query, with FMI's name for each quantity that we ask of it."""

    id: str
    parameters: dict[str, str]
    step_minutes: int

    @property
    def longest_s(self) -> int:
        return min(PIECE_S, _MOST_EPOCHS * self.step_minutes * MINUTE_S // HOUR_S * HOUR_S)


def weather_query(fmi: Fmi) -> StoredQuery:
    return StoredQuery(fmi.weather_query, {"wind_speed_ms": "ws_10min", "temperature_c": "t2m"}, 10)


def radiation_query(fmi: Fmi) -> StoredQuery:
    return StoredQuery(fmi.radiation_query, {"irradiance_wm2": "GLOB_1MIN"}, 1)


def forecast_query(query_id: str) -> StoredQuery:
    names = {
        "wind_speed_ms": "WindSpeedMS",
        "temperature_c": "Temperature",
        "irradiance_wm2": "RadiationGlobal",
    }
    return StoredQuery(query_id, names, 60)


async def read(
    http: Http, query: StoredQuery, places: Sequence[int | Place], start: int, end: int
) -> list[PlaceSeries]:
    """The period (start, end], at most the query's longest, for one group of fmisids or points."""
    step_s = query.step_minutes * MINUTE_S
    # FMI includes both ends.
    first, last = (start // step_s + 1) * step_s, end // step_s * step_s
    if first > last:
        return []
    arguments = {
        "service": "WFS",
        "version": "2.0.0",
        "request": "getFeature",
        "storedquery_id": query.id,
        "parameters": ",".join(query.parameters.values()),
        "timestep": query.step_minutes,
        "starttime": iso_time(first),
        "endtime": iso_time(last),
        "fmisid": [place for place in places if not isinstance(place, Place)],
        "latlon": [f"{at.latitude:.5f},{at.longitude:.5f}" for at in places if isinstance(at, Place)],
    }
    return await http.get(query.id, arguments, lambda reply: read_reply(reply.body))
