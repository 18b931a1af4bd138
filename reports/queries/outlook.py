"""Whether to start now, and how such advice has turned out."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...analytics.arrays import Floats, values_at
from ...analytics.forecasting.advice import advise, why_no_newer_step
from ...analytics.forecasting.margins import least_power_w
from ...analytics.scoring.outlook_scores import TENTHS, sums_by_tenth
from ...config.names import iso_time
from ...config.problems import UsageError, did_you_mean
from ...config.remarks import Remark
from ...store.reader import Reader
from ...store.schema import Table
from ...store.tables import OUTLOOK
from ...store.tables.advice import NEXT_STARTS, PLANS
from .remarks import present_remarks, present_warnings, site_remarks
from .report import Record, Report
from .selection import Selection, StoredSite

KEYS = (
    "site",
    "load",
    "time",
    "stale",
    "probability",
    "go",
    "next_start",
    "next_probability",
    "forecast_until",
    "question",
    "unknown_because",
    "best_start",
    "best_probability",
)
SCORE_KEYS = (
    "site",
    "load",
    "n",
    "brier",
    "naive_brier",
    "skill",
    "advised",
    "failed_share",
    "kept_share",
    "question",
)
CALIBRATION_KEYS = ("load", "tenth", "n", "promised", "outcome")

NONE_LEARN = Remark(
    "None of these sites learns. Set `learn = true` under [defaults], and start the service once.",
    kind="empty",
)

Sums = dict[str, Floats]
"""By name, a sum for each tenth of probability."""


def outlook(reader: Reader, selection: Selection, loads: Sequence[str] = ()) -> Report:
    """Return the newest outlook for each load of the sites that learn.

    `stale` says that it is too old to speak of the present, or of the period's end if there is one.
    """
    now = time.time() if selection.end is None else min(selection.end, time.time())

    subjects, why_none = _subjects(selection, loads), [NONE_LEARN] if selection.sites else []
    selection = selection.only(*dict.fromkeys(site.site for site, _ in subjects))
    if selection.end is None:
        found = _stored_advice(reader, selection, now)
    else:
        from ...stream.engine.stored_site import advice_then

        found = {
            (id, load): advice
            for id in selection.sites
            for load, advice in advice_then(reader, id, now).items()
        }
    records = [
        dict.fromkeys(KEYS)
        | {"site": site.site, "load": load, "question": site.config.advice}
        | found.get((site.site, load), {})
        for site, load in subjects
    ]
    return Report(records, KEYS, present_remarks(reader, selection) if records else why_none)


def _stored_advice(reader: Reader, selection: Selection, now: float) -> dict[tuple[str, str], Record]:
    """Return the present advice by site and load, with one query a table however many sites there are."""

    def newest(table: Table, until: str) -> dict[tuple[str, str], Record]:
        found = reader.records(f"""
            SELECT site, "load", arg_max(struct_pack({", ".join(table.dtypes)}), time) AS newest
            FROM {table.name} JOIN (SELECT site, step_s FROM sites) USING (site)
            WHERE {selection.where} AND {until} GROUP BY site, "load"
        """)
        return {(row["site"], row["load"]): row["newest"] for row in found}

    # A row dated in the future must not hide the present one.
    outlooks, later = (newest(table, f"time <= {int(now)} + step_s") for table in (OUTLOOK, NEXT_STARTS))
    plans, kinds, found = newest(PLANS, "true"), defaultdict(set), {}
    for warning in present_warnings(reader, selection):
        kinds[warning.site].add(warning.kind)
    open_steps = reader.records(
        f"SELECT site FROM balance WHERE {selection.where} AND open = 1 AND time > {now}"
    )
    under_way = {row["site"] for row in open_steps}
    for id, site in selection.sites.items():
        failing = why_no_newer_step(site.metered, kinds[id], id in under_way)
        for key in ((id, load.name) for load in site.config.loads):
            if made := outlooks.get(key):
                # Generated weather runs on a clock of its own until it has caught up with ours.
                present = min(now, made["time"]) if site.source == "generated" else now
                advice = advise(present, site.step_s, made, later.get(key), plans.get(key), failing)
                found[key] = advice.written(iso_time)
            else:
                found[key] = {"unknown_because": failing}
    return found


def score(reader: Reader, selection: Selection, loads: Sequence[str] = ()) -> tuple[Report, Report]:
    """Return the track record of each site and load, and each load's calibration over all those sites.

    It covers the outlooks made in the period whose starts have been decided.
    """
    records, by_load = [], defaultdict(list)
    for site, load, sums in _sums(reader, selection, loads):
        records.append(
            {"site": site, "load": load} | _scores(sums) | {"question": selection.sites[site].config.advice}
        )
        by_load[load].append(sums)
    tenths = [row for load, of_sites in by_load.items() for row in _calibration(load, of_sites)]
    remarks = site_remarks(reader, selection.only(*sorted({row["site"] for row in records})))
    remarks += [] if records else [NONE_LEARN]
    undecided = [Remark("No start has been decided yet.", kind="empty")] if records and not tenths else []
    return Report(records, SCORE_KEYS, remarks), Report(tenths, CALIBRATION_KEYS, [*undecided, *remarks])


def _subjects(selection: Selection, loads: Sequence[str]) -> list[tuple[StoredSite, str]]:
    found = [
        (site, load.name)
        for site in selection.sites.values()
        if site.config.learn
        for load in site.config.loads
    ]
    names = sorted({name for _, name in found})
    for name in loads:
        if found and name not in names:
            raise UsageError(f"--load: none of these sites judges {name!r}{did_you_mean(name, names)}")
    return [(site, name) for site, name in found if not loads or name in loads]


def _sums(reader: Reader, selection: Selection, loads: Sequence[str]) -> Iterator[tuple[str, str, Sums]]:
    steps, steps_of = {}, None
    for site, name in _subjects(selection, loads):
        where = selection.only(site.site).where
        if steps_of is not site:
            steps, steps_of = (
                reader.columns(f"SELECT time, wind_w FROM balance WHERE {where} ORDER BY time"),
                site,
            )
        made = reader.columns(
            f'SELECT time, probability, go, holds FROM outlook WHERE {where} AND "load" = ? ORDER BY time',
            [name],
        )
        # A start is filed under its first step, which is the one after the outlook's.
        starts = reader.columns(
            f"""FROM (SELECT site, time - {site.step_s} AS time, {site.config.advice} AS useful FROM starts
                    WHERE "load" = ?) SELECT time, useful WHERE {where} ORDER BY time""",
            [name],
        )
        useful = values_at(made["time"], starts["time"], starts["useful"])
        decided = ~np.isnan(useful + made["probability"])
        [load] = (load for load in site.config.loads if load.name == name)
        power_w = values_at(made["time"][decided], steps["time"], steps["wind_w"])
        holds = power_w >= least_power_w(load, site.step_s, site.config.battery_wh)
        holds = made["holds"][decided] == 1 if site.config.advice == "covered" else holds
        outlooks = made["probability"][decided], made["go"][decided]
        sums = sums_by_tenth(*outlooks, holds, useful[decided], np.zeros(len(holds), np.int64), 1)
        yield site.site, name, {key: total[0] for key, total in sums.items()}


def _scores(sums: Sums) -> Record:
    total = {key: float(tenths.sum()) for key, tenths in sums.items()}
    against_naive = _share(total["squared_error"], total["naive_wrong"])
    return {
        "n": int(total["n"]),
        "brier": _share(total["squared_error"], total["n"]),
        "naive_brier": _share(total["naive_wrong"], total["n"]),
        "skill": None if against_naive is None else 1 - against_naive,
        "advised": int(total["advised"]),
        "failed_share": _share(total["failed"], total["advised"]),
        "kept_share": _share(total["advised"] - total["failed"], total["useful"]),
    }


def _calibration(load: str, of_sites: list[Sums]) -> list[Record]:
    n, promised, useful = (
        np.sum([sums[key] for sums in of_sites], axis=0) for key in ("n", "promised", "useful")
    )
    return [
        dict(
            zip(
                CALIBRATION_KEYS,
                (load, i / TENTHS, int(n[i]), promised[i] / n[i], useful[i] / n[i]),
                strict=True,
            )
        )
        for i in range(TENTHS)
        if n[i]
    ]


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
