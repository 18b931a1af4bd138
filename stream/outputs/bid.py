"""What is published of a site's bids: the schedule for tomorrow, by the wall clock and the market's zone."""

import time
from typing import Any

import numpy as np
import orjson

from ...analytics.arrays import MINUTE_S
from ...analytics.markets.schedule import BID_FIELDS, day_date, usual_model
from ...config.names import iso_time
from ...ingest.mqtt.link import Outgoing
from ...ingest.mqtt.topics import bid_topic
from ...store.tables.markets import BIDS
from ..engine.site import Site


def expiry(site: Site) -> int | None:
    """Return the midnight at which tomorrow begins; None if the site has no bids for after it."""
    midnight = site.config.gate.day_start(_tomorrow(site))
    return midnight if any((one.newest or 0) > midnight for one in site.all_series(BIDS)) else None


def current(site: Site) -> dict[str, Any] | None:
    """Return tomorrow's schedule, from the model that `tuuli bid` takes; None if there is none."""
    gate, day, market = site.config.gate, _tomorrow(site), site.config.market
    by_model = {
        series.tags[1]: rows
        for series in site.all_series(BIDS)
        if site.config.bid_model in (None, series.tags[1])
        if len((rows := series.between(gate.day_start(day) + 1, gate.day_start(day + 1)))["time"])
    }
    if not by_model:
        return None
    covered = {
        model: (MINUTE_S * int(rows["step_minutes"].sum()), int(rows["basis"].min()))
        for model, rows in by_model.items()
    }
    rows = by_model[model := usual_model(covered)]
    values = np.column_stack([rows[name] for name in BID_FIELDS]).round(9).tolist()
    return {
        "site": site.id,
        "market": market and market.id,
        "model": model,
        "day": day_date(day),
        "gate": iso_time(gate.closes(day)),
        "step_minutes": int(rows["step_minutes"][0]),
        "complete": covered[model][0] == gate.day_start(day + 1) - gate.day_start(day),
        "intervals": [
            {"time": iso_time(end)} | dict(zip(BID_FIELDS, row, strict=True))
            for end, row in zip(rows["time"].tolist(), values, strict=True)
        ],
    }


def message(site: Site) -> Outgoing:
    """With no schedule for tomorrow, the retained message is cleared."""
    schedule = current(site)
    return Outgoing(bid_topic(site.id), orjson.dumps(schedule) if schedule else b"", retain=True)


def _tomorrow(site: Site) -> int:
    return int(site.config.gate.delivery_day(np.array([int(time.time())]))[0]) + 1
