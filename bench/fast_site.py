"""The store of a household whose five sensors have sent a sample every two seconds for years."""

import sys
from pathlib import Path

import duckdb
import numpy as np

from support.household import DAY_S, HOUSEHOLD, household
from support.stores import fill
from tuuli.ingest.batches import Observations
from tuuli.store.format import DATABASE_FILE

SETTINGS = f"[sites.roof]{HOUSEHOLD}"
WEEK_S = 7 * DAY_S
COPIED = ("observations", "forecasts", "balance", "starts", "errors", "health", "outlook")


def samples(end: int, days: int) -> Observations:
    """Return generated weather with gusts, rounded as sensors do."""
    *_, steps = household("roof", end, days + 5, 1)
    time, random = np.arange(end - days * DAY_S + 2, end + 1, 2), np.random.default_rng(end)

    def varying(quantity: str, spread: float) -> np.ndarray:
        mean = np.interp(time, steps.time, np.nan_to_num(steps.values[quantity]).clip(-50))
        return mean * random.normal(1, spread, len(time))

    values = {
        "wind_speed_ms": varying("wind_speed_ms", 0.08).clip(0).round(1),
        "temperature_c": varying("temperature_c", 0.005).round(1),
        "power_w": varying("power_w", 0.1).round(),
        "load_w": random.uniform(200, 900, len(time)).round(),
        "battery_pct": (60 + 25 * np.sin(time / 20_000)).round(1),
    }
    return Observations("roof", time, values, 0)


def make_store(folder: Path, end: int, weeks: int) -> None:
    """Compute the last week, and copy its inputs and results back in time, which takes only seconds a year.

    The copied results are of the right size, but become right only with the first recomputation.
    """
    _, forecasts, _ = household("roof", end, 7, 7)
    fill(folder, [samples(end, 7), forecasts], settings=SETTINGS)
    with duckdb.connect(folder / DATABASE_FILE, config={"memory_limit": "1GB"}) as connection:
        for name in COPIED:
            is_issued = name == "forecasts"
            own = f"WHERE issued > {end - WEEK_S}" if is_issued else ""
            connection.execute(f"CREATE OR REPLACE TEMP TABLE week AS FROM {name}_rows {own}")
            connection.execute(f"DELETE FROM {name}_rows")
            for back_s in range((weeks - 1) * WEEK_S, -1, -WEEK_S):
                moved = f"time - {back_s} AS time" + f", issued - {back_s} AS issued" * is_issued
                connection.execute(f"INSERT INTO {name}_rows SELECT * REPLACE ({moved}) FROM week")


if __name__ == "__main__":
    make_store(Path(sys.argv[1]), *map(int, sys.argv[2:]))
