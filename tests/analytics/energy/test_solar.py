import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

from support.stores import T0
from tuuli.analytics.energy.solar import pv_power_w, winter_tilt_deg

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_the_thesiss_panels_are_tilted_as_it_says():
    assert winter_tilt_deg(58.26) == approx(75.85, abs=0.005)
    assert winter_tilt_deg(-80) == 90


@pytest.mark.parametrize(
    ("latitude", "longitude", "azimuth"), [(58.2, 22.5, 180), (-41.3, 174.8, 0), (5, -75, 180)]
)
def test_power_is_that_of_pvlibs_whole_chain(latitude, longitude, azimuth):
    time = T0 + 3600 * np.arange(1, 8760, 7)
    middle = pd.to_datetime(time - 1800, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(middle, latitude, longitude)
    ghi = np.maximum(np.cos(np.radians(sun.zenith)), 0) * np.random.default_rng(1).uniform(
        100, 1000, len(time)
    )
    split, beyond = (
        pvlib.irradiance.erbs(ghi, sun.zenith, middle.day_of_year.to_numpy()),
        pvlib.irradiance.get_extra_radiation(middle.day_of_year.to_numpy()),
    )
    angles = 0.89 * abs(latitude) + 24, azimuth, sun.zenith, sun.azimuth
    expected = pvlib.irradiance.get_total_irradiance(
        *angles, split["dni"], ghi, split["dhi"], beyond, albedo=0.2, model="reindl"
    )["poa_global"]
    found = pv_power_w(time, ghi.to_numpy(), 3600, latitude, longitude, rated_w=2000)
    np.testing.assert_allclose(found, expected * 2 * 0.9, rtol=2e-3, atol=0.1)


def test_a_step_gives_the_same_in_any_batch():
    time = np.concatenate([[-(10**9)], T0 + 600 * np.arange(0, 60_000, 997), [4 * 10**9]])
    ghi = np.random.default_rng(1).uniform(0, 800, len(time))
    alone = [pv_power_w(time[[i]], ghi[[i]], 600, 60, 25, rated_w=1000)[0] for i in range(len(time))]
    np.testing.assert_allclose(alone, pv_power_w(time, ghi, 600, 60, 25, rated_w=1000), rtol=1e-12)
    assert pv_power_w(time[:0], ghi[:0], 600, 60, 25, rated_w=1000).shape == (0,)


def test_unknown_irradiance_gives_unknown_power_unless_the_sun_is_down_for_the_whole_step():
    def unknown_hours(latitude, step_h=1):
        hours = np.arange(step_h, 25, step_h)
        power_w = pv_power_w(T0 + 3600 * hours, hours * np.nan, step_h * 3600, latitude, 25, rated_w=1000)
        assert not np.nansum(power_w)
        return hours[np.isnan(power_w)].tolist()

    # In Helsinki on 1 January the sun is up from 07:24 to 13:23 UTC.
    assert unknown_hours(60.17) == [8, 9, 10, 11, 12, 13, 14]
    assert unknown_hours(67.7, step_h=3) == [12]
    assert unknown_hours(75) == []
    assert len(unknown_hours(-75)) == 24
