"""What is coming: power and battery for each hour ahead, and the best time to start a load."""

import re
import time
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S
from ...analytics.energy.loads import BUILT_IN_LOADS, Load, steady_load
from ...analytics.forecasting.advice import UNKNOWN_BALANCE, UNKNOWN_BECAUSE, present_start
from ...analytics.forecasting.day_energy import as_fields, today_and_tomorrow
from ...analytics.forecasting.outlook import fresh_for_s
from ...analytics.forecasting.paths import MOST_HOURS
from ...analytics.forecasting.spread import at_levels
from ...config.names import duration_s, iso_time, parse_time
from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark, as_lines
from ...store.reader import Reader
from ...store.tables.forecasting import BATTERY_FIELDS
from ...stream.engine.advice.coming_starts import ComingStarts
from ...stream.engine.advice.present import why_stale
from ...stream.engine.forecast.site_forecast import BLIND_HOURS, SiteForecast, hours_reached, present_time
from ...stream.engine.site import Site
from ...stream.engine.stages.ahead import ahead_rows, present_forecast
from ...stream.engine.stored_site import stored_site
from ..render.tables import Record
from .outlook import NONE_LEARN, as_percent
from .report import Report, present_remarks
from .selection import Selection

QUANTILES = (0.1, 0.5, 0.9)
_NO_WEATHER = (
    "A plan needs a weather forecast, and this site has none for the coming hours. "
    "One comes from a weather feed in its `feeds`, or over MQTT."
)
PLAN_KEYS = ("site", "load", "start", "probability", "shortfall_wh", "shortfall_now_wh")


def keys(quantiles: Sequence[float] = QUANTILES) -> list[str]:
    """The keys of a row of `forecast`."""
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
    """A row for each site and hour ahead, as of the period's end or now; and why a site has none."""
    if not all(0.01 <= level <= 0.99 for level in quantiles) or not quantiles:
        raise UsageError("--quantiles: each must lie from 0.01 to 0.99")
    if hours < 1:
        raise UsageError(f"--hours: {hours} is not 1 or more")
    records, remarks, levels = [], [], sorted(set(quantiles))
    for site, now, until in _sites(reader, selection, remarks):
        count = max(hours_reached(site, now), BLIND_HOURS)
        forecast = SiteForecast(
            site,
            np.array([now]),
            min(count, max(hours + (until - now) // HOUR_S + 1, BLIND_HOURS), MOST_HOURS),
        )
        rows = ahead_rows(site, forecast)
        due = np.flatnonzero((rows["time"] > until) & (rows["expires"] >= until))[:hours]
        if not len(due):
            remarks.append(Remark(_stale(now, selection.zone), site.id, "empty"))
        bands = at_levels(forecast.quantiles_w[0][~np.isnan(forecast.power_w[0])], np.array(levels))
        battery = [rows.get(name, rows["time"] * np.nan) for name in BATTERY_FIELDS]
        values = np.column_stack((rows["power_w"], bands, *battery))[due].tolist()
        records += [
            dict(zip(keys(levels), (site.id, iso_time(end), *row), strict=True))
            for end, row in zip(rows["time"][due].tolist(), values, strict=True)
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
    for site, present, until in _sites(reader, selection, remarks):
        earliest = None if start is None else _next_time(start, "--from", until, zone)
        first = max(present, earliest or present)
        deadline = (
            first + DAY_S if by is None else _next_time(by, "--by", max(until, earliest or until), zone)
        )
        forecast = present_forecast(site)
        assert forecast, "a site with a present has one"
        for load in [_load(site, load) for load in loads] or site.config.loads:
            record: Record = dict.fromkeys(PLAN_KEYS) | {"site": site.id, "load": load.name}
            starts, why = ComingStarts(site, forecast, load), _no_plan(site, forecast, until, zone)
            if not why and (best := starts.best(present_start(max(until, starts.step)), deadline, earliest)):
                record |= {"start": iso_time(best.time)} | {key: getattr(best, key) for key in PLAN_KEYS[3:]}
            else:
                late = f"{load.name} cannot end by {_local(deadline, zone)} and within the weather forecast."
                remarks.append(Remark(why or late, site.id, "no_plan"))
            records.append(record)
    return Report(records, PLAN_KEYS, [*remarks, *present_remarks(reader, selection)])


def in_words(record: Record, zone: tzinfo) -> str:
    """A row of `plan` as advice."""
    start = datetime.fromisoformat(record["start"]).astimezone(zone).strftime("%a %H:%M")
    saved_kwh = (record["shortfall_now_wh"] - record["shortfall_wh"]) / 1000
    saving = f" That saves {saved_kwh:.2f} kWh of import or unserved energy against starting now."
    chance = f"It is {as_percent(record['probability'])} likely to run with no import or shortfall."
    best = f"{record['site']}: the best start for {record['load']} is {start}."
    return f"{best} {chance}{saving * (saved_kwh >= 0.005)}"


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


def _sites(reader: Reader, selection: Selection, remarks: list[Remark]) -> Iterator[tuple[Site, int, int]]:
    """Yield the sites that can look ahead, each with its own present and the time that is asked about."""
    until = int(time.time()) if selection.end is None else selection.end
    if not any(site.config.learn for site in selection.sites.values()):
        remarks.append(NONE_LEARN)
    for stored in (site for site in selection.sites.values() if site.config.learn):
        # A sender's clock may be a little ahead of ours.
        site = stored_site(reader, stored.site, until + (60 if selection.end is None else 0))
        if (now := present_time(site)) is None:
            remarks.append(
                Remark(f"It has no data from before {_local(until, selection.zone)}.", site.id, "empty")
            )
        else:
            yield site, now, until


def _stale(now: int, zone: tzinfo) -> str:
    then = _local(now, zone)
    return f"Nothing has come since {then}. Give --to {then} for the answer as it stood then."


def _no_plan(site: Site, forecast: SiteForecast, until: int, zone: tzinfo) -> str | None:
    """Return why no start can be planned, if none can."""
    if (
        until - int(forecast.present.step[0]) > fresh_for_s(site.step_s)
        or not forecast.present.is_measured[0]
    ):
        if failing := why_stale(site, until):
            return f"No start is planned: {failing}."
        return (
            _stale(site.newest_step, zone) if site.newest_step else "A plan needs the site's present power."
        )
    if not forecast.informed[0]:
        return _NO_WEATHER
    if np.isnan(forecast.battery.levels_wh[0, 1, 0]):
        return f"No start is planned: {UNKNOWN_BECAUSE[forecast.battery.doubt[0] or UNKNOWN_BALANCE]}."
    return None


def _load(site: Site, load: str | Load) -> Load:
    if isinstance(load, Load):
        return load
    if given := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)(k?)W:(\d{1,4}(?:\.\d{1,3})?[mh])", load):
        return steady_load(load, float(given[1]) * (1000 if given[2] else 1), max(duration_s(given[3]), 60))
    known = BUILT_IN_LOADS | {own.name: own for own in site.config.loads}
    if load not in known:
        raise UsageError(
            f"--load: {load!r} is neither built in nor one of {site.id}'s{did_you_mean(load, known)}"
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
