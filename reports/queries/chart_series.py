"""One site's series over a closed period, thinned for drawing."""

from dataclasses import replace

from ...analytics.arrays import HOUR_S
from ...config.alerts import ERROR_METRICS
from ...config.names import LEARNED, PERSISTENCE
from ...store.reader import Reader
from .buckets import Buckets, longest_gaps, with_extremes
from .forecast_choice import horizon_order
from .report import Record
from .selection import Selection, StoredSite

_FLOWS = ("wind_w", "pv_w", "load_w", "import_w", "surplus_w", "unserved_w")
_ONE_SERIES = 'model = ? AND horizon = ? AND "window" = ?'


def balance(reader: Reader, selection: Selection) -> Record:
    """Return wind, power, battery, starts and outlook by bucket, with the gaps and the period's totals."""
    site = _the_site(selection)
    buckets = Buckets.of(selection, site.step_s)
    counts = {"steps": "count(*)", "filled": "sum(filled)"}
    columns = buckets.gather(reader, "balance", with_extremes("hub_wind_ms", "battery_wh", *_FLOWS) | counts)

    def by_load(table: str, aggregates: dict[str, str]) -> Record:
        return {
            load.name: buckets.gather(reader, table, aggregates, "load = ?", [load.name])
            for load in site.config.loads
        }

    seconds = f"coalesce(known_s, {site.step_s})"
    energies = ", ".join(f"sum({flow} * {seconds}) / {HOUR_S} AS {flow}h" for flow in _FLOWS)
    [totals] = reader.records(f"""
        SELECT count(*) AS steps, count(*) FILTER (filled = 1) AS filled, avg(hub_wind_ms) AS hub_wind_ms,
            avg(wind_w) AS wind_w, count(unserved_w) AS balanced, {energies}
        FROM balance WHERE {selection.where}
    """)
    known = reader.columns(f"SELECT time FROM balance WHERE {selection.where} ORDER BY time")
    return {
        "bucket_s": buckets.length_s,
        "time": buckets.time,
        "balance": columns,
        "starts": by_load("starts", {"useful": "sum(useful)", "decided": "count(*)"}),
        "covered": by_load("starts", {"covered": "sum(covered)", "decided": "count(covered)"}),
        "outlook": by_load("outlook", with_extremes("probability")) if site.config.learn else {},
        "gaps": longest_gaps(known["time"], selection, site.step_s),
        "totals": totals,
    }


def scored(reader: Reader, selection: Selection) -> list[Record]:
    """Return the models and horizons ever scored at the site: outside ones first, the longest lead first."""
    found = reader.records(f"""
        SELECT model, horizon, mode(span_s) AS span_s FROM errors
        WHERE {replace(selection, start=None, end=None).where} GROUP BY ALL
    """)

    def order(row: Record) -> tuple[int, str, float]:
        return {LEARNED: 1, PERSISTENCE: 2}.get(row["model"], 0), row["model"], -horizon_order(row["horizon"])

    return sorted(found, key=order)


def forecast(reader: Reader, selection: Selection, series: Record) -> Record:
    """Return forecast against actual power, for one of `scored`."""
    buckets = Buckets.of(selection, series["span_s"])
    tags = [series["model"], series["horizon"], _the_site(selection).config.windows[0]]
    columns = buckets.gather(reader, "errors", with_extremes("actual_w", "forecast_w"), _ONE_SERIES, tags)
    return series | {"bucket_s": buckets.length_s, "time": buckets.time} | columns


def rolling_errors(reader: Reader, selection: Selection, series: Record, window: str) -> Record:
    """Return each bucket's worst value of each metric, for one of `scored`."""
    buckets = Buckets.of(selection, series["span_s"])
    worst = {metric: f"arg_max({metric}, abs({metric}))" for metric in ERROR_METRICS}
    columns = buckets.gather(
        reader, "errors", worst, _ONE_SERIES, [series["model"], series["horizon"], window]
    )
    return series | {"bucket_s": buckets.length_s, "time": buckets.time} | columns


def _the_site(selection: Selection) -> StoredSite:
    [site] = selection.sites.values()
    return site
