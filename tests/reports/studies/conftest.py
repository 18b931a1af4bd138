import pytest

from support.data import shared
from support.stores import fill, from_file
from support.weather_years import PLACE, hourly


@pytest.fixture(scope="session")
def roomassaare(tmp_path_factory):
    batches = from_file(shared("data/weather-years/estonia_roomassaare_2024.csv"))
    settings = "[sites.roomassaare]\nlatitude = 58.218\nlongitude = 22.506"
    return fill(tmp_path_factory.mktemp("roomassaare"), batches, settings=settings)


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """A whole made-up year at `roof`, and a site for each thing that can be wrong or different."""
    gappy = hourly("gappy")
    for column in gappy.values.values():
        column[200:500] = column[1000:1002] = float("nan")
    eclipsed = hourly("eclipsed")
    eclipsed.values["irradiance_wm2"][2400:4800] = float("nan")
    nightless = hourly("nightless")
    nightless.values["irradiance_wm2"][22::24] = nightless.values["irradiance_wm2"][23::24] = float("nan")
    weather = ("wind_speed_ms", "irradiance_wm2")
    sites = [
        hourly("roof"),
        gappy,
        eclipsed,
        nightless,
        hourly("half", hours=4380),
        hourly("longer", hours=13140, wind_speed_ms=[9, 11] * 2172 + [0] * 4416 + [9, 11] * 2172 + [0] * 36),
        hourly("nowhere", hours=48),
        hourly("bare", hours=48, without=("temperature_c", "irradiance_wm2")),
        hourly("summer", hours=48, temperature_c=24),
        hourly("calm", hours=48, wind_speed_ms=0),
        hourly("meter", hours=48, without=weather, power_w=[0, 1000] * 24),
        hourly("unrated", hours=48, without=weather, power_w=500),
    ]
    placed = ("roof", "gappy", "eclipsed", "half", "bare", "calm")
    settings = "".join(f"[sites.{site}]\n{PLACE}" for site in placed)
    settings += f'[sites.nightless]\n{PLACE}max_gap = "10m"\n[sites.meter]\nrated_kw = 2\n'
    return fill(tmp_path_factory.mktemp("made-up"), sites, settings=f"[defaults]\nloads = []\n{settings}")
