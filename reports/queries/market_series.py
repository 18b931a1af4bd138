"""One site's prices and costs over time, in buckets that are few enough to draw."""

import numpy as np

from ...analytics.arrays import HOUR_S, MINUTE_S
from ...analytics.markets.schedule import day_date
from ...analytics.markets.settlement import PRICE_NAMES
from ...store.reader import Reader
from .buckets import Buckets, with_extremes
from .report import Record
from .selection import Selection


def prices(reader: Reader, selection: Selection) -> list[Record]:
    """Return each kind of price that the site's market has in a closed period, at its own step."""
    [site] = selection.sites.values()
    if not (market := site.config.market):
        return []
    # Both are plain names, and so mean nothing in SQL.
    rows = f"FROM prices WHERE market = '{market.id}' AND currency = '{market.currency}'"
    own = f"(SELECT '{site.site}' AS site, * {rows})"
    longest = ", ".join(f"max({name}_minutes) FILTER ({name} IS NOT NULL) AS {name}" for name in PRICE_NAMES)
    [minutes] = reader.records(f"SELECT {longest} FROM {own} WHERE {selection.where_time}")
    found = []
    for name in (name for name in PRICE_NAMES if minutes[name] is not None):
        buckets = Buckets.of(selection, MINUTE_S * minutes[name] or HOUR_S)
        columns = buckets.gather(reader, own, with_extremes(name))
        found.append({"name": name, "time": buckets.time, "bucket_s": buckets.length_s} | columns)
    return found


def cost_so_far(reader: Reader, selection: Selection, scored: Record) -> Record:
    """Return the running total of a forecast's imbalance cost in a closed period; unknown where unpriced."""
    buckets, forecast = Buckets.of(selection, HOUR_S), {key: scored[key] for key in ("model", "horizon")}
    cost = buckets.gather(
        reader, "costs", {"cost": "sum(imbalance_cost)"}, "model = ? AND horizon = ?", [*forecast.values()]
    )["cost"]
    total = np.where(np.isnan(cost), np.nan, np.nancumsum(cost))
    return forecast | {"time": buckets.time, "bucket_s": buckets.length_s, "cost_so_far": total}


def newest_bid_day(reader: Reader, selection: Selection, moment: int) -> Record | None:
    """Return the delivery day after `moment`, or else the last day before it with bids, and its models."""
    [site] = selection.sites.values()
    gate = site.config.gate
    tomorrow = int(gate.delivery_day(np.array([moment]))[0]) + 1
    until = f"{selection.where_site} AND time <= {gate.day_start(tomorrow + 1)}"
    [newest] = reader.records(f"SELECT max(time) AS time FROM bids WHERE {until}")
    if newest["time"] is None:
        return None
    day = int(gate.delivery_day(np.array([newest["time"] - 1]))[0])
    start, end = gate.day_start(day), gate.day_start(day + 1)
    models = reader.records(
        f"""SELECT model, max(step_minutes) AS step_minutes FROM bids
            WHERE {selection.where_site} AND time > {start} AND time <= {end} GROUP BY model ORDER BY model"""
    )
    steps_s = {row["model"]: MINUTE_S * row["step_minutes"] for row in models}
    return {"day": day_date(day), "from": start, "to": end, "gate": gate.closes(day), "steps_s": steps_s}
