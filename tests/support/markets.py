"""The real data of two markets as batches, and a small made-up farm with prices."""

from functools import cache

import numpy as np
import pandas as pd

from tuuli.ingest.batches import Forecasts, Observations, Prices

from .data import shared

DAY, HOUR = 86400, 3600
MARCH = 1_742_428_800
"""2025-03-20T00:00Z. Europe's clocks change ten days later."""

HEFTCOM = """
    [markets.gb]
    timezone = "{zone}"
    currency = "GBP"
    price_impact = 0.07
    [sites.hornsea]
    market = "gb"
    rated_kw = 3_600_000
    horizons = ["day-ahead"]
    checks = false
    learn = false
"""
FARM = """
    [markets.be]
    timezone = "Europe/Brussels"
    {market}
    [defaults]
    market = "be"
    rated_kw = 10_000
    horizons = ["1h", "day-ahead"]
    windows = ["24h", "3h"]
    checks = false
    learn = false
"""


def seconds(column):
    return pd.to_datetime(column).astype("datetime64[s, UTC]").astype("int64").to_numpy()


@cache
def heftcom_energy():
    """Half hours by their `start`, with the delivered `mwh`."""
    rows = pd.read_csv(shared("data/heftcom24/energy_2021-02_2024-11.csv.gz"))
    return rows.assign(start=seconds(rows.dtm), mwh=0.5 * rows.Wind_MW - rows.boa_MWh + 0.5 * rows.Solar_MW)


def heftcom_batches():
    """The contest's power, one team's forecast and best bids as two models, and the prices of all years."""
    energy = heftcom_energy()
    team = pd.read_csv(shared("data/heftcom24/geb_forecast_bids_revenue.csv.gz")).merge(energy, on="dtm")
    end, watts = team.start.to_numpy() + 1800, lambda mwh: 2e6 * mwh.to_numpy()
    prices = {
        "day_ahead_per_mwh": energy.DA_Price.to_numpy(),
        "imbalance_per_mwh": energy.SS_Price.to_numpy(),
    }
    return [
        Observations("hornsea", end, {"power_w": watts(team.mwh)}, 30),
        Forecasts("hornsea", "geb", end, "power_w", watts(team.forecast_mwh), None, 30),
        Forecasts("hornsea", "geb-bids", end, "power_w", watts(team.bid_e2e_mwh), None, 30),
        Prices("gb", energy.start.to_numpy() + 1800, prices, 30),
    ]


def farm(days=14, seed=1, two_prices=False, site="farm"):
    """Return power, a vendor's runs at 06:00 and 18:00 UTC with a band, hourly and quarter-hourly prices."""
    random = np.random.default_rng(seed)
    end = MARCH + 900 * np.arange(1, 96 * days + 1)
    issued, time = (one.ravel() for one in np.meshgrid(MARCH + HOUR * np.arange(6, 24 * days, 12), end))
    issued, time = (one[(issued < time) & (time <= issued + 2 * DAY)] for one in (issued, time))
    power_w = random.uniform(2e6, 8e6, len(time))
    band = {"p10_w": power_w - 1e6, "p90_w": power_w + 2e6}
    hours, day_ahead = end[3::4], random.uniform(-20, 120, 24 * days).round(2)
    base, spread = np.repeat(day_ahead, 4), random.normal(5, 60, len(end)).round(2)
    imbalance = {"imbalance_per_mwh": base - spread}
    if two_prices:
        imbalance = {
            "surplus_per_mwh": base - spread.clip(min=0),
            "shortage_per_mwh": base - spread.clip(max=0),
        }
    return [
        Observations(site, end, {"power_w": random.uniform(0, 1e7, len(end))}, 15),
        Forecasts(site, "vendor", time, "power_w", power_w, issued, 15, beside=band),
        Prices("be", hours, {"day_ahead_per_mwh": day_ahead}, 60),
        Prices("be", end, imbalance, 15),
    ]
