"""What a site holds of ten-minute weather, so that a source can tell what it still has to bring.

Hourly files and a meter's power do not count: they would hide a hole in the weather.
"""

from typing import Any

import numpy as np

from ...ingest.mqtt.messages import QueryMessage
from ...store.reader import Reader
from ...store.series import BEGINNING
from ...store.tables import OBSERVATIONS
from ..engine.site import Site

_STEPS = ("wind_speed_ms_minutes", "temperature_c_minutes")
_IS_WEATHER = " OR ".join(f"{step} BETWEEN 1 AND 10" for step in _STEPS)
_LONGEST_GAP_S = 3 * 3600


def holdings(site: Site, reader: Reader, query: QueryMessage) -> dict[str, Any]:
    weather = f"FROM observations WHERE site = '{site.id}' AND ({_IS_WEATHER})"
    last = site.series(OBSERVATIONS).last_before(-BEGINNING)
    if any(1 <= minutes <= 10 for step in _STEPS for minutes in last[step]):
        newest = int(last["time"][0])
    else:
        newest = reader.records(f"SELECT max(time) AS time {weather}")[0]["time"]
    runs = []
    if query.start is not None and query.end is not None:
        period = f"time BETWEEN {query.start} AND {query.end}"
        time = reader.columns(f"SELECT time {weather} AND {period} ORDER BY time")["time"]
        runs = np.split(time, np.flatnonzero(np.diff(time) > _LONGEST_GAP_S) + 1)
    return {"newest": newest, "spans": [(int(run[0]), int(run[-1])) for run in runs if len(run)]}
