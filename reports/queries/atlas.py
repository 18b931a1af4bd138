"""Useful fractions: how often a load could have started on wind alone (Yang et al. 2023)."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...analytics.arrays import Ints
from ...analytics.energy.loads import Load
from ...store.reader import Reader
from .report import Record, Report
from .selection import Selection
from .start_counts import StartCounter

KEYS = ("site", "load", "capacity_wh", "useful", "decided", "steps", "fraction", "coverage", "hour_entropy")
SUMMARY_KEYS = ("load", "capacity_wh", "sites", "min", "max", "mean", "std")
_GROUPS = {None: range(1), "hour": range(24), "month": range(1, 13)}


def atlas(
    reader: Reader,
    selection: Selection,
    loads: Sequence[str | Load] = (),
    capacities_wh: Sequence[float] = (),
    basis: str = "decided",
    min_coverage: float = 0.0,
    by: str | None = None,
    summary: bool = False,
) -> Report:
    """Return a row for each site, load and capacity, and with `by` for each hour or month.

    The defaults are each site's own loads, battery and period, so that no site depends on another.
    With `summary`, the rows give the spread of `fraction` over the sites.
    """
    counter = StartCounter(reader, selection, by, min_coverage, has_named_loads=bool(loads))
    wanted = {
        site.site: [counter.load_at(site, load) for load in loads] or site.config.loads
        for site in counter.sites
    }
    levels = sorted(set(capacities_wh or (site.config.battery_wh for site in counter.sites)))
    names = [load.name for of_site in wanted.values() for load in of_site]
    has_entropy = not summary and by != "hour"
    stored = counter.stored_starts(names, levels, by_hour=has_entropy or by == "hour")

    records = []
    for site in counter.sites:
        for load in wanted[site.site]:
            counts = (
                stored[site.site, load.name]
                if load in site.config.loads
                else counter.starts(site, load, levels)
            )
            for capacity_wh in capacities_wh or [site.config.battery_wh]:
                tally = counts[..., 0], counts[..., 1 + levels.index(capacity_wh)]
                head = {"site": site.site, "load": load.name, "capacity_wh": capacity_wh}
                steps = counter.steps[site.site], counter.measured[site.site]
                records += [head | row for row in _rows(by, basis, has_entropy, *tally, *steps)]
    if summary:
        return Report(_summary(records, by), _with_group(SUMMARY_KEYS, by), counter.remarks())
    return Report(records, _with_group(KEYS, by), counter.remarks())


def _with_group(keys: tuple[str, ...], by: str | None) -> tuple[str, ...]:
    place = keys.index("capacity_wh") + 1
    return (*keys[:place], by, *keys[place:]) if by else keys


def _summary(records: list[Record], by: str | None) -> list[Record]:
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
