"""How much a store grows with `keep_samples`, beside a site that sends the same steps as ten-minute means.

Each day is committed, and thinned, in its turn. The argument is the number of days, by default 730. The
growth is that of the last three quarters of them, scaled to a year.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from fast_site import samples
from measuring import scratch, verdict

from support.household import DAY_S, HOUSEHOLD
from support.stores import settings_of
from tuuli.ingest.batches import Observations
from tuuli.store.database import Database
from tuuli.store.format import DATABASE_FILE
from tuuli.stream.engine.engine import Engine
from tuuli.stream.engine.thinning import Thinning

START = 1_600_041_600
SETTINGS = f"[sites.roof]{HOUSEHOLD}keep_samples = '3d'"
DAYS_A_START = 5
"""The store is closed this often, which makes the checkpoint that a service makes about once a day."""


def step_means(day: Observations) -> Observations:
    values = {name: column.reshape(144, -1).mean(axis=1) for name, column in day.values.items()}
    return Observations(day.site, day.time[299::300], values, 10)


def rounded_means(day: Observations) -> Observations:
    means = step_means(day)
    return Observations(day.site, means.time, {name: one.round(1) for name, one in means.values.items()}, 10)


def growth_mb(folder: Path, days: int, sent: Callable[[Observations], Observations]) -> float:
    """Return the slope of the file's size. The size itself swings, as DuckDB reuses freed blocks."""
    sizes, thinning_s = {}, 0.0
    for first in range(0, days, DAYS_A_START):
        with Database(folder) as store:
            engine = Engine(settings_of(SETTINGS), store)
            for day in range(first + 1, first + DAYS_A_START + 1):
                engine.apply(sent(samples(START + day * DAY_S, 1)))
                thinning_s -= time.process_time()
                Thinning(engine).thin_all()
                thinning_s += time.process_time()
        if first >= days / 4:
            sizes[first] = (folder / DATABASE_FILE).stat().st_size / 1e6
    slope = 365 * np.polyfit(list(sizes), list(sizes.values()), 1)[0]
    print(f"{folder.name}: {slope:.1f} MB a year, {max(sizes.values()):.0f} MB at most", end="")
    print(f"; thinning takes {thinning_s / days:.2f} s a day")
    return slope


def main() -> None:
    days = int(sys.argv[1] if sys.argv[1:] else 730)
    with scratch() as folder:
        thinned = growth_mb(folder / "samples every two seconds", days, lambda day: day)
        means = growth_mb(folder / "ten-minute means", days, step_means)
        growth_mb(folder / "the same with one decimal", days, rounded_means)
    verdict("the first over the second", thinned / means, at_most=1)


if __name__ == "__main__":
    main()
