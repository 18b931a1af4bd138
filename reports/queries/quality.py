"""The stretches of readings that are doubted, and whether they are used."""

from ...analytics.readings.checks import RUN_GAP_S, is_verdict_on_steps
from ...analytics.readings.quantities import LEVEL, LOAD, POWER, PV, WIND
from ...config.assumptions import WIND_SPEED_UNIT
from ...config.names import iso_time
from ...config.remarks import Remark
from ...store.reader import Reader
from .remarks import assumptions
from .report import Record, Report
from .selection import Selection

KEYS = ("site", "quantity", "reason", "from", "to", "steps", "used")

_WATCHED = (WIND, POWER, LOAD, PV, LEVEL)


def quality(reader: Reader, selection: Selection) -> Report:
    """Return a row for each run of a quantity's readings that are doubted for one reason, or missing.

    `from` is when its first step began and `to` when its last ended, as `tuuli exclude` takes them.
    """
    doubted = reader.records(f"SELECT DISTINCT site, quantity, reason FROM quality WHERE {selection.where}")
    records = [row for one in doubted for row in _doubted(reader, selection.only(one["site"]), **one)]
    records += [row for quantity in _WATCHED for row in _missing(reader, selection, quantity)]
    records.sort(key=lambda row: (row["site"], row["from"], row["quantity"], row["reason"]))
    remarks = (
        [] if records else [Remark("No reading of these sites is doubted in this period.", kind="empty")]
    )
    return Report(records, KEYS, [*remarks, *assumptions(selection.sites.values(), [WIND_SPEED_UNIT])])


def _doubted(reader: Reader, selection: Selection, site: str, quantity: str, reason: str) -> list[Record]:
    """Return a row for each run of doubted readings. A sound reading ends a run; a short gap does not."""
    step_s, own = selection.sites[site].step_s, f"{selection.where} AND quantity = $1 AND reason = $2"
    step = f"ceil(time / {step_s})::BIGINT * {step_s}"
    readings = f"""SELECT {step if is_verdict_on_steps(quantity, reason) else "time"} AS time
        FROM observations WHERE {selection.where} AND "{quantity}" IS NOT NULL"""
    found = reader.records(
        f"""
        WITH places AS (
            SELECT time, row_number() OVER (ORDER BY time) AS place
            FROM ({readings} UNION SELECT time FROM quality WHERE {own})
        ), doubted AS (
            SELECT used, time, {step} AS step,
                coalesce(
                    place - lag(place) OVER same > 1 OR time - lag(time) OVER same > {RUN_GAP_S}, true
                ) AS begins
            FROM quality JOIN places USING (time) WHERE {own}
            WINDOW same AS (PARTITION BY used ORDER BY time)
        )
        SELECT used, min(step) - {step_s} AS start, max(step) AS "end", count(DISTINCT step) AS steps
        FROM (SELECT *, sum(begins::INT) OVER (PARTITION BY used ORDER BY time) AS run FROM doubted)
        GROUP BY used, run
    """,
        [quantity, reason],
    )
    return [_row(site, quantity, reason, **row) for row in found]


def _missing(reader: Reader, selection: Selection, quantity: str) -> list[Record]:
    """Return the gaps too long to fill, from a sensor's first reading to its site's newest observation."""
    having = reader.records(
        f"SELECT DISTINCT site FROM observations WHERE {selection.where_site} AND {quantity} IS NOT NULL"
    )
    sites = [selection.sites[row["site"]] for row in having]
    if not sites:
        return []
    shortest_s, where = (
        min(site.config.max_gap_s for site in sites),
        selection.only(*(s.site for s in sites)).where_site,
    )
    # A reading covers the interval before it, or stands for its hold after it.
    gaps = reader.records(f"""
        WITH readings AS (
            SELECT site, time, time - 60 * {quantity}_minutes::BIGINT AS since,
                {quantity}_minutes = 0 AS is_sample
            FROM observations WHERE {where} AND {quantity} IS NOT NULL
        ), gaps AS (
            SELECT site, time, is_sample,
                coalesce(lead(since) OVER (PARTITION BY site ORDER BY time), newest) AS until
            FROM readings
            JOIN (SELECT site, max(time) AS newest FROM observations WHERE {where} GROUP BY site) USING (site)
            QUALIFY until - time > {shortest_s}
        )
        SELECT gaps.site, gaps.time + if(is_sample, coalesce(hold_s, 0), 0) AS since, until
        FROM gaps ASOF LEFT JOIN (FROM holds WHERE quantity = '{quantity}') holds
            ON gaps.site = holds.site AND gaps.time >= holds.time
    """)
    records = []
    for gap in gaps:
        site = selection.sites[gap["site"]]
        step_s = site.step_s
        start, end = -(-gap["since"] // step_s) * step_s, gap["until"] // step_s * step_s
        if end - start > site.config.max_gap_s:
            start = start if selection.start is None else max(start, selection.start // step_s * step_s)
            end = end if selection.end is None else min(end, selection.end // step_s * step_s)
            if start < end:
                records.append(
                    _row(site.site, quantity, "missing", start, end, (end - start) // step_s, False)
                )
    return records


def _row(site: str, quantity: str, reason: str, start: int, end: int, steps: int, used: int) -> Record:
    return dict(
        zip(KEYS, (site, quantity, reason, iso_time(start), iso_time(end), steps, bool(used)), strict=True)
    )
