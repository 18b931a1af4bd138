"""What a store holds, and where each site stands now."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...analytics.arrays import DAY_S, HOUR_S
from ...analytics.energy.covered import QUESTION_PARTS
from ...analytics.forecasting.outlook import fresh_for_s
from ...analytics.readings.origins import origins
from ...config.credits import credits_for
from ...store.reader import Reader
from ...store.tables import BALANCE
from .alerts import rule_terms, stored_rules
from .membership import Membership
from .money import price_feeds
from .remarks import present_warnings
from .report import Record
from .selection import Selection, StoredSite

Spans = dict[str, tuple[int, int]]
"""By site, when its first step began and its newest ended. A site with no step is left out."""


def spans(reader: Reader, selection: Selection, now: int) -> Spans:
    """Return the sites' `Spans`. A step dated in the future counts only at a site that has no other."""
    found = reader.records(f"""
        SELECT site, min(time) AS first, max(time) AS last FROM balance WHERE {selection.where} GROUP BY site
    """)
    result = {}
    for row in found:
        site, first, last = row["site"], row["first"], row["last"]
        step_s = selection.sites[site].step_s
        if first <= now + step_s < last:
            past = replace(selection.only(site), end=now + step_s)
            last = reader.records(f"SELECT max(time) AS last FROM balance WHERE {past.where}")[0]["last"]
        result[site] = first - step_s, last
    return result


def catalogue(reader: Reader, selection: Selection, held: Spans) -> list[Record]:
    """Return each site's facts, the period that it holds, and whom its data is to be credited to."""
    models = defaultdict(list)
    for row in reader.records("SELECT DISTINCT site, model FROM forecasts"):
        models[row["site"]].append(row["model"])

    feeds = price_feeds(reader)
    judged = {row["site"] for row in reader.records("SELECT DISTINCT site FROM health")}

    groups, warnings = Membership(reader), defaultdict(list)
    for warning in present_warnings(reader, selection):
        warnings[warning.site].append(warning.text)

    def credits(site: StoredSite) -> list[Record]:
        # Only Open-Meteo gives past weather, which a site with a source of its own may lean on too.
        names = [site.source, *models[site.site], "open-meteo" if site.has_model_weather else None]
        names += feeds.get(site.config.market.id, []) if site.config.market else []
        return [credit._asdict() for credit in credits_for(names)]

    def held_by(turbines: list[str]) -> Record:
        """A group's own span leaves out the times at which any of its turbines is unknown."""
        times = [time for id in turbines for time in held.get(id, ())]
        return {"first": min(times, default=None), "last": max(times, default=None)}

    return [
        _facts(site, held.get(site.site, (None, None)))
        | {
            "credits": credits(site),
            "has_model_weather": site.has_model_weather,
            "market": site.config.market.id if site.config.market else None,
            "makes_bids": site.config.makes_bids,
            "has_health": site.site in judged,
            "warnings": warnings[site.site],
            "members": groups.direct.get(site.site, []),
            "held": held_by(groups.turbines(site.site)),
        }
        for site in selection.sites.values()
    ]


def newest(reader: Reader, selection: Selection, held: Spans) -> list[Record]:
    """Return each site's newest step, newest decided start of each load, and last day's hourly power."""
    held = {site: span for site, span in held.items() if site in selection.sites}
    if not held:
        return []
    names = ", ".join(field.name for field in BALANCE.public_fields)
    ages = recent_sql("balance", held, DAY_S)
    steps = reader.records(f"SELECT site, time, {names} FROM {ages} WHERE age_s = 0 ORDER BY site")
    longest_s = max((load.duration_s for s in selection.sites.values() for load in s.config.loads), default=0)
    starts = defaultdict(dict)
    for row in reader.records(f"""
        SELECT site, load, max(time) AS time, arg_max(useful, time) AS useful,
            arg_max_null(covered, time) AS covered
        FROM {recent_sql("starts", held, longest_s + DAY_S)} GROUP BY ALL
    """):
        starts[row["site"]][row["load"]] = {key: row[key] for key in ("time", "useful", "covered")}
    hourly = reader.table(f"SELECT site, age_s // {HOUR_S} AS age, avg(wind_w) FROM {ages} GROUP BY ALL")
    days = _by_hour(hourly)
    return [
        step
        | {"starts": starts[step["site"]], "last_day_w": days[step["site"]]}
        | _sources(selection.sites[step["site"]], step)
        for step in steps
    ]


def _sources(site: StoredSite, step: Record) -> Record:
    """Return where each of a step's values came from, and the sensor's wind if the hub's is scaled."""
    config, hub_wind_ms = site.config.at(step["time"]), step["hub_wind_ms"]
    scale = float(config.hub_wind_ms(np.ones(1))[0])
    is_scaled = scale != 1 and not step["weather_model"] and not site.config.members
    # Rows of format 1 have no mark of their own: a site was metered at all its steps or at none.
    marks = step | {"metered": site.metered if step["metered"] is None else step["metered"]}
    return {
        "origins": origins(marks, scale != 1, site.assumed),
        "sensor_wind_ms": hub_wind_ms / scale if is_scaled and hub_wind_ms is not None else None,
    }


def firing(reader: Reader, selection: Selection) -> list[Record]:
    """Return the alerts that have not cleared, the newest first, each with its rule."""
    found = reader.records(f"""
        SELECT site, rule, max(time) AS fired, arg_max_null(value, time) AS value,
            arg_max_null(cause, time) AS cause
        FROM alerts WHERE {selection.where} GROUP BY ALL
        HAVING arg_max(firing, time) = 1 ORDER BY fired DESC, site, rule
    """)
    return [
        row | rule_terms(rule, selection.sites[row["site"]])
        for row in found
        for rule in stored_rules(selection.sites[row["site"]])
        if rule.name == row["rule"]
    ]


def _facts(site: StoredSite, span: tuple[int | None, int | None]) -> Record:
    config = site.config
    return {
        "site": site.site,
        "name": site.name,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "source": site.source,
        "first": span[0],
        "last": span[1],
        "step_s": site.step_s,
        "fresh_s": fresh_for_s(site.step_s),
        "rated_w": site.rated_w,
        "metered": site.metered,
        "assumed": site.assumed,
        "sensor_height_m": config.sensor_height_m,
        "has_household": site.has_household,
        "hub_height_m": config.hub_height_m,
        "battery_wh": config.battery_wh,
        "pv_kw": config.pv_kw,
        "has_grid": config.grid_kw > 0,
        "demand": config.demand.name if config.demand else "heating",
        "loads": [load.name for load in config.loads],
        "learn": config.learn,
        "advice": config.advice,
        "question": QUESTION_PARTS[config.advice],
        "confidence": config.confidence,
    }


def recent_sql(table: str, held: Spans, back_s: int) -> str:
    """Return SQL for the rows less than `back_s` older than their site's newest step, with that age."""
    lasts = ", ".join(f"('{site}', {last})" for site, (_, last) in held.items())
    oldest = min(last for _, last in held.values()) - back_s
    return f"""(
        SELECT *, last - time AS age_s FROM {table} JOIN (VALUES {lasts}) AS newest(site, last) USING (site)
        WHERE time > {oldest} AND time > last - {back_s} AND time <= last
    )"""


def _by_hour(hourly: pa.Table) -> dict[str, Any]:
    days: dict[str, Any] = defaultdict(lambda: np.full(24, np.nan))
    for site, age, mean_w in zip(*hourly.to_pydict().values(), strict=True):
        days[site][23 - age] = round(mean_w, 1)
    return days
