import numpy as np
import pytest

from support.stores import T0
from tuuli.ingest.generated import generate

YEARS = generate("roof", T0, T0 + 4 * 365 * 86400, mean_ms=6)
WIND = YEARS.values["wind_speed_ms"]


def test_wind_has_the_mean_and_spread_of_a_weibull_distribution():
    assert WIND.mean() == pytest.approx(6, rel=0.06)
    assert WIND.std() / WIND.mean() == pytest.approx(0.52, abs=0.05)
    assert WIND.min() >= 0


def test_wind_remembers_the_last_hours_and_forgets_the_last_week():
    minutes, hours, week = (np.corrcoef(WIND[lag:], WIND[:-lag])[0, 1] for lag in (1, 36, 1008))
    assert minutes > 0.95 > hours > 0.5 > 0.2 > week


def test_winter_is_windier_colder_and_darker_than_summer():
    day = (YEARS.time - T0) // 86400 % 365
    winter, summer = (
        {q: v[days].mean() for q, v in YEARS.values.items()} for days in (day < 45, abs(day - 185) < 25)
    )
    assert winter["wind_speed_ms"] > 1.15 * summer["wind_speed_ms"]
    assert winter["temperature_c"] < 0 < 10 < summer["temperature_c"]
    assert 5 * winter["irradiance_wm2"] < summer["irradiance_wm2"]


def test_a_few_gaps_are_short_enough_to_fill_and_a_few_are_not():
    gaps = np.diff(YEARS.observations(T0, T0 + 10**9).time) // 600 - 1
    assert 0 < (gaps > 18).sum() < (gaps > 0).sum()
    assert gaps.sum() < 0.02 * len(WIND)
