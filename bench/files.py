"""How fast files are read, beside pandas.read_csv, and how time and memory grow with a file's size."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from measuring import DATA

from tuuli.config.limits import Limits
from tuuli.ingest.files import FileOptions, find_files, read_file

ROUNDS = 3
USUAL_ROWS = 525_600
"""A year of minutes."""
LAYOUTS = {
    "ISO times": ("time,wind_speed_ms", "{0}T{1}:00Z,{2}.5"),
    "local times, decimal commas": ("Date;Time;Wind speed (m/s)", "{0};{1};{2},5"),
}


def main() -> None:
    if (DATA / "fmi-2021").is_dir():
        beside_pandas(find_files([DATA / "fmi-2021"]))
    else:
        print(f"no {DATA / 'fmi-2021'}: leaving out the comparison with pandas", file=sys.stderr)
    for name, (header, row) in LAYOUTS.items():
        (small_s, small_mb), (large_s, large_mb) = (cost(header, row, n * USUAL_ROWS) for n in (1, 10))
        print(f"{name}, {USUAL_ROWS:,} rows and ten times as many:")
        print(f"  {small_s:.2f} s and {large_s:.2f} s: {large_s / small_s:.1f} times (target: about 10)")
        print(f"  {small_mb:.0f} MB and {large_mb:.0f} MB: {large_mb / small_mb:.2f} times (target: about 1)")


def beside_pandas(paths: list[Path]) -> None:
    """File by file in turns, so that a busy machine slows both alike."""
    import pandas as pd

    options = FileOptions(stations=DATA / "fmi-stations.csv")
    readers: list[Callable[[Path], object]] = [lambda path: read(path, options), pd.read_csv]
    rounds = [[[cpu_s(reader, path) for reader in readers] for path in paths] for _ in range(ROUNDS)]
    ours_s, pandas_s = np.min(rounds, axis=0).sum(axis=0)
    print(f"{len(paths)} station-years: {ours_s:.2f} s, pandas.read_csv {pandas_s:.2f} s")
    print(f"  {ours_s / pandas_s:.2f} times (target: at most 1)")


def read(path: Path, options: FileOptions) -> int:
    reading = read_file(path, options, Limits())
    for _ in reading:
        pass
    return reading.summary.rows


def cpu_s(reader: Callable[[Path], object], path: Path) -> float:
    started = time.process_time()
    reader(path)
    return time.process_time() - started


def cost(header: str, row: str, rows: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a new process that reads a generated file."""
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(1440)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.csv")
        with path.open("w") as file:
            print(header, file=file)
            for day in (np.datetime64("2010-01-01") + np.arange(rows // 1440)).astype(str).tolist():
                file.writelines(row.format(day, clock, i % 20) + "\n" for i, clock in enumerate(clocks))
        # Forked from a server that is still small: a child's peak starts from its parent's.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            return pool.submit(measure, path).result()


def measure(path: Path) -> tuple[float, float]:
    options = FileOptions(timezone="Europe/Helsinki")
    seconds = min(cpu_s(lambda path: read(path, options), path) for _ in range(ROUNDS))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


if __name__ == "__main__":
    main()
