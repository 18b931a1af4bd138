"""Whether to start now, and how such advice has turned out."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

import numpy as np

from ..analytics.arrays import Floats, values_at
from ..analytics.energy.covered import QUESTIONS
from ..analytics.forecasting.margins import least_power_w
from ..analytics.forecasting.outlook import fresh_for_s
from ..analytics.scoring.outlook_scores import TENTHS, sums_by_tenth
from ..config.names import iso_time
from ..config.problems import UsageError, did_you_mean
from ..store.reader import Reader
from ..store.tables.advice import UNKNOWN_BECAUSE
from .output import Record
from .report import Report, present_remarks, site_remarks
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

Sums = dict[str, Floats]
"""By name, a sum for each tenth of probability."""


def outlook(reader: Reader, selection: Selection, loads: Sequence[str] = ()) -> Report:
    """The newest outlook for each load of the sites that learn.

    `stale` says that it is too old to speak of the present, or of the period's end if there is one.
    """
    now = time.time() if selection.end is None else min(selection.end, time.time())

    def newest(table: str, fields: str) -> dict[tuple[str, str], Record]:
        # A row dated in the future must not hide the present one.
        found = reader.records(f"""
            SELECT site, "load", arg_max(struct_pack(time, {fields}), time) AS newest
            FROM {table} JOIN (SELECT site, step_s FROM sites) USING (site)
            WHERE {selection.where} AND time <= {int(now)} + step_s GROUP BY site, "load"
        """)
        return {(row["site"], row["load"]): row["newest"] for row in found}

    outlooks, ahead = (
        newest("outlook", "probability, go, doubt"),
        newest("next_starts", "wait_s, probability, reach_s"),
    )
    records = []
    for site, load in _subjects(selection, loads):
        record: Record = dict.fromkeys(KEYS) | {"site": site.site, "load": load, "question": site.plan.advice}
        if found := outlooks.get((site.site, load)):
            record |= _answer(found, ahead.get((site.site, load), {}))
            record["stale"] = now - found["time"] > fresh_for_s(site.step_s)
        records.append(record)
    return Report(
        records, KEYS, present_remarks(reader, selection.only(*sorted({row["site"] for row in records})))
    )


def by_site(records: Sequence[Record], zone: tzinfo) -> list[Record]:
    """The rows of `outlook` as one for each site, with a column of advice for each load."""
    headings = {record["load"]: f"start {record['load']}?" for record in records}
    rows: dict[str, Record] = {}
    for record in records:
        row = rows.setdefault(record["site"], {"site": record["site"]} | dict.fromkeys(headings.values()))
        row[headings[record["load"]]] = in_words(record, zone)
    return list(rows.values())


def questions(records: Sequence[Record]) -> list[str]:
    """What these rows of `outlook` answer, in an owner's words."""
    sites = {name: sorted({row["site"] for row in records if row["question"] == name}) for name in QUESTIONS}
    if not all(sites.values()):
        return [f"The question: {QUESTIONS[name]}" for name in QUESTIONS if sites[name]]
    few, most = sorted(QUESTIONS, key=lambda name: len(sites[name]))
    return [f"The question at {', '.join(sites[few])}: {QUESTIONS[few]}", f"Elsewhere: {QUESTIONS[most]}"]


def in_words(record: Record, zone: tzinfo) -> str:
    """A row of `outlook` as advice."""

    def clock(key: str, form: str = "%a %H:%M") -> str:
        return datetime.fromisoformat(record[key]).astimezone(zone).strftime(form)

    if record["time"] is None:
        return "unknown, no observations"
    if record["probability"] is None:
        return f"unknown, {record['unknown_because']}"
    now = _percent(record["probability"])
    if record["stale"]:
        return f"unknown, no data since {clock('time', '%Y-%m-%d %H:%M')} (then {now})"
    if record["go"]:
        return f"start now ({now})"
    if record["next_start"]:
        return f"wait ({now}), start {clock('next_start')} ({_percent(record['next_probability'])})"
    if record["forecast_until"]:
        return f"wait ({now}), no good start by {clock('forecast_until', '%a %d %b %H:%M')}"
    return f"wait ({now}), no forecast"


def score(reader: Reader, selection: Selection, loads: Sequence[str] = ()) -> tuple[Report, Report]:
    """The track record of each site and load, and each load's calibration over all those sites.

    It covers the outlooks made in the period whose starts have been decided.
    """
    records, by_load = [], defaultdict(list)
    for site, load, sums in _sums(reader, selection, loads):
        records.append(
            {"site": site, "load": load} | _scores(sums) | {"question": selection.sites[site].plan.advice}
        )
        by_load[load].append(sums)
    tenths = [row for load, of_sites in by_load.items() for row in _calibration(load, of_sites)]
    remarks = site_remarks(reader, selection.only(*sorted({row["site"] for row in records})))
    return Report(records, SCORE_KEYS, remarks), Report(tenths, CALIBRATION_KEYS, remarks)


def _subjects(selection: Selection, loads: Sequence[str]) -> list[tuple[StoredSite, str]]:
    found = [
        (site, load.name) for site in selection.sites.values() if site.plan.learn for load in site.plan.loads
    ]
    names = sorted({name for _, name in found})
    for name in loads:
        if found and name not in names:
            raise UsageError(f"--load: none of these sites judges {name!r}{did_you_mean(name, names)}")
    return [(site, name) for site, name in found if not loads or name in loads]


def _answer(now: Record, ahead: Record) -> Record:
    at, go = now["time"], bool(now["go"])
    if ahead.get("time") != at:
        ahead = {"wait_s": 0, "probability": now["probability"]} if go else {}
    wait_s, reach_s = ahead.get("wait_s"), ahead.get("reach_s")
    return {
        "time": iso_time(at),
        "probability": now["probability"],
        "go": None if now["probability"] is None else go,
        "unknown_because": UNKNOWN_BECAUSE[now["doubt"]],
        "next_start": None if wait_s is None else iso_time(at + wait_s),
        "next_probability": ahead.get("probability"),
        "forecast_until": None if reach_s is None else iso_time(at + reach_s),
    }


def _percent(probability: float) -> str:
    """Rounded down, so that what falls short of the confidence never reads as reaching it."""
    return f"{round(probability * 1000) // 10}%"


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
            f"""FROM (SELECT site, time - {site.step_s} AS time, {site.plan.advice} AS useful FROM starts
                    WHERE "load" = ?) SELECT time, useful WHERE {where} ORDER BY time""",
            [name],
        )
        useful = values_at(made["time"], starts["time"], starts["useful"])
        decided = ~np.isnan(useful + made["probability"])
        [load] = (load for load in site.plan.loads if load.name == name)
        power_w = values_at(made["time"][decided], steps["time"], steps["wind_w"])
        holds = power_w >= least_power_w(load, site.step_s, site.plan.battery_wh)
        holds = made["holds"][decided] == 1 if site.plan.advice == "covered" else holds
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
