"""The forecast ahead on GEFCom2014's wind track, through `tuuli replay` and `tuuli forecast`.

Each month's weather is one forecast, issued at the month's start. `forecast --to` that start knows none of
the month's power. Usage: python bench/gefcom.py [--year 2012], which scores the months that settings were
chosen on.
"""

import argparse
import io
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import DATA, run, scratch, verdict

from support.commands import TUULI

LEVELS = np.arange(1, 100) / 100
SETTINGS = "[defaults]\nlearn = true\nrated_kw = 1000\nloads = []\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", type=int, default=2013, choices=(2012, 2013))
    year = parser.parse_args().year
    table = pd.read_csv(DATA / "gefcom2014/gefcom2014_wind.csv.gz", parse_dates=["TIMESTAMP"])
    table = table[table["TIMESTAMP"] <= f"{year + 1}-01-01"]
    months = pd.date_range("2013-01" if year == 2013 else "2012-08", f"{year}-12", freq="MS")
    for others, target in ((True, 0.0370), (False, 0.0390)):
        print(
            "With the other zones' wind as further models" if others else "With a zone's own forecasts alone"
        )
        with scratch():
            write_files(table, others)
            started, before = time.perf_counter(), os.times()
            replay = run(TUULI, "replay", "power.csv", "weather.parquet")
            scores = score(table, months)
            minutes = (time.perf_counter() - started) / 60
            processor_s = sum(os.times()[2:4]) - sum(before[2:4])
        print(f"  RMSE of the mean: {scores['error'].mean() ** 0.5:.4f}; replay {replay.seconds:.0f} s")
        print(f"  {scores['below'].mean():.1%} below P10 and {scores['above'].mean():.1%} above P90")
        verdict(
            "pinball loss, thousandths", 1000 * scores.groupby("month")["loss"].mean().mean(), 1000 * target
        )
        verdict(
            "inside P10 to P90, %",
            100 * (~scores["below"] & ~scores["above"]).mean(),
            at_most=84,
            at_least=78,
        )
        verdict("minutes", minutes, at_most=10)
        verdict(
            "minutes of processor time, which a busy machine adds little to", processor_s / 60, at_most=10
        )
        verdict("peak memory, MB", replay.peak_mb, at_most=2000)


def write_files(table: pd.DataFrame, others: bool) -> None:
    time = table["TIMESTAMP"].dt.tz_localize("UTC")
    issued = (table["TIMESTAMP"] - pd.Timedelta("1s")).dt.to_period("M").dt.start_time.dt.tz_localize("UTC")
    zone = "zone" + table["ZONEID"].astype(str)
    pd.DataFrame({"time": time, "site": zone, "power_w": table["TARGETVAR"] * 1e6}).to_csv(
        "power.csv", index=False
    )

    def wind(height_m: int) -> pd.DataFrame:
        east, north = table[f"U{height_m}"], table[f"V{height_m}"]
        said = {
            "wind_speed_ms": np.hypot(east, north),
            "wind_direction_deg": np.degrees(np.arctan2(-east, -north)) % 360,
        }
        return pd.DataFrame(
            {"time": time, "issued": issued, "site": zone, "height_m": height_m} | said
        ).round(dict.fromkeys(said, 3))

    high, low = wind(100), wind(10)
    parts = [
        part
        for site in zone.unique()
        for part in (
            low[zone == site].assign(model="low"),
            high[(zone == site) | others].assign(model=lambda rows: rows["site"], site=site),
        )
    ]
    pd.concat(parts).to_parquet("weather.parquet", index=False)
    Path("tuuli.toml").write_text(SETTINGS)


def score(table: pd.DataFrame, months: pd.DatetimeIndex) -> pd.DataFrame:
    def forecast(month: pd.Timestamp) -> pd.DataFrame:
        options = "--to", month.date(), "--hours", 24 * month.days_in_month, "--quantiles", "all"
        rows = pd.read_csv(io.StringIO(run(TUULI, "forecast", *options, "--format", "csv").output))
        assert len(rows) == 240 * month.days_in_month
        return rows.copy().assign(month=month)

    with ThreadPoolExecutor(2) as pool:
        made = pd.concat(pool.map(forecast, months))
    actual = {
        "site": "zone" + table["ZONEID"].astype(str),
        "time": table["TIMESTAMP"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    }
    both = made.merge(pd.DataFrame(actual | {"actual": table["TARGETVAR"]}).dropna())
    error = both[["actual"]].to_numpy() - both.filter(regex=r"^p\d\d_w").to_numpy() / 1e6
    return pd.DataFrame(
        {
            "month": both["month"],
            "loss": np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=1),
            "below": error[:, 9] < 0,
            "above": error[:, 89] > 0,
            "error": (both["actual"] - both["power_w"] / 1e6) ** 2,
        }
    )


if __name__ == "__main__":
    main()
