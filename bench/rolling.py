"""The cost of keeping rolling errors: a 30-day window against a 24-hour one, and against River."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from river import metrics, utils

from tuuli.analytics.arrays import DAY_S, Floats, Times
from tuuli.analytics.scoring.errors import rolling_errors
from tuuli.config.settings import Settings
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stages import balance, errors

WINDOWS = ("24h", "30d")
STEP_S = 600
YEAR = 365 * DAY_S // STEP_S
HISTORY, LIVE = 60 * DAY_S // STEP_S, 600


def main() -> None:
    random = np.random.default_rng(1)
    times = 1_609_459_200 + STEP_S * np.arange(1, YEAR + 1)
    actual_w = random.uniform(0, 2.5e6, YEAR)
    forecast_w = actual_w * random.normal(1, 0.3, YEAR)

    print("A forecast for every 10-minute step, so that the windows hold 144 and 4,320 pairs.")
    day, month = live_s(times, actual_w, forecast_w)
    print(f"live, scoring one observation: 24h {day * 1e6:.0f} µs, 30d {month * 1e6:.0f} µs", end="")
    print(f": {month / day:.2f} times (target: at most 2)")

    spans = np.full(YEAR, STEP_S)
    day, month, river = fastest_s(
        lambda: rolling_errors(times, spans, actual_w, forecast_w, DAY_S),
        lambda: rolling_errors(times, spans, actual_w, forecast_w, 30 * DAY_S),
        lambda: river_errors(actual_w, forecast_w, DAY_S // STEP_S),
    )
    print(f"a year in one batch: 24h {YEAR / day:,.0f} pairs/s, 30d {YEAR / month:,.0f} pairs/s", end="")
    print(f": {month / day:.2f} times the cost (target: at most 2)")
    print(f"River's rolling RMSE and MAPE, 24h: {YEAR / river:,.0f} pairs/s", end="")
    print(f": tuuli does {river / day:.0f} times as many (target: at least 50)")


def live_s(times: Times, actual_w: Floats, forecast_w: Floats) -> list[float]:
    """For each window, the median time in the scoring stage alone; the commit would hide any difference."""
    sites = {window: {"windows": [window], "rated_kw": 2500} for window in WINDOWS}
    taken: dict[str, list[float]] = {window: [] for window in WINDOWS}
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder)) as store:
        engine = Engine(Settings.model_validate({"sites": sites}), store)
        transaction = Transaction(engine)
        observed = {id: Observations(id, times, {"power_w": actual_w}) for id in sites}
        for id in sites:
            forecast = Forecasts(id, "published", times, "power_w", forecast_w, step_minutes=STEP_S / 60)
            engine.apply(forecast.rows(slice(HISTORY + LIVE)), observed[id].rows(slice(HISTORY)))
        for step in range(HISTORY, HISTORY + LIVE):
            for id, site in engine.sites.items():
                transaction.accept(observed[id].rows(slice(step, step + 1)))
                balance.update(site, int(times[step]))
                began = time.perf_counter()
                errors.update(site, site.changes.since)
                taken[id].append(time.perf_counter() - began)
            transaction.commit()
    return [statistics.median(taken[window]) for window in WINDOWS]


def river_errors(actual_w: Floats, forecast_w: Floats, size: int) -> list[tuple[float, float]]:
    """River has no MPE, so it does less of the work."""
    rmse, mape = (utils.Rolling(metric, window_size=size) for metric in (metrics.RMSE, metrics.MAPE))
    results = []
    for actual, forecast in zip(actual_w.tolist(), forecast_w.tolist(), strict=True):
        rmse.update(actual, forecast)
        mape.update(actual, forecast)
        results.append((rmse.get(), mape.get()))
    return results


def fastest_s(*runs: Callable[[], object]) -> list[float]:
    """The best of five turns each, taken in rotation so that a busy machine slows all alike."""
    best = [float("inf")] * len(runs)
    for _ in range(5):
        for place, run in enumerate(runs):
            began = time.process_time()
            run()
            best[place] = min(best[place], time.process_time() - began)
    return best


if __name__ == "__main__":
    main()
