"""The wind farms of GEFCom2014 and GEFCom2012 as batches, for the benchmarks that use them as households."""

import numpy as np
import pandas as pd
from measuring import DATA

from tuuli.ingest.batches import Batch, Forecasts, Observations


def seconds(times: pd.Series) -> np.ndarray:
    return times.to_numpy("datetime64[s]").astype(np.int64)


def zones_of_2014(rated_w: float) -> dict[str, list[Batch]]:
    """Each day's weather is one forecast, issued at its start."""
    table, sites = pd.read_csv(DATA / "gefcom2014/gefcom2014_wind.csv.gz", parse_dates=["TIMESTAMP"]), {}
    for number, zone in table.groupby("ZONEID"):
        site, time = f"zone{number}", seconds(zone["TIMESTAMP"])
        wind = _wind(site, time, (time - 1) // 86400 * 86400, zone["U100"], zone["V100"], 100)
        sites[site] = [
            wind,
            Observations(site, time, {"power_w": zone["TARGETVAR"].to_numpy() * rated_w}, 60),
        ]
    return sites


def farms_of_2012(rated_w: float) -> dict[str, list[Batch]]:
    """The first 18 months, whose power is whole, with forecasts as they were issued."""

    def read(name: str) -> tuple[pd.DataFrame, np.ndarray]:
        table = pd.read_csv(DATA / f"gefcom2012/{name}.csv.gz").query("date < 2011010100").dropna()
        return table, seconds(pd.to_datetime(table["date"].astype(str), format="%Y%m%d%H"))

    (power, time), sites = read("train"), {}
    for number in (1, 2, 3):
        site, (said, issued) = f"farm{number}", read(f"windforecasts_wf{number}")
        wind = _wind(site, issued + 3600 * said["hors"].to_numpy(), issued, said["u"], said["v"], 10)
        sites[site] = [
            wind,
            Observations(site, time, {"power_w": power[f"wp{number}"].to_numpy() * rated_w}, 60),
        ]
    return sites


def _wind(
    site: str, time: np.ndarray, issued: np.ndarray, east: pd.Series, north: pd.Series, height_m: int
) -> Forecasts:
    direction = {"wind_direction_deg": np.degrees(np.arctan2(-east, -north)).to_numpy() % 360}
    speed = np.hypot(east, north).to_numpy()
    return Forecasts(site, "weather", time, "wind_speed_ms", speed, issued, 60, True, direction, height_m)
