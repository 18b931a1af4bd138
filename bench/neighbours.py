"""Finding a small lasting loss at La Haute Borne, and the alarms in its untouched data.

The thresholds were chosen on 2014. Give a year as the argument to see that one alone.
"""

import sys
from dataclasses import replace

import numpy as np
from measuring import DATA, verdict

from support.memory_database import MemoryDatabase
from support.stores import from_file, settings_of
from tuuli.ingest.batches import Observations
from tuuli.store.series import BEGINNING
from tuuli.store.tables.groups import NEIGHBOURS
from tuuli.stream.engine.engine import Engine

LOSS, WITHIN_S = 0.05, 14 * 86400
FIRST_MONTHS = {2014: 3, 2015: 1}
"""The data begins with 2014, and a comparison needs five weeks of it."""


def month_start(year: int, month: int) -> int:
    return int((np.datetime64(f"{year}-01") + month - 1).astype("datetime64[s]").astype(int))


def between(batches: list[Observations], start: int, end: int, weak: str = "") -> list[Observations]:
    """Return the readings of a period, with the loss written into the turbine `weak`."""
    parts = [one.rows(np.flatnonzero((one.time > start) & (one.time <= end))) for one in batches]
    return [
        replace(one, values=one.values | {"power_w": one.values["power_w"] * (1 - LOSS * (one.site == weak))})
        for one in parts
        if len(one.time)
    ]


def alarm_times(engine: Engine, turbine: str) -> np.ndarray:
    """Return the ends of the days on which a lasting loss was newly found."""
    days = engine.sites["farm"].series(NEIGHBOURS, turbine).read(BEGINNING)
    return days["time"][np.diff(days["underperforming"].astype(int), prepend=0) > 0]


def try_year(batches: list[Observations], year: int) -> None:
    """Each trial's readings replace those of the trial before, which leaves no trace of that one."""
    turbines, first = sorted({one.site for one in batches}), month_start(year, FIRST_MONTHS[year])
    engine = Engine(settings_of('sites.farm.members = ["r807*"]'), MemoryDatabase())
    engine.apply(*between(batches, BEGINNING, first))
    delays_d, under_way = [], 0
    for month in range(FIRST_MONTHS[year], 13):
        start = month_start(year, month)
        for turbine in turbines:
            engine.apply(*between(batches, start, start + WITHIN_S, weak=turbine))
            found = alarm_times(engine, turbine)
            delays_d.append((found[found > start][:1] - start) / 86400)
            before = engine.sites["farm"].series(NEIGHBOURS, turbine).last_before(start + 1)
            under_way += bool(before["underperforming"].any()) and not len(delays_d[-1])
        engine.apply(*between(batches, start, month_start(year, month + 1)))

    found_d, years = np.concatenate(delays_d), (month_start(year, 13) - first) / (365 * 86400)
    print(f"{year}: a new alarm in {len(found_d)} of {len(delays_d)} trials")
    print(f"  median delay: {np.median(found_d):g} days")
    print(f"  in {under_way} of the others, an alarm of the untouched data was under way already")
    verdict("found within 14 days, %", 100 * len(found_d) / len(delays_d), at_least=90)
    alarms = sum(np.count_nonzero(alarm_times(engine, turbine) > first) for turbine in turbines)
    verdict(
        f"{alarms} alarms in the untouched data, for each turbine and year",
        alarms / len(turbines) / years,
        at_most=3,
    )


def main() -> None:
    read = from_file(DATA / "la-haute-borne/scada_2014-2015.csv.gz", label="start")
    batches = [one for one in read if isinstance(one, Observations)]
    for year in map(int, sys.argv[1:] or FIRST_MONTHS):
        try_year(batches, year)


if __name__ == "__main__":
    main()
