"""The groups into which `errors --by` splits the scored pairs."""

from collections import defaultdict
from dataclasses import replace
from datetime import tzinfo
from typing import Any

from ...store.reader import Reader
from .selection import Selection

GROUPS = {
    "month": "By month",
    "day": "By day",
    "hour": "By hour of the day",
    "power": "By actual power, in quarters of rated power",
    "forecast": "By forecast power, in quarters of rated power",
    "wind": "By wind at the hub, from so many m/s",
    "direction": "By the direction of the wind",
    "cause": "By cause",
}
"""The title of each way to split."""
WIND_BIN_MS = 2
_SECTORS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def grouped_sql(reader: Reader, selection: Selection, by: str | None, pairs_sql: str) -> str:
    """Return the pairs with a column `part`, which sorts in the order in which the groups are shown.

    The pairs have their site's `rated_w` and `step_s`. A pair whose group cannot be told gets NULL.
    """
    if by == "cause":
        return f"FROM ({pairs_sql}) CROSS JOIN (VALUES ('plant'), ('weather')) AS causes (part)"
    if by in ("wind", "direction"):
        return _by_weather(selection, by, pairs_sql)
    if by in ("power", "forecast"):
        power_w = "actual_w" if by == "power" else "forecast_w"
        part = "1 + " + " + ".join(
            f"({power_w} >= {share} * rated_w)::INTEGER" for share in (0.25, 0.5, 0.75)
        )
    elif by == "day":
        part = day_sql(reader, selection)
    else:
        part = selection.group_sql(by, *_scored_span(reader, selection)) if by else "0"
    return f"SELECT *, {part} AS part FROM ({pairs_sql})"


def group_name(by: str, part: Any) -> Any:
    """Return what a report shows for a value of `part`."""
    return _SECTORS[part] if by == "direction" and part is not None else part


def day_sql(reader: Reader, selection: Selection) -> str:
    """Return SQL for a pair's local date. At a site with a market, that is the market's delivery day."""
    sites_by_zone: dict[tzinfo, list[str]] = defaultdict(list)
    for site in selection.sites.values():
        sites_by_zone[site.config.gate.zone if site.config.market else selection.zone].append(site.site)
    span = _scored_span(reader, selection)
    parts = (replace(selection.only(*sites), zone=zone) for zone, sites in sites_by_zone.items())
    cases = (f"WHEN {part.where_site} THEN {part.group_sql('day', *span)}" for part in parts)
    return f"(CASE {' '.join(cases)} END)"


def _scored_span(reader: Reader, selection: Selection) -> tuple[int, int]:
    [span] = reader.records(
        f"SELECT min(time) AS first, max(time) AS last FROM errors WHERE {selection.where}"
    )
    return span["first"] or 0, span["last"] or 0


def _by_weather(selection: Selection, by: str, pairs_sql: str) -> str:
    """Return the pairs with the bin of the mean wind, or the sector of its mean direction, in their steps."""
    if by == "wind":
        part = f"floor(avg(hub_wind_ms) / {WIND_BIN_MS})::INTEGER * {WIND_BIN_MS}"
    else:
        east, north = (f"sum({side}(radians(wind_direction_deg)))" for side in ("sin", "cos"))
        sectors = len(_SECTORS)
        part = f"floor((degrees(atan2({east}, {north})) + 360) / {360 / sectors} + 0.5)::INTEGER % {sectors}"
    return f"""
        WITH pairs AS ({pairs_sql}), steps AS (
            SELECT site, time, span_s, unnest(range(
                floor((time - span_s) / step_s)::BIGINT * step_s + step_s, time + step_s, step_s
            )) AS step_end
            FROM (SELECT DISTINCT site, time, span_s, step_s FROM pairs)
        ), weather AS (
            SELECT site, time AS step_end, hub_wind_ms, wind_direction_deg FROM balance
            WHERE {selection.where_site} AND filled = 0 AND wind_filled = 0
        )
        FROM pairs LEFT JOIN (
            SELECT site, time, span_s, {part} AS part FROM steps JOIN weather USING (site, step_end)
            GROUP BY site, time, span_s
        ) USING (site, time, span_s)"""
