"""The atlas at many battery sizes from one pass over the starts, so that a slider needs no further query."""

from collections.abc import Iterable

import numpy as np

from ...analytics.arrays import HOUR_S, Ints
from ...analytics.energy.loads import BUILT_IN_LOADS, Load
from ...config.remarks import as_lines
from ...store.reader import Reader
from .report import Record
from .selection import Selection
from .start_counts import ROUNDING_WH, StartCounter

_LEAST_REACH_WH = 2000
_LADDER_WH = (
    *range(0, 1000, 50),
    *range(1000, 3000, 250),
    *(size * 10**power for power in range(3, 10) for size in (3, 4, 5, 6, 8, 10, 12.5, 15, 20, 25)),
)


def capacities_wh(load: Load, also: Iterable[float] = ()) -> list[float]:
    """Return round battery sizes up to the load's whole energy, past which a battery adds nothing."""
    energy_wh = sum(load.power_w) * load.step_s / HOUR_S
    enough = int(np.searchsorted(_LADDER_WH, max(energy_wh, _LEAST_REACH_WH)))
    return sorted({*map(float, _LADDER_WH[: enough + 1]), *also})


def sweep(reader: Reader, selection: Selection, load: Load, levels_wh: list[float]) -> Record:
    """Return the decided starts, and the useful ones at each level, by site and by local hour and month.

    The sites, their periods and the remarks are those of `tuuli atlas --load`.
    """
    counter = StartCounter(reader, selection, "month", has_named_loads=True)
    judging = [site.site for site in counter.sites if any(own.name == load.name for own in site.config.loads)]
    by_site, calendar = _stored(reader, counter.selection.only(*judging), load.name, levels_wh)
    for site in (site for site in counter.sites if site.site not in judging):
        counts = counter.starts(site, BUILT_IN_LOADS.get(load.name, load), levels_wh)[1:]
        by_site[site.site] = counts.sum((0, 1))
        calendar += counts
    short = counter.short_records()
    return {
        "sites": [
            {
                "site": site.site,
                "steps": int(counter.steps[site.site].sum()),
                "measured": int(counter.measured[site.site].sum()),
                "is_ranked": site.site not in short,
            }
            | _tally(by_site[site.site])
            for site in counter.sites
        ],
        "hours": [_tally(hour) for hour in calendar.sum(0)],
        "months": [_tally(month) for month in calendar.sum(1)],
        "remarks": as_lines(counter.remarks()),
    }


def _stored(
    reader: Reader, selection: Selection, load: str, levels_wh: list[float]
) -> tuple[dict[str, Ints], Ints]:
    """Return the decided starts and then the useful ones at each level: by site, and by month and hour."""
    start, end = selection.start, selection.end
    assert start is not None and end is not None, "the period must be closed"
    rungs = " ".join(
        f"WHEN required_wh <= '{level + ROUNDING_WH!r}'::DOUBLE THEN {rung}"
        for rung, level in enumerate(levels_wh)
    )
    never = len(levels_wh)
    starts = f"""(
        SELECT site, time, CASE WHEN required_wh IS NULL THEN {never} {rungs} ELSE {never} END AS rung
        FROM starts WHERE {selection.where} AND load = ?
    )"""
    by_time = reader.columns(
        f"""SELECT {selection.group_sql("month", start, end)} - 1 AS month,
                {selection.group_sql("hour", start, end)} AS hour, rung, count(*) AS n
            FROM {starts} GROUP BY ALL""",
        [load],
    )
    calendar = np.zeros((12, 24, never + 1), np.int64)
    calendar[by_time["month"], by_time["hour"], by_time["rung"]] = by_time["n"]
    by_site = {site: np.zeros(never + 1, np.int64) for site in selection.sites}
    for row in reader.records(f"SELECT site, rung, count(*) AS n FROM {starts} GROUP BY ALL", [load]):
        by_site[row["site"]][row["rung"]] = row["n"]
    return {site: _accumulated(counts) for site, counts in by_site.items()}, _accumulated(calendar)


def _accumulated(by_rung: Ints) -> Ints:
    """Return the total, then the running sums: a start that is useful at a level is so at higher ones."""
    return np.roll(by_rung.cumsum(-1), 1, -1)


def _tally(counts: Ints) -> Record:
    return {"decided": int(counts[0]), "useful": counts[1:].tolist()}
