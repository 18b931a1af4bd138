"""The schedule to sell for a delivery day, and what such schedules would have earned."""

import time as clock
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from ...analytics.arrays import MINUTE_S
from ...analytics.markets.schedule import BID_FIELDS, day_date, usual_model
from ...analytics.readings.quantities import POWER, WIND
from ...config.assumptions import POWER_KEYS
from ...config.names import DAY_AHEAD, PERSISTENCE, iso_time
from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark
from ...store.reader import Reader
from .money import NEW_SETTINGS, NO_MARKET, coarse_remarks, currency_of, unpriced_remarks
from .remarks import assumptions, site_remarks
from .report import Record, Report
from .selection import Selection, StoredSite

KEYS = ("site", "time", *BID_FIELDS)
SCORE_KEYS = ("site", "model", "n", "revenue", "forecast_revenue", "perfect_revenue", "currency")

_UNDATED = "has no issue time, so nothing shows that it was known at the gate. It is taken to have been."


def bid(reader: Reader, selection: Selection, day: str | None, models: Sequence[str], scored: bool) -> Report:
    """Return the answer of `tuuli bid`: a schedule, or the scores of such schedules."""
    if scored:
        return score(reader, selection, day, models)
    if len(models) > 1:
        raise UsageError("--model: a schedule comes from one forecast; several can be given with --score")
    return schedule(reader, selection, day, next(iter(models), None))


def schedule(
    reader: Reader, selection: Selection, day: str | None = None, model: str | None = None
) -> Report:
    """Return each site's bids for a delivery day: `day`, or else the selection's period, or else tomorrow.

    They come from `model`, or the site's `bid_model`, or else the model that covers most of the day.
    """
    _check_models(reader, selection, [model] if model else [])
    rows, remarks, sites = [], [], _bidding_sites(selection)
    for site in sites:
        own = _period(selection, site, day, is_tomorrow=selection.start is None and selection.end is None)
        found, said = _site_schedule(reader, own, site, model)
        rows, remarks = rows + found, remarks + said
    if not sites:
        reason = f"Bids are made for a site that has a market, or {DAY_AHEAD} among its horizons."
        remarks.append(Remark(f"{reason} The store's sites have neither. {NEW_SETTINGS}", kind="empty"))
    shown = {row["site"] for row in rows}
    return Report(rows, KEYS, remarks + assumptions([one for one in sites if one.site in shown], POWER_KEYS))


def score(reader: Reader, selection: Selection, day: str | None = None, models: Sequence[str] = ()) -> Report:
    """Return what each model's bids would have earned, beside its forecast sold as it is, and a perfect one.

    `n` counts the intervals that have a bid, a delivered energy and all their prices.
    """
    _check_models(reader, selection, models)
    rows, remarks = [], []
    sites = [site for site in selection.sites.values() if site.config.market]
    for site in sites:
        own = _period(selection, site, day, is_tomorrow=False)
        found = reader.records(f"""
            SELECT site, model, count(revenue) AS n, sum(revenue) AS revenue,
                sum(forecast_revenue) AS forecast_revenue, sum(perfect_revenue) AS perfect_revenue,
                count(*) AS delivered, max(undated) AS undated,
                sum(step_minutes) FILTER (revenue IS NOT NULL) AS minutes
            FROM bids LEFT JOIN bid_scores USING (site, model, time)
            WHERE {own.where} AND time <= (SELECT max(time) FROM balance WHERE {own.where_site})
            GROUP BY ALL ORDER BY model
        """)
        found = [
            row | {"currency": currency_of(site)} for row in found if not models or row["model"] in models
        ]
        rows += [{key: row[key] for key in SCORE_KEYS} for row in found]
        remarks += _score_remarks(reader, own, site, found)
    if not sites:
        remarks += [Remark(NO_MARKET, id, "empty") for id in selection.sites]
    shown = selection.only(*dict.fromkeys(row["site"] for row in rows))
    return Report(rows, SCORE_KEYS, remarks + site_remarks(reader, shown, POWER_KEYS, (WIND, POWER)))


def default_model(reader: Reader, period: Selection, site: StoredSite) -> str | None:
    """Return the model that a site's bids for a period come from, where none is named."""
    covered = _covered(reader, period)
    return site.config.bid_model or (usual_model(covered) if covered else None)


def _covered(reader: Reader, period: Selection) -> dict[str, tuple[int, int]]:
    """Return for each model how many seconds of one site's period it has bids for, and their basis."""
    found = reader.records(f"""
        SELECT model, {MINUTE_S} * sum(step_minutes)::BIGINT AS covered_s, min(basis) AS basis
        FROM bids WHERE {period.where} GROUP BY model ORDER BY model
    """)
    return {row["model"]: (row["covered_s"], row["basis"]) for row in found}


def _bidding_sites(selection: Selection) -> list[StoredSite]:
    return [site for site in selection.sites.values() if site.config.makes_bids]


def _period(selection: Selection, site: StoredSite, day: str | None, is_tomorrow: bool) -> Selection:
    """Return the selection of one site. A delivery day is on the clock of the site's market."""
    gate, own = site.config.gate, selection.only(site.site)
    if day is None and not is_tomorrow:
        return own
    if selection.start is not None or selection.end is not None:
        raise UsageError("give either --day, or --from and --to")
    today = datetime.fromtimestamp(clock.time(), gate.zone).date()
    named = {None: today + timedelta(1), "tomorrow": today + timedelta(1), "today": today}
    try:
        number = ((named.get(day) or date.fromisoformat(day or "")) - date(1970, 1, 1)).days
        return replace(own, start=gate.day_start(number), end=gate.day_start(number + 1))
    except (ValueError, OverflowError):
        raise UsageError(
            f"--day: {str(day)[:40]!r} is no date such as 2025-03-30, today or tomorrow"
        ) from None


def _site_schedule(
    reader: Reader, period: Selection, site: StoredSite, model: str | None
) -> tuple[list[Record], list[Remark]]:
    covered, model = _covered(reader, period), model or default_model(reader, period, site)
    if model not in covered:
        return [], [Remark(_why_none(reader, period, site, model, list(covered)), site.site, "empty")]
    bids = reader.records(f"FROM bids WHERE {period.where} AND model = ? ORDER BY time", [model])
    rows = [{key: row[key] for key in KEYS} | {"time": iso_time(row["time"])} for row in bids]
    texts = _schedule_remarks(period, site, bids, [other for other in covered if other != model])
    return rows, [Remark(text, site.site, kind) for kind, text in texts]


def _schedule_remarks(
    period: Selection, site: StoredSite, bids: list[Record], others: list[str]
) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each remark on one site's schedule."""
    gate, market, last = site.config.gate, site.config.market, bids[-1]
    day = int(gate.delivery_day(np.array([last["time"] - 1]))[0])
    first_day = int(gate.delivery_day(np.array([bids[0]["time"] - 1]))[0])
    days = day_date(day) if day == first_day else f"{day_date(first_day)} to {day_date(day)}"
    steps = " or ".join(map(str, sorted({row["step_minutes"] for row in bids})))
    choice = f" --model can also be {', '.join(others)}." if others else ""
    yield (
        "note",
        f"Delivery on {days}, from {last['model']}. Each time is the end of {steps} minutes.{choice}",
    )
    if gate.closes(day) > clock.time():
        closes = f"{datetime.fromtimestamp(gate.closes(day), gate.zone):%Y-%m-%d %H:%M} ({gate.zone})"
        yield "open", f"The gate closes at {closes}. Until then, newer data can change these bids."
    if any(row["undated"] for row in bids):
        yield "undated", f"{last['model']} {_UNDATED}"
    start, end = period.start or gate.day_start(first_day), period.end or gate.day_start(day + 1)
    if (lacking_s := end - start - MINUTE_S * sum(row["step_minutes"] for row in bids)) > 0:
        yield "missing", f"{lacking_s / 3600:g} hours had no forecast at the gate, and so have no row."
    if not market:
        yield "assumed", f"It has no market, so the gate is taken to be at 12:00 in {gate.zone}."
    elif any(row["bid_mwh"] != row["forecast_mwh"] for row in bids):
        yield (
            "note",
            "A bid differs from the forecast by what past imbalances cost, or to lie from 0 to the rating.",
        )
    if market and market.price_impact and site.rated_w is None:
        yield "assumed", "Its rating is unknown, so no bid is limited to it. Set rated_kw."


def _why_none(
    reader: Reader, period: Selection, site: StoredSite, model: str | None, others: list[str]
) -> str:
    if others:
        return f"{model} had no forecast for that delivery at the gate. --model can be {', '.join(others)}."
    [span] = reader.records(
        f"SELECT min(time) AS first, max(time) AS last FROM bids WHERE {period.where_site} "
        "AND model = coalesce(?, model)",
        [model],
    )
    if span["last"] is None:
        return (
            "No forecast has reached a delivery day from before its gate. Send one with an `issued` time, "
            "or set learn = true."
        )
    gate = site.config.gate
    first, last = map(day_date, gate.delivery_day(np.array([span["first"], span["last"]]) - 1).tolist())
    wanted = "that period"
    if period.start is not None and period.end is not None:
        days = set(gate.delivery_day(np.array([period.start, period.end - 1])).tolist())
        wanted = day_date(days.pop()) if len(days) == 1 else wanted
    return f"No forecast for {wanted} was known at its gate. There are bids for --day {first} to {last}."


def _score_remarks(reader: Reader, period: Selection, site: StoredSite, rows: list[Record]) -> list[Remark]:
    if not rows:
        text = "No bid of this period has met a measured power yet."
        if not reader.records(f"FROM bids WHERE {period.where} LIMIT 1"):
            text = _why_none(reader, period, site, None, [])
        return [Remark(text, site.site, "empty")]
    counts = [row | {"n": row["delivered"], "n_priced": row["n"]} for row in rows]
    remarks = unpriced_remarks(reader, period, counts, "a price or a known power")
    remarks += [Remark(f"{row['model']} {_UNDATED}", site.site, "undated") for row in rows if row["undated"]]
    remarks += coarse_remarks(reader, period, counts, "bids", "60 * step_minutes")
    if len({row["minutes"] for row in rows}) > 1:
        text = (
            "The models cover different intervals, so compare each revenue only with its own perfect_revenue."
        )
        remarks.append(Remark(text, site.site, "coverage"))
    return remarks


def _check_models(reader: Reader, selection: Selection, models: Sequence[str]) -> None:
    if not models:
        return
    sql = " UNION ".join(
        f"SELECT model FROM {table} WHERE {selection.where_site}" for table in ("bids", "forecasts")
    )
    known = {row["model"] for row in reader.records(sql)}
    for model in sorted(set(models) - known):
        if model == PERSISTENCE:
            raise UsageError("--model: persistence is only a reference for `tuuli errors`, and makes no bids")
        raise UsageError(f"--model: these sites have no bids from {model[:40]!r}{did_you_mean(model, known)}")
