"""The atlas paper's two tables as a user would script them: pandas, windpowerlib, vectorised NumPy.

It shares no code with tuuli and stores nothing. Usage: plain_script.py DATA
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from windpowerlib import WindTurbine, power_output, wind_speed

TABLES = {
    "dishwasher-1min": [200, 500, 800, 1000, 1500, 2000],
    "house-10min": [1000, 1500, 2000, 2500, 3000],
}
STEPS = pd.date_range("2021-01-01 00:00", "2022-01-01 00:00", freq="10min")


def supply_w(path: Path, curve: pd.DataFrame) -> np.ndarray:
    table = pd.read_csv(path, na_values="-")
    dates = pd.to_datetime(table[["Year", "m", "d"]].set_axis(["year", "month", "day"], axis=1))
    speed = table.iloc[:, -1].set_axis(dates + pd.to_timedelta(table["Time"] + ":00"))
    speed = speed[speed.between(0, 75)].groupby(level=0).last().reindex(STEPS)
    speed = speed.mask((speed > speed.shift(1) + 10) & (speed > speed.shift(-1) + 10))
    gap_steps = speed.isna().groupby(speed.notna().cumsum()).transform("sum")
    speed = speed.where(gap_steps > 18, speed.interpolate(limit_area="inside"))
    hub = wind_speed.hellman(speed.to_numpy()[1:], 10, 100)
    return power_output.power_curve(hub, curve["wind_speed"], curve["value"])


def fractions(supply: np.ndarray, load_w: list[float], capacities_wh: list[int]) -> np.ndarray:
    """The battery equation a minute at a time, for every start and capacity at once."""
    starts = len(supply) - (len(load_w) - 1) // 10
    capacity, energy = np.array(capacities_wh, float)[:, None], np.zeros((len(capacities_wh), starts))
    useful = np.ones(energy.shape, bool)
    for minute, drawn_w in enumerate(load_w):
        energy += (supply[minute // 10 : minute // 10 + starts] - drawn_w) / 60
        np.minimum(energy, capacity, out=energy)
        useful &= energy >= -1e-9
    return useful.sum(axis=1) / len(supply)


def main() -> None:
    data, curve = Path(sys.argv[1]), WindTurbine(100, turbine_type="N100/2500").power_curve
    loads = {name: json.loads((data / "loads" / f"{name}.json").read_text()) for name in TABLES}
    found = {name: [] for name in TABLES}
    for path in sorted((data / "fmi-2021").iterdir()):
        supply = supply_w(path, curve)
        for name, capacities_wh in TABLES.items():
            found[name].append(fractions(supply, loads[name], capacities_wh))
    print(json.dumps({name: np.mean(rows, axis=0).tolist() for name, rows in found.items()}))


if __name__ == "__main__":
    main()
