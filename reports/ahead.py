"""What is coming: power and battery for each hour ahead, and the best time to start a load."""

import re
import time
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np

from ..analytics.arrays import DAY_S, HOUR_S
from ..analytics.energy.loads import BUILT_IN_LOADS, Load, steady_load
from ..analytics.forecasting.outlook import fresh_for_s
from ..analytics.forecasting.paths import MOST_HOURS
from ..analytics.forecasting.spread import at_levels
from ..config.names import duration_s, iso_time, parse_time
from ..config.problems import UsageError, did_you_mean
from ..config.remarks import Remark
from ..store.reader import Reader
from ..store.tables.forecasting import BATTERY_FIELDS
from ..stream.engine.learning.best_start import best_start
from ..stream.engine.learning.foresight import BLIND_HOURS, Foresight, hours_reached, present_time
from ..stream.engine.site import Site
from ..stream.engine.stages.ahead import ahead_rows
from ..stream.engine.view import view
from .output import Record
from .report import Report, present_remarks
from .selection import Selection

QUANTILES = (0.1, 0.5, 0.9)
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
        foresight = Foresight(
            site,
            np.array([now]),
            min(count, max(hours + (until - now) // HOUR_S + 1, BLIND_HOURS), MOST_HOURS),
        )
        rows = ahead_rows(site, foresight)
        due = np.flatnonzero((rows["time"] > until) & (rows["expires"] >= until))[:hours]
        if not len(due):
            remarks.append(_stale(site, now))
        bands = at_levels(foresight.quantiles_w[0][~np.isnan(foresight.power_w[0])], np.array(levels))
        battery = [rows.get(name, rows["time"] * np.nan) for name in BATTERY_FIELDS]
        values = np.column_stack((rows["power_w"], bands, *battery))[due].tolist()
        records += [
            dict(zip(keys(levels), (site.id, iso_time(end), *row), strict=True))
            for end, row in zip(rows["time"][due].tolist(), values, strict=True)
        ]
    return Report(records, keys(levels), [*map(Remark, remarks), *present_remarks(reader, selection)])


def plan(
    reader: Reader,
    selection: Selection,
    loads: Sequence[str | Load] = (),
    by: str | None = None,
    start: str | None = None,
) -> Report:
    """For each site and load, the start that adds least shortfall and ends by `by`, or else within a day."""
    records, remarks = [], []
    for site, now, until in _sites(reader, selection, remarks):
        # A start cannot lie in the past, though the newest step does.
        now = max(now, until // site.step_s * site.step_s) if until - now <= DAY_S else now
        deadline = now + DAY_S if by is None else _deadline(by, until, selection.zone)
        foresight = Foresight(site, np.array([now]), min(max((deadline - now) // HOUR_S + 2, 2), MOST_HOURS))
        for load in [_load(site, load) for load in loads] or site.plan.loads:
            record: Record = dict.fromkeys(PLAN_KEYS) | {"site": site.id, "load": load.name}
            why = _no_plan(site, foresight, until)
            if not why and (best := best_start(foresight, load, site.step_s, deadline)):
                record |= {"start": iso_time(now + int(best.wait_s))} | {
                    key: getattr(best, key) for key in PLAN_KEYS[3:]
                }
            else:
                late = f"{load.name} cannot end by {iso_time(deadline)} and within the weather forecast"
                remarks.append(f"{site.id}: {why or late}.")
            records.append(record)
    return Report(records, PLAN_KEYS, [*map(Remark, remarks), *present_remarks(reader, selection)])


def in_words(record: Record, zone: tzinfo) -> str:
    """A row of `plan` as advice."""
    start = datetime.fromisoformat(record["start"]).astimezone(zone).strftime("%a %H:%M")
    saved_kwh = (record["shortfall_now_wh"] - record["shortfall_wh"]) / 1000
    saving = f"That saves {saved_kwh:.2f} kWh of import or unserved energy against starting now."
    outcome = saving if saved_kwh >= 0.005 else "No later start is better."
    return f"{record['site']}: start {record['load']} at {start}. {outcome}"


def _deadline(text: str, now: int, zone: tzinfo) -> int:
    """A time of day means the next one."""
    try:
        if not re.fullmatch(r"\d\d?:\d\d", text):
            return parse_time(text, zone)
        today = datetime.fromtimestamp(now, zone).replace(
            second=0, hour=int(text[:-3]), minute=int(text[-2:])
        )
    except ValueError as error:
        raise UsageError(f"--by: {error}") from None
    return int((today if today.timestamp() > now else today + timedelta(1)).timestamp())


def _sites(reader: Reader, selection: Selection, remarks: list[str]) -> Iterator[tuple[Site, int, int]]:
    """Those that can look ahead, each with its own present and the time that is asked about."""
    until = int(time.time()) if selection.end is None else selection.end
    if not any(site.plan.learn for site in selection.sites.values()):
        remarks.append(
            "None of these sites learns. Set `learn = true` under [defaults], and start the service once."
        )
    for stored in (site for site in selection.sites.values() if site.plan.learn):
        # A sender's clock may be a little ahead of ours.
        site = view(reader, stored.site, until + (60 if selection.end is None else 0))
        if (now := present_time(site)) is None:
            remarks.append(f"{site.id}: it has no data from before {iso_time(until)}.")
        else:
            yield site, now, until


def _stale(site: Site, now: int) -> str:
    then = iso_time(now)
    return f"{site.id}: nothing has come since {then}. Give --to {then} for the answer as it stood then."


def _no_plan(site: Site, foresight: Foresight, until: int) -> str | None:
    if until - (site.newest_step or 0) > fresh_for_s(site.step_s) + HOUR_S:
        return _stale(site, site.newest_step or int(foresight.asked[0])).partition(": ")[2].removesuffix(".")
    if not foresight.informed[0]:
        return 'a plan needs a weather forecast, and it has none: add feeds = ["open-meteo"], or publish one'
    if np.isnan(foresight.levels_wh[0, 1, 0]):
        return "its battery's level, its demand or its sun is not known just now"
    return None


def _load(site: Site, load: str | Load) -> Load:
    if isinstance(load, Load):
        return load
    if given := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)(k?)W:(\d{1,4}(?:\.\d{1,3})?[mh])", load):
        return steady_load(load, float(given[1]) * (1000 if given[2] else 1), max(duration_s(given[3]), 60))
    known = BUILT_IN_LOADS | {own.name: own for own in site.plan.loads}
    if load not in known:
        raise UsageError(
            f"--load: {load!r} is neither built in nor one of {site.id}'s{did_you_mean(load, known)}"
        )
    return known[load]


def standing(reader: Reader, selection: Selection, now: int) -> Record:
    """One site's stored forecast and best starts, for the page. Both are empty once it has expired."""
    where = selection.where_site
    rows = reader.records(
        f"SELECT * EXCLUDE (site) FROM ahead WHERE {where} AND expires >= {now} ORDER BY time"
    )
    plans = reader.records(f"""
        SELECT "load", (time + wait_s)::BIGINT AS start, duration_s, probability,
            shortfall_wh, shortfall_now_wh
        FROM plans WHERE {where} ORDER BY "load"
    """)
    hours = [row for row in rows if row["time"] > now][:BLIND_HOURS]
    is_informed = bool(hours) and hours[0]["expires"] - hours[0]["issued"] >= DAY_S
    return {"now": now, "hours": hours, "plans": plans if hours else [], "has_weather_forecast": is_informed}
