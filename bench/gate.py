"""`learned` at the day-ahead gate, beside Elia's own forecast, on Belgium's five wind fleets.

Each fleet is a site that gets its measured power and Elia's forecast of 11:00 on the day before, from
January 2025 on. February to April are scored.
"""

import time
from pathlib import Path

import pandas as pd
from gefcom_files import seconds
from measuring import DATA, scratch, verdict

import tuuli
from support.stores import fill
from tuuli.ingest.batches import Batch, Forecasts, Observations, SiteInfo

ZONE = "Europe/Brussels"
SETTINGS = f"""
[markets.be]
timezone = "{ZONE}"
[defaults]
market = "be"
learn = true
loads = []
horizons = ["day-ahead"]
"""


def batches_of(site: str, rows: pd.DataFrame) -> list[Batch]:
    """Return a fleet's rating, power and forecast. The file's times mark the intervals' starts."""
    start = rows["datetime"]
    day = start.dt.tz_convert(ZONE).dt.tz_localize(None).dt.normalize()
    issued = (day - pd.Timedelta(hours=13)).dt.tz_localize(ZONE).dt.tz_convert(None)
    end = seconds(start.dt.tz_localize(None)) + 900
    measured_w, forecast_w, p10_w, p90_w = (
        rows[name].to_numpy() * 1e6
        for name in ("measured", "dayahead11hforecast", "dayahead11hconfidence10", "dayahead11hconfidence90")
    )
    band = {"p10_w": p10_w, "p90_w": p90_w}
    return [
        SiteInfo(site, rated_w=float(rows["monitoredcapacity"].max()) * 1e6),
        Observations(site, end, {"power_w": measured_w}, 15),
        Forecasts(site, "elia", end, "power_w", forecast_w, seconds(issued), 15, beside=band),
    ]


def main() -> None:
    table = pd.read_csv(DATA / "elia/ods031_wind_2025-01_04.csv.gz", parse_dates=["datetime"])
    fleets = table.groupby((table["region"] + "_" + table["gridconnectiontype"]).str.lower())
    batches = [batch for site, rows in fleets for batch in batches_of(str(site), rows)]
    with scratch():
        started = time.process_time()
        store = fill(Path("store"), batches, settings=SETTINGS)
        print(f"Five fleets and four months took {time.process_time() - started:.0f} s of one core")
        # The first interval of February ends at 00:15.
        scores = tuuli.open(store).errors(start="2025-02-01T00:01Z", model=["learned", "elia"], common=True)
    ratios = []
    for site, rows in scores.groupby("site"):
        ours, theirs = (rows.set_index("model").loc[model] for model in ("learned", "elia"))
        ratios.append(ours["pinball_w"] / theirs["pinball_w"])
        print(
            f"{site}, {ours['n']} steps: pinball {ours['pinball_w'] / 1e6:.2f} MW, and Elia's "
            f"{theirs['pinball_w'] / 1e6:.2f} MW with {theirs['below_p10_share']:.1%} below its band and "
            f"{theirs['above_p90_share']:.1%} above"
        )
        verdict("pinball, % of Elia's", 100 * ratios[-1], at_most=100)
        verdict("below P10, %", 100 * ours["below_p10_share"], at_most=13, at_least=7)
        verdict("above P90, %", 100 * ours["above_p90_share"], at_most=13, at_least=7)
    print("All five fleets")
    verdict("mean pinball, % of Elia's", 100 * sum(ratios) / len(ratios), at_most=95)


if __name__ == "__main__":
    main()
