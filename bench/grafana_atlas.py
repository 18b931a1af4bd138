"""Grafana's atlas for 165 stations and a year, on InfluxDB: its time, and that it equals `tuuli atlas`.

Only the measurements that the atlas reads are written. For the baseline, that of asking `starts`
itself, ten stations' starts are written, and the time is scaled to all of them.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil

from support.commands import rows
from support.dashboards import Viewer
from support.data import SHARED
from support.servers import InfluxDB
from support.stores import T0, fill, from_file, settings_of
from tuuli.store.backlog import Owed
from tuuli.store.database import Database
from tuuli.store.influx import Influx
from tuuli.store.lines import as_bytes, line_protocol
from tuuli.store.tables import SITES, STARTS
from tuuli.store.tables.summaries import START_DAYS

YEAR = T0, T0 + 365 * 86400
BASELINE_SITES = 10
ROUNDS = 4


def main() -> None:
    files = sorted((SHARED / "data/fmi-2021").iterdir())
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name)) as influxdb:
        store = Path(name) / "store"
        for first in range(0, len(files), 20):
            read = partial(from_file, stations=SHARED / "data/fmi-stations.csv")
            fill(store, *map(read, files[first : first + 20]), settings="defaults.horizons = []")
        write(store, influxdb)

        def stored_site() -> Viewer:
            return Viewer(influxdb, "atlas", *YEAR, load="dishwasher", battery="useful_500_wh")

        atlas, cost = stored_site(), partial(cost_s, psutil.Process(influxdb.process.pid))
        costs = {"variables": cost(stored_site)} | {
            title: cost(partial(atlas.results, title)) for title in atlas.panels
        }
        for title, (wall_s, cpu_s) in costs.items():
            print(f"{title}: {wall_s:.2f} s ({cpu_s:.2f} s of InfluxDB's CPU)")
        wall_s, cpu_s = map(sum, zip(*costs.values(), strict=True))
        print(f"all {len(files)} sites, query by query: {wall_s:.1f} s ({cpu_s:.1f} s of CPU; target: 5)")

        raw = "SELECT count(useful) FROM starts WHERE load = 'dishwasher' {} GROUP BY site"
        _, raw_s = cost(lambda: [influxdb.query(raw.format(c)) for c in ("", "AND required_wh <= 500")])
        raw_s *= len(files) / BASELINE_SITES
        print(
            f"the map alone from `starts`: {raw_s:.1f} s of CPU, {raw_s / costs['Map'][1]:.0f} times as much"
        )

        options = "--load", "dishwasher", "--capacity-wh", 500, "--from", "2021", "--to", "2022"
        expected, shown = rows("atlas", "--store", store, *options), atlas.by_site("Sites")
        off = [
            max(abs(row[key] - shown[row["site"]][key]) for key in ("useful", "decided")) for row in expected
        ]
        print(f"counts equal to `tuuli atlas`: {off.count(0)} of {len(off)} sites", end="")
        print(f"; the largest difference is {max(off)} starts")


def write(folder: Path, influxdb: InfluxDB) -> None:
    settings = settings_of(f'influxdb.url = "{influxdb.url}"').influxdb
    influx = Influx(settings)
    influx.connect()
    influx.create_database()
    with Database(folder) as store:
        for place, site in enumerate(store.sites):
            for series in store.series_of(site):
                is_baseline = series.table is STARTS and place < BASELINE_SITES
                if series.stored_span and (is_baseline or series.table in (SITES, START_DAYS)):
                    owed = Owed(series, *series.stored_span, None)
                    influx.write(as_bytes(line_protocol(store.reader, series.table, [owed])["line"]))
    influx.close()


def cost_s(server: psutil.Process, work: Callable[[], object]) -> tuple[float, float]:
    """The mean time that it takes, and the server's CPU time, which depends less on other load."""
    work()
    started, used_s = time.perf_counter(), sum(server.cpu_times()[:2])
    for _ in range(ROUNDS):
        work()
    return (time.perf_counter() - started) / ROUNDS, (sum(server.cpu_times()[:2]) - used_s) / ROUNDS


if __name__ == "__main__":
    main()
