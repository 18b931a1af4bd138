"""What a site or a market holds, so that a source can tell what it still has to bring."""

from typing import Any

import numpy as np

from ...analytics.markets.settlement import DAY_AHEAD, IMBALANCE, SHORTAGE, SURPLUS
from ...analytics.readings.quantities import FORECAST, OBSERVED, RARE_QUANTILES
from ...config.markets import Market
from ...ingest.mqtt.messages import PriceQueryMessage, QueryMessage, SiteQueryMessage
from ...store.reader import Reader
from ...store.series import BEGINNING
from ...store.tables import OBSERVATIONS
from ..engine.site import Site

_STEPS = ("wind_speed_ms_minutes", "temperature_c_minutes")
_ROWS = {
    # Hourly files and a meter's power do not count: they would hide a hole in the weather.
    "weather": f"observations WHERE ({' OR '.join(f'{step} BETWEEN 1 AND 10' for step in _STEPS)})",
    "irradiance": "observations WHERE irradiance_wm2_minutes BETWEEN 1 AND 10",
    "power": "observations WHERE power_w IS NOT NULL",
    "model_weather": "model_weather WHERE true",
    "as-given": "forecasts WHERE issued IS NULL",
    "runs": "forecasts WHERE issued IS NOT NULL",
    **{quantity: f"observations WHERE {quantity} IS NOT NULL" for quantity in OBSERVED},
}
_LONGEST_GAP_S = 3 * 3600


def holdings(site: Site, reader: Reader, query: SiteQueryMessage) -> dict[str, Any]:
    """Return the answer to a query on `tuuli/in/SITE/query`."""
    # Both names are plain, and so mean nothing in SQL.
    rows = f"FROM {_ROWS[query.of]} AND site = '{site.id}'"
    rows += f" AND model = '{query.model}'" if query.model and "forecasts" in _ROWS[query.of] else ""
    last = site.series(OBSERVATIONS).last_before(-BEGINNING)
    if query.of == "weather" and any(1 <= minutes <= 10 for step in _STEPS for minutes in last[step]):
        newest = int(last["time"][0])
    else:
        newest = reader.records(f"SELECT max(time) AS time {rows}")[0]["time"]
    answer: dict[str, Any] = {"newest": newest, "spans": _spans(reader, rows, query)}
    if query.of == "runs" and query.start is not None:
        said = ", ".join(
            f"arg_max({name}, issued) AS {name}" for name in FORECAST if name not in RARE_QUANTILES
        )
        ahead = f"SELECT time, {said} {rows} AND time >= {query.start} GROUP BY time ORDER BY time LIMIT 2000"
        answer["values"] = reader.table(ahead).to_pydict()
    return answer


def price_holdings(market: Market, reader: Reader, query: PriceQueryMessage) -> dict[str, Any]:
    """Return the answer to a query on `tuuli/in/MARKET/price-query`."""
    price = DAY_AHEAD if query.of == "day_ahead" else f"coalesce({IMBALANCE}, {SURPLUS}, {SHORTAGE})"
    rows = (
        f"FROM prices WHERE market = '{market.id}' AND currency = '{market.currency}' AND {price} IS NOT NULL"
    )
    newest = reader.records(f"SELECT max(time) AS time {rows}")[0]["time"]
    return {"newest": newest, "spans": _spans(reader, rows, query)}


def _spans(reader: Reader, rows: str, query: QueryMessage) -> list[tuple[int, int]]:
    """Return the first and last time of each run of the rows that has no long gap, in the query's period."""
    if query.start is None or query.end is None:
        return []
    period = f"time BETWEEN {query.start} AND {query.end}"
    time = reader.columns(f"SELECT time {rows} AND {period} ORDER BY time")["time"]
    runs = np.split(time, np.flatnonzero(np.diff(time) > _LONGEST_GAP_S) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]
