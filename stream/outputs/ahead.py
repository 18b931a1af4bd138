"""What is published of the hours ahead. A replayed or stale forecast is never among it."""

import time
from typing import Any

import numpy as np
import orjson

from ...analytics.forecasting.day_energy import as_fields, today_and_tomorrow
from ...config.credits import credits_for
from ...config.names import iso_time
from ...ingest.mqtt.link import Outgoing
from ...ingest.mqtt.topics import ahead_topic
from ...store.series import BEGINNING
from ...store.tables import AHEAD, FORECASTS
from ...store.tables.forecasting import BATTERY_FIELDS, POWER_FIELDS
from ..engine.site import Site

_FIELDS = (*POWER_FIELDS, *BATTERY_FIELDS)


def expiry(site: Site) -> int | None:
    """When its forecast stops speaking of the future; None if it does not now."""
    rows = series.read(BEGINNING) if (series := site.find(AHEAD)) else AHEAD.no_rows()
    last = min(int(rows["expires"][-1]), int(rows["time"][-1])) if len(rows["time"]) else 0
    return last if last > time.time() else None


def current(site: Site) -> dict[str, Any] | None:
    """The hours that have not ended yet, and the energy to come today and tomorrow, in the site's time."""
    if (expires := expiry(site)) is None:
        return None
    now = int(time.time())
    rows = site.series(AHEAD).read(now + 1)
    days = today_and_tomorrow(
        now, site.config.zone, *(rows[key] for key in ("time", "power_w", "p10_w", "p90_w"))
    )
    values = np.column_stack([rows[name] for name in _FIELDS]).round(1).tolist()
    return {
        "site": site.id,
        "issued": iso_time(rows["issued"][0]) if len(values) else None,
        "expires": iso_time(expires),
        **as_fields(days),
        "hours": [
            {"time": iso_time(end)} | dict(zip(_FIELDS, row, strict=True))
            for end, row in zip(rows["time"].tolist(), values, strict=True)
        ],
        "credits": credits(site),
    }


def message(site: Site, forecast: dict[str, Any] | None) -> Outgoing:
    """With no forecast, the retained message is cleared."""
    return Outgoing(ahead_topic(site.id), orjson.dumps(forecast) if forecast else b"", retain=True)


def credits(site: Site) -> list[str]:
    """A line for each service whose data the site's results rest on."""
    models = (series.tags[1] for series in site.all_series(FORECASTS))
    past = "open-meteo" if site.facts.model_minutes else None
    return list(map(str, credits_for([site.facts.source, past, *models])))
