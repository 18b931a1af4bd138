"""The 165 stations of 2021 into the store, directly and through Mosquitto, and the atlas from it."""

import json
import math
import statistics
import sys
import time
from pathlib import Path

import pandas as pd
from measuring import DATA, median_run, run, scratch, verdict
from plain_script import TABLES

import tuuli
from support.commands import TUULI, Serve
from support.servers import Mosquitto

ROUNDS = 3
YEAR = "--from", "2021", "--to", "2022", "--basis", "period", "--summary", "--format", "json"


def read_csv_s(paths: list[Path]) -> float:
    started = time.perf_counter()
    for path in paths:
        pd.read_csv(path)
    return time.perf_counter() - started


def through_mosquitto(folder: Path, paths: list[Path]) -> tuple[float, float]:
    """Return the seconds of a replay to a running service, and those of `read_csv` just before."""
    folder.mkdir()
    with Mosquitto(folder) as broker, Serve(folder, broker=broker) as service:
        pandas_s, options = (
            read_csv_s(paths),
            ("--stations", DATA / "fmi-stations.csv", "--store", service.store),
        )
        return run(TUULI, "replay", DATA / "fmi-2021", *options).seconds, pandas_s


def main() -> None:
    paths = sorted((DATA / "fmi-2021").iterdir())
    with scratch() as folder:
        run(TUULI, "replay", paths[0], "--store", "compiled")
        rounds = []
        for n in range(ROUNDS):
            options = "--stations", DATA / "fmi-stations.csv", "--store", f"store-{n}"
            rounds.append((read_csv_s(paths), run(TUULI, "replay", DATA / "fmi-2021", *options)))
        pandas_s = statistics.median(seconds for seconds, _ in rounds)
        replay = sorted(replay for _, replay in rounds)[ROUNDS // 2]
        rows = int(replay.output.splitlines()[-1].split()[1].replace(",", ""))
        print(f"replay of {rows:,} observations: {replay.seconds:.1f} s; pandas.read_csv: {pandas_s:.2f} s")
        verdict(
            "times as long", statistics.median(ours.seconds / theirs for theirs, ours in rounds), at_most=4.5
        )
        verdict("peak MB", max(ours.peak_mb for _, ours in rounds), at_most=1000)
        largest = max(path.stat().st_size for path in folder.glob("store-*/tuuli.duckdb"))
        verdict("bytes an observation", largest / rows, at_most=60)

        sent = sorted(through_mosquitto(folder / f"service-{n}", paths) for n in range(ROUNDS))
        print(f"through Mosquitto, to a running service: {sent[ROUNDS // 2][0]:.1f} s")
        verdict("times as long", statistics.median(ours / theirs for ours, theirs in sent), at_most=6)

        Path("unchecked.toml").write_text("defaults.checks = false")
        unchecked = [
            run(TUULI, "replay", DATA / "fmi-2021", "--config", "unchecked.toml", "--store", f"unchecked-{n}")
            for n in range(ROUNDS)
        ]
        verdict(
            "times as long as with no checks", replay.seconds / sorted(unchecked)[ROUNDS // 2].seconds, 1.1
        )
        doubts = tuuli.open("store-0").quality()
        print(
            "  doubted:",
            ", ".join(f"{count} {reason}" for reason, count in doubts["reason"].value_counts().items()),
        )

        script = run(sys.executable, Path(__file__).with_name("plain_script.py"), DATA)
        atlas, tables_s = (TUULI, "atlas", "--store", "store-0", *YEAR), replay.seconds
        for name, capacities in TABLES.items():
            load = "--load", DATA / "loads" / f"{name}.json", "--load-step-minutes", 1
            table = run(*atlas, *load, "--capacity-wh", ",".join(map(str, capacities)))
            tables_s += table.seconds
            for ours, theirs in zip(json.loads(table.output), json.loads(script.output)[name], strict=True):
                assert math.isclose(ours["mean"], theirs, abs_tol=1e-9), (ours, theirs)
        print(f"the paper's two tables: {tables_s:.1f} s; a plain script that agrees: {script.seconds:.1f} s")
        verdict("times as fast", script.seconds / tables_s, at_least=1)

        six = median_run(*atlas, "--load", "dishwasher", "--capacity-wh", "200,500,800,1000,1500,2000")
        print(f"atlas for six capacities from the store, as a whole process: {six.seconds:.2f} s")
        verdict("times as fast as the script", script.seconds / six.seconds, at_least=40)

        batch = run(TUULI, "batch", DATA / "fmi-2021", "--out", "parquet")
        size = sum(path.stat().st_size for path in folder.glob("parquet/**/*.parquet"))
        print(f"batch, a worker for each core: {batch.seconds:.1f} s, {size / rows:.1f} bytes an observation")


if __name__ == "__main__":
    main()
