"""Ten simulated years for 100 sites through one service: memory and the cost of one more observation."""

import asyncio
import statistics
import time

import psutil
from measuring import YEAR_S, scratch, verdict

from support.commands import Serve
from support.stores import settings_of
from tuuli.ingest.generated import generate
from tuuli.ingest.mqtt.publisher import Publisher

SITES, YEARS, SINGLES = 100, 10, 3
START = int(time.time()) // 3600 * 3600 - (YEARS + 1) * YEAR_S


async def one_year(publisher: Publisher, year: int) -> float:
    """The year in batches, but its last steps one by one. Returns the median seconds for one of those."""
    start, end = START + year * YEAR_S, START + (year + 1) * YEAR_S
    last = []
    for site in range(SITES):
        observations = generate(f"site_{site}", start, end).observations(start, end)
        await publisher.send(observations.rows(slice(-SINGLES)))
        last.append(observations.rows(slice(-SINGLES, None)))
    await publisher.drain()
    seconds = []
    for step in range(SINGLES):
        for observations in last:
            started = time.perf_counter()
            await publisher.send(observations.rows(slice(step, step + 1)))
            assert not await publisher.drain()
            seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


async def soak(service: Serve) -> None:
    costs_s, memory_mb = [], []
    async with Publisher(settings_of(f"[mqtt]\nurl = '{service.broker}'").mqtt, 300) as publisher:
        for year in range(YEARS):
            costs_s.append(await one_year(publisher, year))
            memory_mb.append(psutil.Process(service.process.pid).memory_info().rss / 2**20)
            print(
                f"year {year + 1}: one observation {1000 * costs_s[-1]:.1f} ms, {memory_mb[-1]:.0f} MB",
                flush=True,
            )
    for what, values in (("cost", costs_s), ("memory", memory_mb)):
        verdict(
            f"{what}, last three years over first three", sum(values[-3:]) / sum(values[:3]), at_most=1.25
        )


def main() -> None:
    with scratch() as folder, Serve(folder) as service:
        asyncio.run(soak(service))


if __name__ == "__main__":
    main()
