"""The learned forecast on a grid operator's archive, what fitting costs others, and a year of hourly runs.

Usage: python bench/ahead.py [fingrid|fitting|runs ...]
"""

import asyncio
import json
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from gefcom_files import seconds, zones_of_2014
from measuring import DATA, YEAR_S, scratch, verdict

import tuuli
from support.clients import Client
from support.commands import Serve
from support.household import HOUSEHOLD
from support.servers import Mosquitto, eventually
from support.stores import T0, fill, settings_of
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.ingest.generated import generate
from tuuli.ingest.mqtt.publisher import Publisher
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine

BEFORE_PU = {"1h": 0.0219, "6h": 0.0479, "24h": 0.0630}
"""What a linear model of the newest power and the operator's forecast scores."""


def fingrid() -> None:
    print("Finland's wind power from April 2025, at 9,000 MW: RMSE in thousandths of that")
    actual, said = (
        pd.read_csv(DATA / f"fingrid-archive/{name}.csv.gz") for name in ("actual_181", "forecasts_245")
    )
    time, valid, saved = (
        seconds(pd.to_datetime(column).dt.tz_localize(None))
        for column in (actual["time_utc"], said["valid_utc"], said["saved_utc"])
    )
    batches = [
        Observations("finland", time, {"power_w": actual["actual_mw"].to_numpy() * 1e6}, 60),
        Forecasts("finland", "fingrid", valid, "power_w", said["forecast_mw"].to_numpy() * 1e6, saved, 60),
    ]
    store = fill(Path("store"), batches, settings="[defaults]\nlearn = true\nrated_kw = 9e6\nloads = []")
    scores = tuuli.open(store).errors(start="2025-04").set_index(["model", "horizon"])
    for horizon, before in BEFORE_PU.items():
        ours, theirs = scores.loc["learned", horizon], scores.loc["fingrid", horizon]
        what = (
            f"{horizon}: Fingrid {1000 * theirs['rmse_pu']:.1f}; learned, {ours['inside_share']:.0%} in band"
        )
        verdict(what, 1000 * ours["rmse_pu"], at_most=round(1000 * before, 1))


def fitting() -> None:
    print("One site's observations, while another learns two years of ten forecast models")
    zones, now, waits_s = zones_of_2014(1e6), int(time.time()) // 600 * 600 - 86400, []
    batches = [replace(said, site="farm", model=zone) for zone, (said, _) in zones.items()]
    batches.append(replace(zones["zone1"][1], site="farm"))
    with (
        Mosquitto(Path.cwd()) as broker,
        Serve(Path.cwd(), "[defaults]\nlearn = true", broker),
        Client(broker.port, "tuuli/out/+/state") as client,
    ):

        async def send() -> None:
            async with Publisher(settings_of(f"mqtt.url = '{broker.url}'").mqtt, 300) as publisher:
                for batch in batches:
                    await publisher.send(batch)
                await publisher.drain()

        def observe() -> None:
            started, count = time.perf_counter(), len(client.received("tuuli/out/roof/state"))
            observation = {"time": now + 60 * len(waits_s), "wind_speed_ms": 4 + len(waits_s) % 7}
            client.publish("tuuli/in/roof/observation", json.dumps(observation).encode())
            eventually(lambda: len(client.received("tuuli/out/roof/state")) > count)
            waits_s.append(time.perf_counter() - started)

        async def both() -> None:
            sending = asyncio.create_task(send())
            while not sending.done():
                await asyncio.to_thread(observe)
                await asyncio.sleep(0.2)
            sending.result()

        asyncio.run(both())
    print(f"  {len(waits_s)} observations, median {statistics.median(waits_s):.2f} s to the state topic")
    verdict("the longest wait, s", max(waits_s), at_most=2)


def runs() -> None:
    print("A household with a new 48-hour forecast every hour for a year")
    weather, costs_s = generate("roof", T0, T0 + YEAR_S + 3 * 86400), {}
    with Database(Path("store")) as store:
        engine = Engine(settings_of(f"[defaults]{HOUSEHOLD}"), store)
        for day in range(365):
            start = T0 + 86400 * day
            # Only some days go run by run, since that is slow and leaves the same store.
            step_s = 3600 if day in (*range(24, 30), *range(358, 364)) else 86400
            for first in range(start, start + 86400, step_s):
                engine.apply(weather.observations(first, first + step_s))
                said, started = (
                    weather.forecasts(np.arange(first, first + step_s, 3600) + 3600),
                    time.perf_counter(),
                )
                engine.apply(said)
                if step_s == 3600:
                    costs_s.setdefault(day > 100, []).append(time.perf_counter() - started)
    first_s, last_s = map(statistics.median, costs_s.values())
    verdict("the store, MB", sum(path.stat().st_size for path in Path("store").iterdir()) / 1e6, at_most=100)
    verdict(
        f"a run's cost in the last month over the first's {1000 * first_s:.0f} ms",
        last_s / first_s,
        at_most=1.25,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("fingrid", "fitting", "runs"):
        with scratch():
            {"fingrid": fingrid, "fitting": fitting, "runs": runs}[name]()
