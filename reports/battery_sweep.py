"""The atlas at many battery sizes from one pass over the starts, so that a slider needs no further query."""

from collections.abc import Iterable

import numpy as np

from ..analytics.arrays import HOUR_S, Ints
from ..analytics.energy.loads import Load
from ..store.reader import Reader
from .output import Record
from .selection import Selection

_ROUNDING_WH = 1e-9
_LEAST_REACH_WH = 2000
_LADDER_WH = (
    *range(0, 1000, 50),
    *range(1000, 3000, 250),
    *(size * 10**power for power in range(3, 10) for size in (3, 4, 5, 6, 8, 10, 12.5, 15, 20, 25)),
)


def capacities_wh(load: Load, also: Iterable[float] = ()) -> list[float]:
    """Round sizes that reach the load's whole energy, past which a battery adds nothing."""
    energy_wh = sum(load.power_w) * load.step_s / HOUR_S
    enough = int(np.searchsorted(_LADDER_WH, max(energy_wh, _LEAST_REACH_WH)))
    return sorted({*map(float, _LADDER_WH[: enough + 1]), *also})


def sweep(reader: Reader, selection: Selection, load: str, levels_wh: list[float]) -> Record:
    """Decided starts, and useful ones at each level: by site, and over all sites by local hour and month."""
    start, end = selection.start, selection.end
    assert start is not None and end is not None, "the period must be closed"
    rungs = " ".join(
        f"WHEN required_wh <= '{level + _ROUNDING_WH!r}'::DOUBLE THEN {rung}"
        for rung, level in enumerate(levels_wh)
    )
    never = len(levels_wh)
    starts = f"""(
        SELECT site, time, CASE WHEN required_wh IS NULL THEN {never} {rungs} ELSE {never} END AS rung
        FROM starts WHERE {selection.where} AND load = ?
    )"""
    by_site = reader.records(f"SELECT site, rung, count(*) AS n FROM {starts} GROUP BY ALL", [load])
    by_time = reader.columns(
        f"""SELECT {selection.group_sql("month", start, end)} - 1 AS month,
                {selection.group_sql("hour", start, end)} AS hour, rung, count(*) AS n
            FROM {starts} GROUP BY ALL""",
        [load],
    )
    calendar = np.zeros((12, 24, never + 1), np.int64)
    calendar[by_time["month"], by_time["hour"], by_time["rung"]] = by_time["n"]

    judging = [site for site in selection.sites.values() if load in (own.name for own in site.plan.loads)]
    counts = {site.site: np.zeros(never + 1, np.int64) for site in selection.sites.values()}
    for row in by_site:
        counts[row["site"]][row["rung"]] = row["n"]
    found = reader.records(
        f"SELECT site, count(*) AS n FROM balance WHERE {selection.where} AND filled = 0 GROUP BY site"
    )
    measured = {row["site"]: row["n"] for row in found}
    return {
        "sites": [
            {
                "site": site.site,
                "steps": end // site.step_s - start // site.step_s,
                "measured": measured.get(site.site, 0),
            }
            | _tally(counts[site.site])
            for site in judging
        ],
        "hours": [_tally(hour) for hour in calendar.sum(0)],
        "months": [_tally(month) for month in calendar.sum(1)],
    }


def _tally(by_rung: Ints) -> Record:
    return {"decided": int(by_rung.sum()), "useful": by_rung[:-1].cumsum().tolist()}
