"""Useful fractions: how often a load could have started on wind alone (Yang et al. 2023)."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..analytics.arrays import Ints, Times
from ..analytics.energy.loads import BUILT_IN_LOADS, Load
from ..analytics.local_time import hour_of_day, month_of_year
from ..config.problems import UsageError, did_you_mean
from ..store.reader import Reader
from .output import Record
from .selection import Selection, StoredSite

KEYS = ("site", "load", "capacity_wh", "useful", "decided", "steps", "fraction", "coverage", "hour_entropy")
SUMMARY_KEYS = ("load", "capacity_wh", "sites", "min", "max", "mean", "std")
_ROUNDING_WH = 1e-9
_GROUPS = {None: range(1), "hour": range(24), "month": range(1, 13)}


def atlas(
    reader: Reader,
    selection: Selection,
    loads: Sequence[str | Load] = (),
    capacities_wh: Sequence[float] = (),
    basis: str = "decided",
    min_coverage: float = 0.0,
    by: str | None = None,
    entropy: bool = True,
) -> list[Record]:
    """A row for each site, load and capacity, and with `by` for each hour or month.

    The defaults are each site's own loads, battery and period, so that no site depends on another.
    Without `entropy` it is quicker, and `hour_entropy` is unknown.
    """
    spans = _spans(reader, selection)
    if not spans:
        return []
    start, end = min(first for first, _ in spans.values()), max(last for _, last in spans.values())
    period = _Period(reader, replace(selection, start=start, end=end), start, end, by)
    measured, steps_of = period.measured(), cache(period.steps)
    steps = {site: steps_of(selection.sites[site].step_s, *span) for site, span in spans.items()}
    sites = [
        site
        for site in selection.sites.values()
        if site.site in measured and measured[site.site].sum() >= min_coverage * steps[site.site].sum()
    ]
    wanted = {
        site.site: [_load_at(site, load, selection) for load in loads] or site.plan.loads for site in sites
    }
    levels = sorted(set(capacities_wh or (site.plan.battery_wh for site in sites)))
    names = [load.name for of_site in wanted.values() for load in of_site]
    stored = period.stored_starts(names, levels, by_hour=entropy or by == "hour")

    records = []
    for site in sites:
        for load in wanted[site.site]:
            counts = (
                stored[site.site, load.name] if load in site.plan.loads else period.starts(site, load, levels)
            )
            for capacity_wh in capacities_wh or [site.plan.battery_wh]:
                tally = counts[..., 0], counts[..., 1 + levels.index(capacity_wh)]
                head = {"site": site.site, "load": load.name, "capacity_wh": capacity_wh}
                rows = _rows(
                    by, basis, entropy and by != "hour", *tally, steps[site.site], measured[site.site]
                )
                records += [head | row for row in rows]
    return records


def summary(records: list[Record], by: str | None = None) -> list[Record]:
    """The spread of `fraction` over the sites."""
    keys = ["load", "capacity_wh", *([by] if by else [])]
    groups: dict[tuple[object, ...], list[float]] = defaultdict(list)
    for record in records:
        if record["fraction"] is not None:
            groups[tuple(record[key] for key in keys)].append(record["fraction"])
    return [
        dict(zip(keys, group, strict=True))
        | {"sites": len(fractions), "min": min(fractions), "max": max(fractions)}
        | {
            "mean": statistics.fmean(fractions),
            "std": statistics.stdev(fractions) if len(fractions) > 1 else None,
        }
        for group, fractions in groups.items()
    ]


def _spans(reader: Reader, selection: Selection) -> dict[str, tuple[int, int]]:
    """The period of each site: the one that was asked for, and on a side that is open, what it holds."""
    start, end = selection.start, selection.end
    if start is not None and end is not None:
        return dict.fromkeys(selection.sites, (start, end))
    found = reader.records(f"""
        WITH chosen AS (FROM balance_series WHERE {selection.where_site})
        SELECT site, first, last FROM chosen JOIN (
            SELECT series, min(time) AS first, max(time) AS last FROM balance_whole
            WHERE series IN (SELECT series FROM chosen) AND {selection.where_time} GROUP BY series
        ) USING (series)
    """)
    return {
        row["site"]: (row["first"] - 1 if start is None else start, row["last"] if end is None else end)
        for row in found
    }


@dataclass(frozen=True)
class _Period:
    """Counts within a closed period, as arrays by month (all in 0 unless grouped by it) and hour."""

    reader: Reader
    selection: Selection
    start: int
    end: int
    by: str | None

    def steps(self, step_s: int, start: int, end: int) -> Ints:
        return self._count(np.arange(start // step_s + 1, end // step_s + 1) * step_s)

    def measured(self) -> dict[str, Ints]:
        counts = self._query("balance", "''", "true", ["filled = 0"], by_hour=self.by == "hour")
        return {site: count[..., 1] for (site, _), count in counts.items()}

    def stored_starts(
        self, loads: list[str], levels: list[float], by_hour: bool
    ) -> dict[tuple[str, str], Ints]:
        """The decided starts, then the useful ones at each level."""
        useful = [f"required_wh <= '{level + _ROUNDING_WH!r}'::DOUBLE" for level in levels]
        names = sorted(set(loads))
        return self._query(
            "starts", "load", f"load IN ({', '.join('?' * len(names)) or 'NULL'})", useful, names, by_hour
        )

    def starts(self, site: StoredSite, load: Load, levels: list[float]) -> Ints:
        """The same for a load that the site was not set to judge."""
        from ..analytics.energy.starts import is_useful, required_wh

        reach = replace(self.selection.only(site.site), end=self.end + load.duration_s - 1)
        steps = self.reader.columns(f"SELECT time, wind_w FROM balance WHERE {reach.where} ORDER BY time")
        time, required = required_wh(steps["time"], steps["wind_w"], site.step_s, load)
        time, required = time[time <= self.end], required[time <= self.end]
        chosen = [slice(None), *(is_useful(required, level) for level in levels)]
        cells = self._cells(time)
        return np.stack([np.bincount(cells[some], minlength=13 * 24).reshape(13, 24) for some in chosen], -1)

    def _cells(self, time: Times) -> Ints:
        zone = self.selection.zone
        return (month_of_year(time, zone) if self.by == "month" else 0) * 24 + hour_of_day(time, zone)

    def _count(self, time: Times) -> Ints:
        return np.bincount(self._cells(time), minlength=13 * 24).reshape(13, 24)

    def _query(
        self,
        table: str,
        tag: str,
        condition: str,
        filters: list[str],
        parameters: Sequence[str] = (),
        by_hour: bool = True,
    ) -> dict[tuple[str, str], Ints]:
        month = self.selection.group_sql("month", self.start, self.end) if self.by == "month" else "0"
        hour = self.selection.group_sql("hour", self.start, self.end) if by_hour else "0"
        counts = "".join(f", count(CASE WHEN {one} THEN 1 END) AS n{i}" for i, one in enumerate(filters))
        found = self.reader.columns(
            f"""WITH chosen AS (FROM {table}_series WHERE {self.selection.where_site} AND {condition})
                SELECT site, {tag} AS tag, counted.* EXCLUDE (series) FROM chosen JOIN (
                    SELECT series, {month} AS month, {hour} AS hour, count(*) AS n {counts} FROM {table}_whole
                    WHERE series IN (SELECT series FROM chosen) AND {self.selection.where_time}
                    GROUP BY 1, 2, 3
                ) counted USING (series)""",
            parameters,
        )
        site, name, month_of, hour_of, *columns = found.values()
        result: dict[tuple[str, str], Ints] = defaultdict(lambda: np.zeros((13, 24, len(columns)), np.int64))
        for row, values in enumerate(np.stack(columns, -1)):
            result[site[row], name[row]][month_of[row], hour_of[row]] = values
        return result


def _load_at(site: StoredSite, load: str | Load, selection: Selection) -> Load:
    """A name means the site's own load of that name, else a built-in one, else another site's."""
    if isinstance(load, Load):
        return load
    known = {own.name: own for own in site.plan.loads}
    if load not in known:
        others = {own.name: own for other in selection.sites.values() for own in other.plan.loads}
        known = others | BUILT_IN_LOADS
    if load not in known:
        raise UsageError(f"--load: {load!r} is neither a known load nor a file{did_you_mean(load, known)}")
    return known[load]


def _rows(by: str | None, basis: str, entropy: bool, *counts: Ints) -> Iterator[Record]:
    for group in _GROUPS[by]:
        part = np.s_[:, group : group + 1] if by == "hour" else np.s_[group : group + 1]
        decided, useful, steps, measured = (int(count[part].sum()) for count in counts)
        if not steps:
            continue
        whole = steps if basis == "period" else decided
        yield ({by: group} if by else {}) | {
            "useful": useful,
            "decided": decided,
            "steps": steps,
            "fraction": useful / whole if decided else None,
            "coverage": measured / steps,
            "hour_entropy": _entropy(counts[1][part][0]) if entropy else None,
        }


def _entropy(useful_by_hour: Ints) -> float | None:
    shares = useful_by_hour[useful_by_hour > 0] / useful_by_hour.sum()
    return float(np.sum(shares * np.log(1 / shares))) / math.log(24) if len(shares) else None
