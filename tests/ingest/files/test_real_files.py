import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from support.commands import tuuli
from support.data import shared
from tuuli.analytics.arrays import values_at
from tuuli.config.problems import TuuliError
from tuuli.ingest.batches import SiteInfo
from tuuli.ingest.files import read_load

TEMPERATURE, IRRADIANCE = "temperature_c", "irradiance_wm2"


@pytest.mark.parametrize(
    ("pattern", "count", "mean"),
    [("*kaisaniemi*", 43_520, 3.934), ("*oulu*", 52_691, 5.314), ("*vantaa_2017*", 17_507, 4.392)],
)
def test_fmi_downloads_give_their_wind_at_distinct_times_for_one_site(read, pattern, count, mean):
    files = [read(path) for path in shared("data/fmi-downloads").glob(pattern)]
    time, wind = np.concatenate([f.time for f in files]), np.concatenate([f.values() for f in files])
    assert len(np.unique(time)) == len(time)
    assert (np.isfinite(wind).sum(), round(np.nanmean(wind), 3)) == (count, mean)
    assert len({(info.site, info.source) for f in files for info in f.infos}) == 1
    assert not any(f.summary.skipped for f in files)


def test_an_autumn_hour_written_once_is_reported_as_a_gap(read):
    summary = read(shared("data/fmi-downloads/new_en_local_10min_oulu_wind_2024_part3.csv")).summary
    assert summary.absent == 6
    assert "2024-10-27 is there once" in summary.describe()


def test_fmis_hourly_and_ten_minute_means_are_of_the_minutes_before_their_time(read):
    folder = shared("data/fmi-downloads")
    minutes = read(folder / "new_en_local_1min_sodankyla_2023-02.csv")
    for name, length in (("new_en_local_1h_sodankyla_semicolon_2023-01.csv", 60), ("*.xlsx", 10)):
        means = read(next(folder.glob(name)))
        ends = minutes.time[length::length]
        expected = minutes.values(TEMPERATURE)[1 : 1 + len(ends) * length].reshape(-1, length).mean(axis=1)
        assert means.summary.steps_s == {length * 60}
        assert np.abs(values_at(ends, means.time, means.values(TEMPERATURE)) - expected).mean() < 0.04


@pytest.mark.parametrize(
    ("name", "options", "rows", "step_s", "first", "values"),
    [
        ("fmi-downloads/*utf16le*", {}, 2135, 3600, "2023-01-31T22:00", {IRRADIANCE: -0.3}),
        ("fmi-downloads/old_en*radiation*", {}, 3649, 3600, "2022-10-01T00:00", {IRRADIANCE: -0.8}),
        (
            "fmi-downloads/old_en*meteo*",
            {},
            3649,
            3600,
            "2022-10-01T00:00",
            {"wind_speed_ms": 0.3, TEMPERATURE: 1.8},
        ),
        ("loggers/produkt*", {"timezone": "UTC"}, 4999, 600, "2020-01-01T00:00", {"wind_speed_ms": 0.8}),
        (
            "loggers/scada*",
            {"timezone": "Europe/Istanbul", "label": "start"},
            4999,
            600,
            "2017-12-31T21:10",
            {"wind_speed_ms": 5.311, "power_w": 380047.791},
        ),
        (
            "loggers/toa5*",
            {"timezone": "UTC", "columns": {"temperature": "Temperature_Avg"}},
            1008,
            600,
            "2016-08-01T00:00",
            {"wind_speed_ms": 6.073, TEMPERATURE: 4.219},
        ),
        (
            "weather-years/estonia*",
            {},
            8784,
            3600,
            "2024-01-01T00:00",
            {"wind_speed_ms": 7, TEMPERATURE: -5, IRRADIANCE: 0},
        ),
        (
            "weather-years/estonia*",
            {
                "timezone": "UTC",
                "columns": {"time": "DateTime", "wind_speed": "10min_avg_wind_speed", "irradiance": ""},
            },
            8784,
            3600,
            "2024-01-01T00:00",
            {"wind_speed_ms": 7, TEMPERATURE: -5},
        ),
        (
            "weather-years/*.prn",
            {"timezone": "+02:00"},
            8760,
            3600,
            "2006-12-31T22:00",
            {"wind_speed_ms": 3.7, TEMPERATURE: 2.4, IRRADIANCE: 0},
        ),
    ],
)
def test_other_files_read_with_the_documented_options(read, name, options, rows, step_s, first, values):
    file = read(next(shared("data").glob(name)), **options)
    assert (file.summary.rows, file.summary.skipped, file.summary.steps_s) == (rows, 0, {step_s})
    assert file.times[0] == first
    main = file.observations[0].values.keys() - {"wind_direction_deg", "pressure_hpa"}
    assert {quantity: file.listed(quantity)[0] for quantity in main} == values


def test_daily_values_are_refused_but_their_dialect_is_read(read):
    path = shared("data/fmi-downloads/excel_semicolon_decimalcomma_daily_radiation_vantaa.csv")
    with pytest.raises(TuuliError, match=r"24 h apart.*--step-minutes"):
        read(path)
    assert read(path, step_minutes=60).listed(IRRADIANCE)[:2] == [14, 14.2]


@pytest.mark.parametrize(
    ("pattern", "first", "expected"),
    [
        ("elering*2019*", "2018-12-31T23:00", (8759, 8739, 20.30, 26.97, 3.72)),
        ("fingrid*", "2025-02-28T23:15", (1918, 1896, 591.93, 24.84, -16.25)),
        ("eirgrid*", "2023-10-28T23:15", (2836, 2836, 464.16, 20.65, -7.73)),
    ],
)
def test_grid_operators_exports_give_the_known_forecast_errors(read, pattern, first, expected):
    files = [read(path, site="grid") for path in shared("data/wind-power").glob(pattern)]
    (actuals,), (forecast,) = [f for f in files if f.observations], [b for f in files for b in f.forecasts]
    assert (actuals.times[0], forecast.site, forecast.model, forecast.issued) == (
        first,
        "grid",
        "published",
        None,
    )
    assert len(np.unique(actuals.time)) == len(actuals.time)
    order = np.argsort(actuals.time)
    actual = values_at(forecast.time, actuals.time[order], actuals.values("power_w")[order])
    error = (actual - forecast.values)[np.isfinite(actual)]
    percent = 100 * (actual - forecast.values)[actual > 0] / actual[actual > 0]
    percent = percent[np.abs(percent) <= 300]
    scores = np.sqrt(np.mean(error**2)) / 1e6, np.abs(percent).mean(), percent.mean()
    assert (len(error), len(percent), *np.round(scores, 2)) == expected


def test_a_station_year_equals_what_pandas_reads_and_has_its_coordinates(read):
    path = shared("data/fmi-2021/Hammarland_Märket.csv.gz")
    file = read(path, stations=shared("data/fmi-stations.csv"))
    frame = pd.read_csv(path, na_values="-")
    time = pd.to_datetime({"year": frame.Year, "month": frame.m, "day": frame.d}) + pd.to_timedelta(
        frame.Time + ":00"
    )
    np.testing.assert_array_equal(file.time, time.to_numpy("datetime64[s]").astype(np.int64))
    np.testing.assert_array_equal(file.values(), frame["Wind speed (m/s)"])
    place = pd.read_csv(shared("data/fmi-stations.csv")).set_index("station").loc["Hammarland_Märket"]
    assert file.batches[0] == SiteInfo("hammarland_market", "Hammarland Märket", *place, source="fmi")


def test_reading_loads_neither_pandas_nor_numba():
    script = f"""
import sys, pathlib
from tuuli.config.limits import Limits
from tuuli.ingest.files import FileOptions, read_file
options = FileOptions(stations=pathlib.Path({str(shared("data/fmi-stations.csv"))!r}))
list(read_file(pathlib.Path({str(shared("data/fmi-2021/Helsinki_Harmaja.csv.gz"))!r}), options, Limits()))
print({{"pandas", "numba", "openpyxl"}} & sys.modules.keys())"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_atlas_papers_loads_are_read():
    load = read_load(shared("data/loads/house-10min.json"), 10)
    assert (load.name, load.duration_s, load.power_w[0]) == ("house_10min", 86400, 627.6)


def test_files_of_one_station_merge_past_a_bad_file_and_their_export_reads_back(read, tmp_path):
    files = sorted(shared("data/fmi-downloads").glob("old_en_utc_1h_sodankyla*"))
    (tmp_path / "bad.csv").write_text("nothing\nof use\n")
    done = tuuli("replay", files[0], "bad.csv", files[1], "--site", "Tähtelä", status=1)
    assert "bad.csv" in done.stderr
    assert (
        done.stdout.count("tahtela, 3,647 rows of 1 h")
        == done.stdout.count("tahtela, 3,649 rows of 1 h")
        == 1
    )
    back = read(tuuli("export", "observations", "--format", "csv").stdout)
    assert (back.summary.sites, back.summary.steps_s) == (["tahtela"], {3600})
    for path, quantity in zip(files, ("wind_speed_ms", IRRADIANCE), strict=True):
        original = read(path)
        own = [batch for batch in back.observations if quantity in batch.values]
        time, values = (
            np.concatenate(parts) for parts in zip(*((b.time, b.values[quantity]) for b in own), strict=True)
        )
        order = time.argsort()
        np.testing.assert_array_equal(
            values_at(original.time, time[order], values[order]), original.values(quantity)
        )
