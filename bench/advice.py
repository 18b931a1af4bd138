"""Covered starts and plans on real data. Usage: python bench/advice.py [NAME ...]"""

import sys
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
from gefcom_files import farms_of_2012, zones_of_2014
from measuring import DATA, run, scratch, verdict

import tuuli
from support.commands import TUULI
from support.stores import fill
from tuuli.analytics.energy.battery import balance
from tuuli.analytics.energy.loads import DISHWASHER
from tuuli.analytics.forecasting.day_energy import today_and_tomorrow
from tuuli.ingest.batches import Observations
from tuuli.store.access import open_store
from tuuli.stream.engine.advice.coming_starts import ComingStarts
from tuuli.stream.engine.forecast.site_forecast import SiteForecast
from tuuli.stream.engine.stored_site import stored_site

HOUR_S, DAY_S = 3600, 86400
HOME = (
    '[defaults]\nturbine = "small"\nrated_kw = 6\nloads = ["dishwasher"]\nlearn = true\nadvice = "covered"\n'
)
REFERENCE = (
    f'timezone = "Europe/Helsinki"\n{HOME}hub_height_m = 18\nbattery_wh = 10000\nbattery_floor = 0.1\n'
)
FARM = f"{HOME}battery_wh = 5000\n"


def stations() -> None:
    print("The reference household at each of FMI's stations, February to December 2021")
    Path("tuuli.toml").write_text(REFERENCE)
    run(TUULI, "replay", DATA / "fmi-2021")
    _verdicts(tuuli.open(), "2021-02", "2022")


def _verdicts(store: tuuli.Store, start: str, end: str) -> None:
    scores = store.outlook(score=True, start=start, end=end)
    brier, naive = scores["brier"].mean(), scores["naive_brier"].mean()
    print(f"  Brier score {brier:.4f}; the wind holds {naive:.4f}; means over {len(scores)} sites")
    verdict("skill, %", 100 * (1 - brier / naive), at_least=33)
    failed, kept = scores["failed_share"], scores["kept_share"]
    good = scores["advised"] * (1 - failed)
    print(f"  as means over the sites: {failed.mean():.2%} fail, and {kept.mean():.1%} are advised")
    verdict(
        "of all advised starts, those that fail, %",
        100 * (1 - good.sum() / scores["advised"].sum()),
        at_most=0.3,
    )
    covered = store.table("outlook_scores", start=start, end=end)["useful"].sum()
    verdict("of all covered starts, those advised, %", 100 * good.sum() / covered, at_least=95)


def metered() -> None:
    print("The same household, with the meter of each La Haute Borne turbine scaled to 6 kW, in 2015")
    table = pd.read_csv(DATA / "la-haute-borne/scada_2014-2015.csv.gz")
    table["time"] = pd.to_datetime(table["Date_time"], utc=True).dt.as_unit("s").astype(int) + 600
    meters = [
        Observations(
            str(name).lower(), own["time"].to_numpy(), {"power_w": own["P_avg"].to_numpy() * 6000 / 2050}
        )
        for name, own in table.groupby("Wind_turbine_name")
    ]
    _verdicts(tuuli.open(fill(Path("store"), meters, settings=REFERENCE)), "2015", "2016")


def plan() -> None:
    print("A dishwasher each day of 2013, planned at midnight, at GEFCom2014's ten zones as 6 kW sites")
    zones, added_wh = zones_of_2014(6000), []
    fill(Path("store"), *zones.values(), settings=FARM.replace('"covered"', '"useful"'))
    midnights = (
        np.arange("2013-01-01", "2014-01-01", dtype="datetime64[D]").astype("datetime64[s]").astype(int)
    )
    with open_store("store") as reader:
        for id in zones:
            steps = stored_site(reader, id).steps(int(midnights[0]))
            for day_of_year, midnight in enumerate(midnights.tolist()):
                if day_of_year % 14 == 0:
                    site = stored_site(reader, id, midnight + 14 * DAY_S)
                first = steps["time"].searchsorted(midnight)
                day = {
                    name: steps[name][first : first + 25]
                    for name in ("time", "wind_w", "load_w", "battery_wh")
                }
                starts = ComingStarts(site, SiteForecast(site, np.array([midnight]), 26), DISHWASHER)
                best = starts.best(midnight, midnight + DAY_S)
                if best and np.array_equal(day["time"], midnight + HOUR_S * np.arange(25)):
                    costs = _added_wh(day)
                    added_wh.append((costs[20], costs[(best.time - midnight) // HOUR_S], costs.min()))
    evening, planned, hindsight = np.sum(added_wh, axis=0) / 1000
    print(
        f"  {len(added_wh):,} days: {evening:,.0f} kWh at 20:00, "
        f"{planned:,.0f} planned, {hindsight:,.0f} with hindsight"
    )
    verdict("share of hindsight's saving, %", 100 * (evening - planned) / (evening - hindsight), at_least=88)


def _added_wh(day: dict[str, np.ndarray]) -> np.ndarray:
    """By the hour of the start: what the load adds to the shortfall, and leaves the battery short of."""

    def short_wh(extra_w: np.ndarray) -> float:
        found = balance(
            day["wind_w"][1:], day["load_w"][1:] + extra_w, HOUR_S, 5000, start_wh=day["battery_wh"][0]
        )
        return found.unserved_w.sum() - found.battery_wh[-1]

    run_w = DISHWASHER.step_means_w(HOUR_S)
    with_load = [short_wh(np.pad(run_w, (hour, 24 - len(run_w) - hour))) for hour in range(25 - len(run_w))]
    return np.array(with_load) - short_wh(np.zeros(24))


def calibration() -> None:
    print("Promise and outcome on GEFCom2012's forecasts, at three farms as 6 kW sites")
    store = tuuli.open(fill(Path("store"), *farms_of_2012(6000).values(), settings=FARM))
    _day_bands(store)
    starts, later = store.table("starts"), store.table("next_starts").query("wait_s > 0")
    later["time"] += pd.to_timedelta(later["wait_s"], "s")
    for what, said in (("a start now", store.table("outlook")), ("the next good start", later)):
        cases = said.assign(time=said["time"] + pd.Timedelta("1h")).merge(starts, on=["site", "time"])
        tenths = cases.groupby(np.minimum(cases["probability"] * 10, 9) // 1)[["probability", "covered"]]
        means = tenths.mean().assign(n=tenths.size()).query("n > 500")
        print("\n".join(f"    {n:6,.0f} promised {p:.3f}, observed {o:.3f}" for p, o, n in means.to_numpy()))
        verdict(
            f"{what}: worst tenth, hundredths", 100 * (means["probability"] - means["covered"]).abs().max(), 5
        )


def _day_bands(store: tuuli.Store) -> None:
    """How often tomorrow's energy, as forecast at noon on every fifth day, lies within its band."""
    inside = []
    for site, steps in store.table("balance").groupby("site"):
        made_wh = steps.groupby((steps["time"] - pd.Timedelta("1s")).dt.floor("D"))["wind_w"].sum(
            min_count=24
        )
        for day, actual_wh in list(made_wh.dropna().items())[30::5]:
            hours = store.forecast(site=str(site), end=(noon := day - pd.Timedelta("12h")).isoformat())
            if len(hours):
                columns = (hours[key].to_numpy() for key in ("power_w", "p10_w", "p90_w"))
                end = hours["time"].dt.as_unit("s").astype(int).to_numpy()
                if band := today_and_tomorrow(int(noon.timestamp()), UTC, end, *columns)["tomorrow"]:
                    inside.append(band.p10_wh <= actual_wh <= band.p90_wh)
    print(f"  tomorrow's energy lies within its band on {np.mean(inside):.1%} of {len(inside)} days")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("stations", "metered", "plan", "calibration"):
        with scratch():
            {"stations": stations, "metered": metered, "plan": plan, "calibration": calibration}[name]()
