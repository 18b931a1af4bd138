"""What the benchmarks share."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from support.data import SHARED

DATA = SHARED / "data"
YEAR_S = 365 * 86400


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def run(*command: object) -> Run:
    """A whole process, from start to exit."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        out.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"{command} failed: {errors.read()}")
        return Run(seconds, usage.ru_maxrss / 1024, out.read())


def median_run(*command: object, rounds: int = 5) -> Run:
    return sorted(run(*command) for _ in range(rounds))[rounds // 2]


@contextlib.contextmanager
def scratch() -> Generator[Path]:
    """An empty working directory, so that no tuuli.toml applies."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield Path(folder)


def verdict(what: str, value: float, at_most: float | None = None, at_least: float | None = None) -> None:
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bounds = {"at least": at_least, "at most": at_most}
    target = " and ".join(f"{side} {bound:g}" for side, bound in bounds.items() if bound is not None)
    print(
        f"  {what}: {value:,.{2 if value < 100 else 0}f} (target {target}: {'met' if met else 'MISSED'})",
        flush=True,
    )
