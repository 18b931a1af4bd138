"""1,000 hybrid designs over an hourly year, beside the simulator `microgrids`."""

import itertools
import tempfile
import time
from datetime import UTC
from pathlib import Path

import microgrids
import numpy as np

from support.stores import fill
from support.weather_years import PLACE, hourly, microgrid
from tuuli.analytics.energy.loads import HOUSE
from tuuli.analytics.energy.solar import pv_power_w
from tuuli.analytics.energy.turbines import SmallTurbine
from tuuli.analytics.energy.wind import hub_speed_ms
from tuuli.reports.studies import hybrid_study

TARGET = 30
ROUNDS = 3
SIZES = {
    "wind_kw": np.linspace(1, 10, 10),
    "pv_kw": np.linspace(0, 9, 10),
    "battery_kwh": np.linspace(0, 45, 10),
}
LOSSLESS = {"grid_kw": 1.5, "load": "house", "converter": 1, "battery_floor": 0, "round_trip": 1}
EVERY = 37
"""The simulator runs this share of the designs, since it takes as long for each."""


def main() -> None:
    weather = hourly()
    wind_pu = SmallTurbine(1).power_w(hub_speed_ms(weather.values["wind_speed_ms"], 10, 30, roughness_m=0.25))
    pv_pu = pv_power_w(weather.time, weather.values["irradiance_wm2"], 3600, 60, 25, rated_w=1)
    load_kw = HOUSE.daily_w(weather.time, 3600, UTC) / 1000
    sample = list(itertools.product(*SIZES.values()))[::EVERY]
    systems = [microgrid(wind_pu, pv_pu, load_kw, *map(float, sizes), 1.5) for sizes in sample]

    ours_s, theirs_s = [], []
    with tempfile.TemporaryDirectory() as folder:
        fill(Path(folder), weather, settings=f"[sites.roof]\n{PLACE}")
        for _ in range(ROUNDS):
            start = time.process_time()
            table = hybrid_study(folder, **SIZES, **LOSSLESS)
            middle = time.process_time()
            results = [microgrids.sim_operation(system) for system in systems]
            ours_s.append((middle - start) / len(table))
            theirs_s.append((time.process_time() - middle) / len(systems))

    theirs = [(result.gen_energy, result.spilled_energy, result.shed_energy) for result in results]
    difference = np.abs(
        table[["import_kwh", "surplus_kwh", "unserved_kwh"]][::EVERY].to_numpy() - theirs
    ).max()
    print(f"{len(table):,} designs over 8,760 hours; CPU time for each, best of {ROUNDS}:")
    print(f"  tuuli       {min(ours_s) * 1000:7.3f} ms, with reading the store and modelling wind and sun")
    print(f"  microgrids  {min(theirs_s) * 1000:7.3f} ms, on {len(systems)} of them")
    print(f"  {min(theirs_s) / min(ours_s):.0f} times as fast (target: {TARGET})")
    print(f"  the yearly totals differ by at most {difference:.0e} kWh")


if __name__ == "__main__":
    main()
