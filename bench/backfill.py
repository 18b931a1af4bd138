"""Filling an empty InfluxDB from the store, beside posting the same lines ready-made."""

import statistics
import time

import httpx
from measuring import DATA, scratch, verdict

from support.proxies import Gateway
from support.servers import InfluxDB
from support.stores import fill, from_file, settings_of
from tuuli.store.database import Database
from tuuli.store.mirror import Mirror

STATIONS, ROUNDS = 4, 3


def backfill_s(store: Database, url: str, database: str) -> float:
    mirror = Mirror(store, settings_of(f"[influxdb]\nurl = '{url}'\nbucket = '{database}'").influxdb)
    started = time.perf_counter()
    mirror.start()
    while mirror.owed_sites():
        time.sleep(0.05)
    seconds = time.perf_counter() - started
    mirror.stop(10)
    return seconds


def posting_s(bodies: list[bytes], url: str, database: str) -> float:
    with httpx.Client(timeout=120) as client:
        started = time.perf_counter()
        for body in bodies:
            client.post(
                f"{url}/write", params={"db": database, "precision": "s"}, content=body
            ).raise_for_status()
        return time.perf_counter() - started


def main() -> None:
    with scratch() as folder, InfluxDB(folder) as influxdb:
        fill(folder / "store", *map(from_file, sorted((DATA / "fmi-2021").iterdir())[:STATIONS]))
        with Database(folder / "store") as store:
            with Gateway(influxdb.port) as recorder:
                recorder.fault = lambda path, _: (204, {}, b"") if "/write" in path else None
                backfill_s(store, recorder.url, "recorded")
            bodies = [body for _, path, _, body in recorder.requests if "/write" in path]
            rounds = []
            for _ in range(ROUNDS):
                pair = []
                for measure, source in ((backfill_s, store), (posting_s, bodies)):
                    database = f"run{time.time_ns()}"
                    influxdb.query(f"CREATE DATABASE {database} WITH SHARD DURATION 52w")
                    pair.append(measure(source, influxdb.url, database))
                    influxdb.query(f"DROP DATABASE {database}")
                rounds.append(pair)
    lines = sum(body.count(b"\n") for body in bodies)
    ours, ready = (lines / statistics.median(seconds) for seconds in zip(*rounds, strict=True))
    print(f"{lines:,} lines: {ours:,.0f} a second from the store, {ready:,.0f} ready-made")
    verdict(
        "share of its rate", statistics.median(ready_s / ours_s for ours_s, ready_s in rounds), at_least=0.8
    )


if __name__ == "__main__":
    main()
