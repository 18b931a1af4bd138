"""The stretches of readings that are doubted, and whether they are used."""

from ..config.assumptions import WIND_SPEED_UNIT
from ..config.names import iso_time
from ..store.reader import Reader
from .output import Record
from .report import Report, assumptions
from .selection import Selection

KEYS = ("site", "quantity", "reason", "from", "to", "steps", "used")

_LONGEST_GAP_S = 3 * 3600


def quality(reader: Reader, selection: Selection) -> Report:
    """A row for each run of a quantity's readings that are doubted for one reason.

    `from` is when its first step began and `to` when its last ended, as `tuuli exclude` takes them.
    """
    doubted = reader.records(
        f"SELECT DISTINCT site, quantity FROM quality WHERE {selection.where} ORDER BY ALL"
    )
    records = [
        row for one in doubted for row in _stretches(reader, selection.only(one["site"]), one["quantity"])
    ]
    records.sort(key=lambda row: (row["site"], row["from"], row["quantity"]))
    return Report(records, KEYS, assumptions(selection, [WIND_SPEED_UNIT]))


def _stretches(reader: Reader, selection: Selection, quantity: str) -> list[Record]:
    [site] = selection.sites.values()
    # A sound reading between two doubted ones parts them; a short gap in the data does not.
    found = reader.records(
        f"""
        WITH readings AS (
            SELECT time, row_number() OVER (ORDER BY time) AS place
            FROM observations WHERE {selection.where} AND "{quantity}" IS NOT NULL
        ), doubted AS (
            SELECT reason, used, time, ceil(time / {site.step_s})::BIGINT * {site.step_s} AS step,
                coalesce(
                    place - lag(place) OVER own > 1 OR time - lag(time) OVER own > {_LONGEST_GAP_S}, true
                ) AS begins
            FROM quality JOIN readings USING (time) WHERE {selection.where} AND quantity = ?
            WINDOW own AS (PARTITION BY reason, used ORDER BY time)
        )
        SELECT reason, used, min(step) AS first, max(step) AS last, count(DISTINCT step) AS steps
        FROM (SELECT *, sum(begins::INT) OVER (PARTITION BY reason, used ORDER BY time) AS run FROM doubted)
        GROUP BY reason, used, run
    """,
        [quantity],
    )
    return [
        {"site": site.site, "quantity": quantity, "reason": row["reason"]}
        | {"from": iso_time(row["first"] - site.step_s), "to": iso_time(row["last"])}
        | {"steps": row["steps"], "used": bool(row["used"])}
        for row in found
    ]
