"""How good the start outlook and the learned forecast are, and what learning costs.

Replays FMI's 165 stations of 2021 with and without learning, and scores February to December.
Usage: python bench/outlook.py [--every N], to take only every Nth station.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean

import numpy as np

from tuuli.reports.queries.outlook import score
from tuuli.reports.queries.report import Record
from tuuli.reports.queries.selection import select
from tuuli.store.access import open_store
from tuuli.store.reader import Reader

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TUULI = Path(sys.executable).with_name("tuuli")
SKILL_TARGETS = {"1h": 0.11, "6h": 0.13, "24h": 0.19}
YEAR_2021, YEAR_2022 = 1_609_459_200, 1_640_995_200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, metavar="N")
    stations = sorted((DATA / "fmi-2021").glob("*.csv.gz"))[:: parser.parse_args().every]
    if not stations:
        sys.exit(f"needs the stations' files in {DATA / 'fmi-2021'}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # First, so that the timed replays find the loops compiled.
        replay(folder / "oulu", sorted((DATA / "fmi-downloads").glob("*oulu_wind_2024*")), learn=True)
        plain, learning = (replay(folder / str(learn), stations, learn) for learn in (False, True))
        print(f"Replay of {len(stations)} stations")
        for kind, without, with_learning in zip(("wall", "processor"), plain, learning, strict=True):
            show(
                f"{kind} time, {with_learning:.1f} s over {without:.1f} s", with_learning / without, at_most=3
            )

        with open_store(folder / "True") as reader:
            print("\n2021, February to December, means over the stations")
            judge(reader, "2021-02", "2022", targets=True)
            print("\n2021, the first two days")
            starts(reader, "2021", "2021-01-03", targets=False)
        with open_store(folder / "oulu") as reader:
            print("\nOulu 2024, from its first step")
            judge(reader, None, None, targets=False)


def replay(store: Path, paths: list[Path], learn: bool) -> tuple[float, float]:
    """Seconds on the wall and on the processors."""

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    config = store.with_suffix(".toml")
    config.write_text(f"[defaults]\nlearn = {str(learn).lower()}\n")
    before = clocks()
    done = subprocess.run(
        [TUULI, "replay", *paths, "--store", store, "--config", config], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    after = clocks()
    return after[0] - before[0], after[1] - before[1]


def judge(reader: Reader, start: str | None, end: str | None, targets: bool) -> None:
    starts(reader, start, end, targets)
    skills = reader.records(f"""
        SELECT model, horizon, avg(skill) AS skill FROM (
            SELECT model, horizon,
                1 - sqrt(sum((actual_w - forecast_w) ** 2) / sum((actual_w - reference_w) ** 2)) AS skill
            FROM errors WHERE {select(reader, (), start, end).where} AND reference_w IS NOT NULL
            GROUP BY site, model, horizon
        ) GROUP BY model, horizon ORDER BY model, length(horizon), horizon
    """)
    for row in skills:
        least = SKILL_TARGETS[row["horizon"]] if targets else 0 if row["model"] == "learned" else None
        show(f"{row['model']}: skill over persistence at {row['horizon']}", row["skill"], at_least=least)


def starts(reader: Reader, start: str | None, end: str | None, targets: bool) -> None:
    scores, tenths = score(reader, select(reader, (), start, end))
    for load in ("dishwasher", "house"):
        rows, strict = [row for row in scores if row["load"] == load], targets and load == "dishwasher"
        brier, naive = mean(rows, "brier"), mean(rows, "naive_brier")
        what = f"{load}: Brier {brier:.4f}, below {naive:.4f} of the wind holds by"
        show(what, 1 - brier / naive, at_least=0.24 if strict else 0)
        show(
            f"{load}: advised starts that failed",
            mean(rows, "failed_share"),
            at_most=0.015 if strict else None,
        )
        advised = sum(row["advised"] for row in rows)
        failed = sum(row["advised"] * (row["failed_share"] or 0) for row in rows)
        show(f"{load}: the same, of all {advised:,} together", failed / advised if advised else np.nan)
        show(f"{load}: useful starts advised", mean(rows, "kept_share"), at_least=0.85 if strict else None)
        gaps = [
            abs(row["outcome"] - row["promised"]) for row in tenths if row["load"] == load and row["n"] > 1000
        ]
        if gaps:
            show(f"{load}: worst tenth, outcome from promise", max(gaps), at_most=0.05 if strict else None)


def mean(rows: list[Record], key: str) -> float:
    return fmean([row[key] for row in rows if row[key] is not None] or [np.nan])


def show(what: str, value: float, at_least: float | None = None, at_most: float | None = None) -> None:
    verdict = ""
    if at_least is not None:
        verdict = f"target ≥ {at_least}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target ≤ {at_most}: {'met' if value <= at_most else 'MISSED'}"
    print(f"  {what:<64}{value:7.4f}  {verdict}".rstrip(), flush=True)


if __name__ == "__main__":
    main()
