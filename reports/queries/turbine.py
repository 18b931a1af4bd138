"""A turbine's health: what it made and lost, its faults, and how much of the period could be judged."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

import numpy as np

from ...analytics.arrays import HOUR_S, Floats
from ...analytics.health.states import STOPPED, State
from ...analytics.readings.quantities import POWER, WIND
from ...config.assumptions import WIND_SPEED_UNIT
from ...config.names import iso_time
from ...config.problems import UsageError
from ...config.remarks import Remark
from ...store.reader import Reader
from ..wording import share_text
from .buckets import longest_gaps
from .remarks import site_remarks
from .report import Record, Report
from .selection import Selection, StoredSite, site_periods

FAULTS = ("stopped", "reduced", "icing")
_TOTALS = ("produced_kwh", "expected_kwh", "lost_kwh", "availability")
_LOSSES = tuple(f"{kind}_kwh" for kind in FAULTS)
KEYS = ("site", *_TOTALS, "coverage", *_LOSSES)
MONTH_KEYS = ("site", "month", *_TOTALS, *_LOSSES, "coverage")
EVENT_KEYS = ("site", "kind", "from", "to", "lost_kwh", "hours", "cut")
NO_METER = "None of these sites has measured both wind and power in this period."

_JUDGED = "expected_w IS NOT NULL"
_SETTINGS = (WIND_SPEED_UNIT, "sensor_height_m", "shear_exponent")
_COUNTS = ("measured", "judged", "with_temperature", "uncosted")
_MOST_POINTS = 2500
_MOST_DETAILED = 4
"""With more sites than this, the remarks leave out each site's numbers, so that they share a line."""


def turbine(reader: Reader, selection: Selection, by: str | None = None) -> Report:
    """Return a row for each site, or `by` "month" for each local month, over the steps with wind and power.

    `coverage` is the share of the period's steps that were judged. A loss that could not be judged is None.
    """
    if by not in (None, "month"):
        raise UsageError(f"--by: {by!r} is not month")
    totals = _totals(reader, selection)
    keys = MONTH_KEYS if by else KEYS
    rows = _months(reader, selection) if by else totals
    return Report(
        [{key: row[key] for key in keys} for row in rows], keys, _remarks(reader, selection, totals)
    )


def events(reader: Reader, selection: Selection) -> Report:
    """Return the times when the turbine was stopped, reduced or iced, with the energy that each lost.

    An event that reaches past the period is `cut`: its times, hours and loss are those within the period.
    Its loss is None unless 95% of its steps were judged.
    """
    inside = f"FILTER ({selection.where_time})"
    found = reader.records(f"""
        SELECT site, state, min(time - step_s) {inside} AS first, max(time) {inside} AS last,
            if(avg(({_JUDGED})::INT) {inside} >= 0.95, sum(lost_w * kilohours) {inside}, NULL) AS lost_kwh,
            count(*) > count(*) {inside} AS cut
        FROM {_steps(selection.where_site)} WHERE state >= {STOPPED}
        GROUP BY site, state, began HAVING last IS NOT NULL ORDER BY site, first
    """)
    rows = [
        {"site": row["site"], "kind": State(row["state"]).name.lower()}
        | {"from": iso_time(row["first"]), "to": iso_time(row["last"]), "lost_kwh": row["lost_kwh"]}
        | {"hours": (row["last"] - row["first"]) / HOUR_S, "cut": row["cut"]}
        for row in found
    ]
    totals = _totals(reader, selection)
    remarks = _remarks(reader, selection, totals)
    if totals and not rows:
        is_judged = any(row["judged"] for row in totals)
        text = (
            "No fault was found in the steps that were judged." if is_judged else "No step could be judged."
        )
        remarks.insert(0, Remark(text, kind="empty"))
    return Report(rows, EVENT_KEYS, remarks)


def remarks(reader: Reader, selection: Selection) -> list[Remark]:
    """Return the doubts that every answer about these turbines carries."""
    return _remarks(reader, selection, _totals(reader, selection))


def unjudged(reader: Reader, selection: Selection) -> list[list[int]]:
    """Return from when to when one site's steps were not judged, in a closed period."""
    [site] = selection.sites.values()
    judged = reader.columns(f"SELECT time FROM health WHERE {selection.where} AND {_JUDGED} ORDER BY time")
    return longest_gaps(judged["time"], selection, site.step_s)


def points(reader: Reader, selection: Selection) -> dict[str, dict[str, Floats]]:
    """Return an even sample of one site's wind and power, by "running", "unjudged" or kind of fault."""
    kinds = {
        "running": f"state < {STOPPED} AND {_JUDGED}",
        "unjudged": f"state < {STOPPED} AND NOT {_JUDGED}",
    }
    kinds |= {kind: f"state = {State[kind.upper()].value}" for kind in FAULTS}
    return {
        kind: reader.columns(f"""
            SELECT wind_ms, power_w FROM health WHERE {selection.where} AND {condition}
            ORDER BY hash(time) LIMIT {_MOST_POINTS if kind == "running" else _MOST_POINTS // 8}
        """)
        for kind, condition in kinds.items()
    }


def _totals(reader: Reader, selection: Selection) -> list[Record]:
    periods = site_periods(reader, selection)
    return [
        _with_coverage(row, selection.sites[row["site"]], *periods[row["site"]])
        for row in _sums(reader, selection, "NULL")
    ]


def _months(reader: Reader, selection: Selection) -> list[Record]:
    """Return a row for each month from a site's first with data to its last, also for one with no data."""
    [span] = reader.records(
        f"SELECT min(time) AS first, max(time) AS last FROM health WHERE {selection.where}"
    )
    found = _sums(reader, selection, selection.group_sql("year-month", span["first"] or 0, span["last"] or 0))
    periods, rows = site_periods(reader, selection), []
    for site, of_site in itertools.groupby(found, lambda row: row["site"]):
        by_month, (start, end) = {row["month"]: row for row in of_site}, periods[site]
        for month, first, last in _calendar(min(by_month), max(by_month), selection.zone):
            empty = dict.fromkeys((*_TOTALS, *_LOSSES)) | dict.fromkeys(_COUNTS, 0)
            row = by_month.get(month, empty | {"site": site, "month": month})
            rows.append(_with_coverage(row, selection.sites[site], max(start, first), min(end, last)))
    return rows


def _calendar(first: str, last: str, zone: tzinfo) -> Iterator[tuple[str, int, int]]:
    """Yield each month from `first` to `last`, such as "2021-03", with the times when it begins and ends."""
    months = np.arange(np.datetime64(first), np.datetime64(last) + 2).astype(str).tolist()
    begins = [int(datetime.fromisoformat(f"{month}-01").replace(tzinfo=zone).timestamp()) for month in months]
    yield from zip(months, begins, begins[1:], strict=False)


def _sums(reader: Reader, selection: Selection, month_sql: str) -> list[Record]:
    def loss(kind: str, could_tell: str) -> str:
        is_kind = f"state = {State[kind.upper()].value}"
        # Where faults of this kind were seen but none has a known loss, the sum is unknown and not zero.
        lost = f"if(bool_or({is_kind}), sum(lost_w * kilohours) FILTER ({is_kind}), 0)"
        return f"if(bool_or({is_kind} OR ({_JUDGED} AND {could_tell})), {lost}, NULL)::DOUBLE AS {kind}_kwh"

    # Reduced running is judged against the spread of a measured curve, which a stated one does not have.
    first_fits = (
        f"SELECT site, min(time) AS first_fit FROM power_curves WHERE {selection.where_site} GROUP BY site"
    )
    return reader.records(f"""
        SELECT site, {month_sql} AS local_month, local_month AS "month",
            sum(power_w * kilohours) AS produced_kwh, sum(expected_w * kilohours) AS expected_kwh,
            sum(lost_w * kilohours) AS lost_kwh, avg(available) AS availability,
            {loss("stopped", "true")}, {loss("reduced", "time > first_fit")},
            {loss("icing", "temperature_c IS NOT NULL")},
            count(*) AS measured, count(expected_w) AS judged, count(temperature_c) AS with_temperature,
            count(*) FILTER (state >= {STOPPED} AND NOT {_JUDGED}) AS uncosted
        FROM {_steps(selection.where)} LEFT JOIN ({first_fits}) USING (site)
        GROUP BY site, local_month ORDER BY site, local_month
    """)


def _with_coverage(row: Record, site: StoredSite, start: int, end: int) -> Record:
    steps = end // site.step_s - start // site.step_s
    return row | {"steps": steps, "coverage": row["judged"] / steps}


def _steps(condition: str) -> str:
    """Return SQL for rows of `health`, each with its length and what turns its watts into kilowatt-hours."""
    lengths = f"SELECT site, step_s, step_s / {1000 * HOUR_S} AS kilohours FROM sites"
    return f"(FROM health JOIN ({lengths}) USING (site) WHERE {condition})"


def _remarks(reader: Reader, selection: Selection, totals: Sequence[Record]) -> list[Remark]:
    if not totals:
        return [Remark(NO_METER, kind="empty")]
    judged = selection.only(*(row["site"] for row in totals))
    no_wind = "Left out, since no step in this period has both measured wind and measured power."
    return [
        *(
            Remark(no_wind, id, "no_wind")
            for id, site in selection.sites.items()
            if site.metered and id not in judged.sites
        ),
        *(
            Remark(text, row["site"], kind)
            for row in totals
            for kind, text in _doubts(row, selection.sites[row["site"]], len(totals) <= _MOST_DETAILED)
        ),
        *site_remarks(reader, judged, _SETTINGS, (WIND, POWER, "temperature_c", "pressure_hpa")),
    ]


def _coverage_doubts(row: Record, site: StoredSite, in_detail: bool) -> Iterator[str]:
    reasons = {
        "lack measured wind or power": row["steps"] - row["measured"],
        "had a wind for which no curve was known yet": row["measured"] - row["judged"],
    }
    if any(reasons.values()) and in_detail:
        why = ", and ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
        yield f"{share_text(row['coverage'])} of the period was judged. Of its {row['steps']:,} steps, {why}."
    elif any(reasons.values()):
        yield "Some steps could not be judged. `coverage` is the share that was."
    if row["uncosted"]:
        length = f"{round(row['uncosted'] * site.step_s / HOUR_S, 1):g} h" if in_detail else "a time"
        yield (
            f"The turbine stood for {length} in usable wind before any curve was known. "
            "Neither the loss nor the availability includes that time."
        )


def _doubts(row: Record, site: StoredSite, in_detail: bool) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each remark on a site's totals."""
    yield from (("coverage", text) for text in _coverage_doubts(row, site, in_detail))
    if not row["with_temperature"]:
        yield (
            "no_temperature",
            "No temperature is known, so icing cannot be told from other faults, "
            "and thin warm air can pass for reduced running. "
            "A file's column can be named with `--column temperature=HEADER`.",
        )
    elif row["with_temperature"] < 0.9 * row["measured"]:
        share = share_text(row["with_temperature"] / row["measured"])
        yield (
            "no_temperature",
            f"The temperature is known at only {share} of the steps. Icing cannot be told at the others.",
        )
    elif not site.config.air_density:
        yield "air_density", "`air_density` is off, so thin warm air can pass for reduced running."
    if site.config.given is not None and "hub_height_m" not in site.config.given:
        yield "assumed", "The wind is taken to be the hub's own, since `hub_height_m` is not given."
    if site.rated_w is None and not site.config.names_curve:
        yield "assumed", "The rated power is not given, so the top of the measured curve stands in for it."
