"""Sites of every kind, with real weather, in a store and in a real InfluxDB, for the dashboards' tests."""

from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np

from tuuli.ingest.batches import Forecasts, Observations, Prices
from tuuli.ingest.generated import generate
from tuuli.ingest.generated_prices import generate_prices

from .commands import rows
from .dashboards import Viewer, mirror
from .data import shared
from .household import HOUSEHOLD, household
from .servers import InfluxDB
from .stores import T0, fill, from_file, settings_of

DAY_S = 86400
NOW = int(datetime(2026, 12, 24, 21, 40, tzinfo=UTC).timestamp())
"""Where the households' data ends. It is fixed, since not every hour has a good start ahead of it."""
HARMAJA, HAAPASAARI, ROOMASSAARE = "helsinki_harmaja", "kotka_haapasaari", "roomassaare"
FARM = "windfarm"
"""It has a meter and a market but no other settings, and so no battery, demand or loads."""
STALE_GAUGE = "stale_gauge"
"""A household whose battery level stopped coming, so that it has a warning and its advice is withheld."""
SETTINGS = (
    """
timezone = "Europe/Helsinki"
[defaults]
horizons = ["24h"]
[sites.kotka_haapasaari]
learn = true
battery_wh = 700
horizons = ["24h", "day-ahead"]
[sites.roomassaare]
latitude = 58.218
longitude = 22.506
turbine = "small"
rated_kw = 2.5
hub_height_m = 30
pv_kw = 4.12
demand = "heating"
grid_kw = 1
[[alerts]]
name = "day-ahead"
metric = "rmse_pu"
model = "persistence"
horizon = "24h"
above = 0.45
clear = 0.3
sites = ["helsinki_harmaja", "kotka_haapasaari", "roomassaare"]

[[alerts]]
name = "next-day"
metric = "rmse_pu"
model = "weather"
horizon = "24h"
above = 0.01
clear = 0.001
sites = ["live"]

[[alerts]]
name = "bias"
metric = "mpe_pct"
model = "persistence"
horizon = "24h"
above = 20
sites = ["live"]

[[alerts]]
name = "misses"
metric = "mape_pct"
model = "weather"
horizon = "24h"
above = 5
sites = ["live"]

[[alerts]]
name = "standing"
metric = "stopped_minutes"
above = 30
sites = ["live"]

[markets.generated]
[sites.windfarm]
market = "generated"

[sites.live]
"""
    + HOUSEHOLD
    + f"[sites.{STALE_GAUGE}]{HOUSEHOLD}"
)


def local(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("Europe/Helsinki")).timestamp())


SPRING = local("2021-01-01"), local("2021-04-10")


def until(batches, end):
    return [b.rows(np.flatnonzero(b.time <= end)) if isinstance(b, Observations) else b for b in batches]


def forecast_of(batches, end):
    """A weather forecast, issued daily for the next two days, that is the real wind and a swinging error."""
    time = np.concatenate([batch.time for batch in batches if isinstance(batch, Observations)])
    wind = np.concatenate([b.values["wind_speed_ms"] for b in batches if isinstance(b, Observations)])
    known = ~np.isnan(wind)
    issued = np.repeat(np.arange(T0, end, DAY_S), 48)
    ahead = issued + np.tile(np.arange(1, 49), len(issued) // 48) * 3600
    values = np.abs(np.interp(ahead, time[known], wind[known]) + np.sin(ahead / 9000 + issued))
    return Forecasts(HAAPASAARI, "fmi", ahead, "wind_speed_ms", values, issued, 60, instant=True)


def with_stale_gauge(batches):
    time = NOW - 3 * 3600 + 600 * np.arange(3)
    return [*batches, Observations(STALE_GAUGE, time, {"battery_pct": np.array([60.0, 61, 60])})]


def farms_market():
    """Return a flat forecast for the farm that reaches two days ahead, and prices of every kind."""
    hours = (NOW // 3600 + np.arange(-5 * 24, 48)) * 3600
    prices = generate_prices(settings_of(SETTINGS).market("generated"), generate(FARM, hours[0], hours[-1]))
    one_price = Prices("generated", hours[24:25], {"imbalance_per_mwh": np.array([40.0])}, 15)
    flat = Forecasts(FARM, "flat", hours, "power_w", np.full(len(hours), 1500.0))
    return [flat, prices.day_ahead, prices.imbalance, one_price]


@contextmanager
def replayed_sites(folder):
    """Give a whole year, a spring that learns, an hourly hybrid site, two households and a farm."""
    stations = shared("data/fmi-stations.csv")
    harmaja, haapasaari = (
        from_file(shared(f"data/fmi-2021/{name}.csv.gz"), stations=stations)
        for name in ("Helsinki_Harmaja", "Kotka_Haapasaari")
    )
    columns = {"wind_speed": "10min_avg_wind_speed", "irradiance": "H_avg_radiation", "time": "DateTime"}
    path = shared("data/weather-years/estonia_roomassaare_2024.csv")
    roomassaare = from_file(path, site=ROOMASSAARE, timezone="UTC", columns=columns)
    store = fill(
        folder / "store",
        harmaja,
        [*until(haapasaari, SPRING[1]), forecast_of(haapasaari, SPRING[1])],
        until(roomassaare, local("2024-03-01")),
        # Today and tomorrow last 49 hours when the clocks go back.
        household("live", NOW, days=366, forecast_days=20, forecast_hours=49),
        [*household(FARM, NOW, days=6, forecast_days=1), *farms_market()],
        with_stale_gauge(household(STALE_GAUGE, NOW, days=12, forecast_days=2)),
        settings=SETTINGS,
    )
    with InfluxDB(folder) as influxdb:
        mirror(store, influxdb)
        yield SimpleNamespace(
            influxdb=influxdb,
            view=lambda *given, **chosen: Viewer(influxdb, *given, now=NOW, **chosen),
            report=lambda *arguments: rows(*arguments, "--store", store),
        )


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat()


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def period(start, end):
    return "--from", iso(start), "--to", iso(end)


def longest_alert(replayed):
    alerts = [row for row in replayed.report("alerts", "--site", HAAPASAARI) if row["cleared"]]
    spans = [(seconds(row["fired"]), seconds(row["cleared"])) for row in alerts]
    return max(spans, key=lambda span: span[1] - span[0])
