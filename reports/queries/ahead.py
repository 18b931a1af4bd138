"""What is coming: power and battery for each hour ahead, and the best time to start a load."""

import re
import time
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np

from ...analytics.arrays import DAY_S
from ...analytics.energy.loads import BUILT_IN_LOADS, Load, steady_load
from ...analytics.forecasting.advice import present_start
from ...analytics.forecasting.day_energy import as_fields, today_and_tomorrow
from ...analytics.forecasting.outlook import fresh_for_s
from ...config.names import duration_s, iso_time, parse_time
from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark, as_lines
from ...store.reader import Reader
from ...store.tables.forecasting import BATTERY_FIELDS
from ...stream.engine.stored_site import BLIND_HOURS, StoredForecast
from .outlook import NONE_LEARN
from .remarks import present_remarks
from .report import Record, Report
from .selection import Selection, StoredSite

QUANTILES = (0.1, 0.5, 0.9)
_NO_WEATHER = (
    "A plan needs a weather forecast, and this site has none for the coming hours. "
    "One comes from a weather feed in its `feeds`, or over MQTT with an `issued` time."
)
PLAN_KEYS = ("site", "load", "start", "probability", "shortfall_wh", "shortfall_now_wh")


def keys(quantiles: Sequence[float] = QUANTILES) -> list[str]:
    """Return the keys of a row of `forecast`."""
    return [
        "site",
        "time",
        "power_w",
        *(f"p{f'{100 * level:g}'.zfill(2)}_w" for level in quantiles),
        *BATTERY_FIELDS,
    ]


def forecast(
    reader: Reader, selection: Selection, hours: int = 48, quantiles: Sequence[float] = QUANTILES
) -> Report:
    """Return a row for each site and hour ahead, as of the period's end or now."""
    if not all(0.01 <= level <= 0.99 for level in quantiles) or not quantiles:
        raise UsageError("--quantiles: each must lie from 0.01 to 0.99")
    if hours < 1:
        raise UsageError(f"--hours: {hours} is not 1 or more")
    records, remarks, levels = [], [], sorted(set(quantiles))
    for site, ahead, issued, _ in _forecasts(reader, selection, remarks, "There is no forecast yet"):
        rows, quantiles_w = ahead.hours(hours, np.array(levels))
        if not len(rows["time"]):
            remarks.append(Remark(_stale(issued, selection.zone), site.site, "empty"))
        battery = [rows.get(name, rows["time"] * np.nan) for name in BATTERY_FIELDS]
        values = np.column_stack((rows["power_w"], quantiles_w, *battery)).tolist()
        records += [
            dict(zip(keys(levels), (site.site, iso_time(end), *row), strict=True))
            for end, row in zip(rows["time"].tolist(), values, strict=True)
        ]
    return Report(records, keys(levels), [*remarks, *present_remarks(reader, selection)])


def plan(
    reader: Reader,
    selection: Selection,
    loads: Sequence[str | Load] = (),
    by: str | None = None,
    start: str | None = None,
) -> Report:
    """Return, for each site and load, the start that adds least shortfall.

    It lies no earlier than `start`, and its run ends by `by`, or else within a day.
    """
    records, remarks, zone = [], [], selection.zone
    for site, ahead, present, until in _forecasts(reader, selection, remarks, "No start is planned"):
        earliest = None if start is None else _next_time(start, "--from", until, zone)
        first = max(present, earliest or present)
        deadline = (
            first + DAY_S if by is None else _next_time(by, "--by", max(until, earliest or until), zone)
        )
        why = _why_no_plan(ahead, zone)
        for load in [_load(site, load) for load in loads] or site.config.loads:
            record: Record = dict.fromkeys(PLAN_KEYS) | {"site": site.site, "load": load.name}
            if not why and (best := ahead.best_start(load, deadline, earliest)):
                record |= {"start": iso_time(best.time)} | {key: getattr(best, key) for key in PLAN_KEYS[3:]}
            else:
                late = f"{load.name} cannot end by {_local(deadline, zone)} and within the weather forecast."
                remarks.append(Remark(why or late, site.site, "no_plan"))
            records.append(record)
    return Report(records, PLAN_KEYS, [*remarks, *present_remarks(reader, selection)])


def _next_time(text: str, option: str, after: int, zone: tzinfo) -> int:
    """Return the time that an option gives. A time of day means the next one."""
    try:
        if not re.fullmatch(r"\d\d?:\d\d", text):
            return parse_time(text, zone)
        today = datetime.fromtimestamp(after, zone).replace(
            second=0, hour=int(text[:-3]), minute=int(text[-2:])
        )
    except ValueError as error:
        raise UsageError(f"{option}: {error}") from None
    return int((today if today.timestamp() > after else today + timedelta(1)).timestamp())


def _local(time: int, zone: tzinfo) -> str:
    """Return a time as people read it, and as the options take it."""
    return (
        iso_time(time)
        if str(zone) == "UTC"
        else datetime.fromtimestamp(time, zone).isoformat(timespec="minutes")
    )


def _forecasts(
    reader: Reader, selection: Selection, remarks: list[Remark], refusal: str
) -> Iterator[tuple[StoredSite, StoredForecast, int, int]]:
    """Yield each site that has a forecast, the forecast, its issue time, and the time that is asked about.

    Why other sites have none is added to `remarks`. A known failure follows the words of `refusal`.
    """
    asked = int(time.time()) if selection.end is None else selection.end
    if not any(site.config.learn for site in selection.sites.values()):
        remarks.append(NONE_LEARN)
    for site in (site for site in selection.sites.values() if site.config.learn):
        # A sender's clock may be a little ahead of ours.
        ahead = StoredForecast(reader, site.site, asked, asked + (60 if selection.end is None else 0))
        if ahead.issued is None:
            no_data = f"It has no data from before {_local(asked, selection.zone)}."
            text = f"{refusal}: {ahead.why_stale}." if ahead.why_stale else no_data
            remarks.append(Remark(text, site.site, "empty"))
        else:
            yield site, ahead, ahead.issued, asked


def _stale(now: int, zone: tzinfo) -> str:
    then = _local(now, zone)
    return f"Nothing has come since {then}. Give --to {then} for the answer as it stood then."


def _why_no_plan(ahead: StoredForecast, zone: tzinfo) -> str | None:
    """Return why no start can be planned, or None if one can."""
    if ahead.is_stale:
        if failure := ahead.why_stale:
            return f"No start is planned: {failure}."
        newest = ahead.newest_step
        return _stale(newest, zone) if newest else "A plan needs the site's present power."
    if not ahead.has_weather_forecast:
        return _NO_WEATHER
    return ahead.why_no_balance and f"No start is planned: {ahead.why_no_balance}."


def _load(site: StoredSite, load: str | Load) -> Load:
    if isinstance(load, Load):
        return load
    if given := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)(k?)W:(\d{1,4}(?:\.\d{1,3})?[mh])", load):
        return steady_load(load, float(given[1]) * (1000 if given[2] else 1), max(duration_s(given[3]), 60))
    known = BUILT_IN_LOADS | {own.name: own for own in site.config.loads}
    if load not in known:
        raise UsageError(
            f"--load: {load!r} is neither built in nor one of {site.site}'s{did_you_mean(load, known)}"
        )
    return known[load]


def standing(reader: Reader, selection: Selection, now: int) -> Record:
    """Return one site's stored forecast, daily energy and best starts, for the page.

    The hours are empty once the forecast has expired, and the starts as soon as the data is stale.
    """
    where = selection.where_site
    [site] = selection.sites.values()
    rows = reader.records(
        f"SELECT * EXCLUDE (site) FROM ahead WHERE {where} AND expires >= {now} ORDER BY time"
    )
    rows = [row for row in rows if row["time"] > now]
    columns = (np.array([row[key] for row in rows]) for key in ("time", "power_w", "p10_w", "p90_w"))
    plans = reader.records(f"""
        SELECT "load", greatest(time + wait_s, {present_start(now)})::BIGINT AS start,
            duration_s, probability, shortfall_wh, shortfall_now_wh
        FROM plans WHERE {where} AND wait_s IS NOT NULL AND EXISTS (
            FROM balance WHERE {where} AND open = 0 AND time >= {now - fresh_for_s(site.step_s)}
        ) ORDER BY "load"
    """)
    return {
        "now": now,
        "hours": rows[:BLIND_HOURS],
        "plans": plans if rows else [],
        "has_weather_forecast": bool(rows and rows[0]["has_weather_forecast"]),
        "remarks": as_lines(present_remarks(reader, selection)),
    } | as_fields(today_and_tomorrow(now, selection.zone, *columns))
