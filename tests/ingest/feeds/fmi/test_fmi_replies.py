import math
import re

import numpy as np
import pytest

from support import fmi_xml
from support.data import shared
from support.fmi_mock import HARMAJA, MALMI, MockStation
from tuuli.config.fmi import Fmi
from tuuli.config.names import iso_time
from tuuli.ingest.feeds.fmi.replies import Place, read_reply
from tuuli.ingest.feeds.problems import FeedError, Refusal

NAN = math.nan
# For each place: fmisid, name, rows, the first time, and the first wind and temperature.
RECORDED = {
    "empty_2019": [],
    "empty_unknown_fmisid_2025": [],
    "fc_edited_tvp_2026": [(None, "Vallila", 6, "2026-08-21T05:00:00Z", 2.8, 13.31)],
    "fc_edited_tvp_allparams_2026": [(None, "Central Helsinki", 72, "2026-02-16T08:00:00Z", 1.7, -8.15)],
    "fc_harmonie_mpc_2022": [(None, "Sauoiva", 12, "2022-09-19T09:20:00Z", 4.57, 6.8)],
    "fc_harmonie_mpc_all_nan_2022": [(None, "Oulu", 12, "2022-09-29T09:20:00Z", NAN, NAN)],
    "fc_harmonie_tvp_gust_2026": [],  # a gust is not the wind
    "fc_hirlam_mpc_2points_2019": [
        (None, "Mariehamn", 14, "2019-03-27T12:00:00Z", None, 3.84),
        (None, "19.9,61.0973", 14, "2019-03-27T12:00:00Z", None, 1.54),
    ],
    "obs_mpc_1station_2019": [(101023, "Porvoo Emäsalo", 10, "2019-03-10T11:00:00Z", 8.0, -0.4)],
    "obs_mpc_1station_2025": [(101311, "Tampere Siilinkari", 2, "2025-07-15T14:50:00Z", 3.0, 26.3)],
    "obs_mpc_3stations_2019": [
        (100683, "Porvoo Kilpilahti satama", 10, "2019-03-10T11:00:00Z", 5.3, -0.5),
        (101023, "Porvoo Emäsalo", 10, "2019-03-10T11:00:00Z", 8.0, -0.4),
        (101028, "Porvoo Harabacka", 10, "2019-03-10T11:00:00Z", 3.9, -0.6),
    ],
    "obs_simple_servertest": [(None, None, 25, "2013-08-05T08:00:00Z", None, 18.9)],
    "obs_tvp_4stations_newest_nan_2026": [
        (100971, "Helsinki Kaisaniemi", 72, "2026-02-15T03:20:00Z", 1.5, -19.8),
        (100996, "Helsinki Harmaja", 72, "2026-02-15T03:20:00Z", 1.7, -10.4),
        (101004, "Helsinki Kumpula", 72, "2026-02-15T03:20:00Z", 3.1, -19.0),
        (101009, "Helsinki Malmi lentokenttä", 72, "2026-02-15T03:20:00Z", 0.0, -25.3),
    ],
}
REFUSED = {
    "exception_no_data": "No data available for '-43.3439,32.1254'!",
    "exception_start_after_end": "Invalid time interval! The start time is later than the end time.",
    "exception_too_long_interval_2016": "Too long time interval '1916-May-23 21:31:57' to "
    "'2011-May-27 21:31:57' specified (no more than 8928 hours allowed)",
    "exception_unknown_place": "No locations found for the place with the requested language!",
}
CATALOGUES = ("describe_stored_queries_2026-02", "list_stored_queries_2026-02")
ROWS = {HARMAJA: {600: [5.0, 1.0], 1200: [6.0, 2.0], 1800: [7.0, 3.0]}, MALMI: {600: [0.0, NAN]}}


def recorded(name):
    return shared(f"data/fmi-wfs/{name}.xml").read_bytes()


def written(write=fmi_xml.multipointcoverage, rows=ROWS):
    return write(rows, ["ws_10min", "t2m"], 1800)


def harmaja(document):
    return next(one for one in read_reply(document.encode()) if one.place.latitude == HARMAJA.latitude)


def test_every_recorded_reply_has_a_test():
    assert {path.stem for path in shared("data/fmi-wfs").iterdir()} == {*RECORDED, *REFUSED, *CATALOGUES}


@pytest.mark.parametrize("name", RECORDED)
def test_a_recorded_reply_gives_its_places_and_values(name):
    reply = read_reply(recorded(name))
    found = [
        (
            *(one.place.fmisid, one.place.name, len(one.time), iso_time(one.time[0])),
            *(one.values.get(quantity, [None])[0] for quantity in ("wind_speed_ms", "temperature_c")),
        )
        for one in reply
    ]
    np.testing.assert_equal(found, RECORDED[name])
    assert not any(one.unreadable for one in reply)


@pytest.mark.parametrize("name", REFUSED)
def test_an_exception_report_gives_the_reason_without_the_address(name):
    with pytest.raises(Refusal) as refusal:
        read_reply(recorded(name))
    assert str(refusal.value) == REFUSED[name]


@pytest.mark.parametrize("name", CATALOGUES)
def test_the_default_queries_are_in_fmis_catalogue_which_is_itself_no_data(name):
    fmi = Fmi.model_validate({})
    listed = re.findall(r'id="(fmi::[^"]+)"', recorded(name).decode())
    assert {fmi.weather_query, fmi.radiation_query, *fmi.forecasts.values()} <= set(listed)
    with pytest.raises(FeedError, match="no WFS document"):
        read_reply(recorded(name))


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("fc_harmonie_mpc_2022", "2022-09-19T12:06:30Z"),
        ("fc_edited_tvp_2026", "2026-08-21T03:44:48Z"),
        ("fc_edited_tvp_allparams_2026", "2026-02-16T07:44:46Z"),
    ],
)
def test_a_forecast_is_issued_when_published_not_when_analysed(name, published):
    assert iso_time(read_reply(recorded(name))[0].issued) == published


def test_irradiance_is_not_taken_from_its_accumulation():
    (series,) = read_reply(recorded("fc_harmonie_mpc_2022"))
    np.testing.assert_equal(series.values["irradiance_wm2"][:2], [NAN, 34.5])


@pytest.mark.parametrize("write", fmi_xml.FORMATS.values())
def test_the_three_formats_give_the_same_series(write):
    first, second = sorted(read_reply(written(write).encode()), key=lambda one: one.place.latitude)
    assert first.time.tolist() == [600, 1200, 1800]
    np.testing.assert_equal(first.values, {"wind_speed_ms": [5, 6, 7], "temperature_c": [1, 2, 3]})
    np.testing.assert_equal(second.values, {"wind_speed_ms": [0], "temperature_c": [NAN]})


def test_rows_join_their_station_by_coordinates_in_any_order():
    document = written().replace("60.10512 24.97539 1200", "60.25299 25.04549 1200")
    series = harmaja(document)
    assert series.place == Place(60.10512, 24.97539, 100996, "Helsinki Harmaja")
    assert series.values["wind_speed_ms"].tolist() == [5, 7]


@pytest.mark.parametrize("write", fmi_xml.FORMATS.values())
@pytest.mark.parametrize("word", ["six", "INF", "6,0"])
def test_a_value_that_is_no_number_is_counted_and_the_rest_is_kept(write, word):
    series = harmaja(written(write, {HARMAJA: ROWS[HARMAJA] | {1200: [word, 2.0]}}))
    np.testing.assert_equal(series.values, {"wind_speed_ms": [5, NAN, 7], "temperature_c": [1, 2, 3]})
    assert series.unreadable == 1


@pytest.mark.parametrize(("good", "bad"), [("6.0 2.0", "2.0"), (" 1200", " soon"), (" 1200", " 1e300")])
def test_a_damaged_row_does_not_shift_the_others(good, bad):
    series = harmaja(written().replace(good, bad))
    wind = series.values["wind_speed_ms"]
    assert dict(zip(series.time[wind > 0], wind[wind > 0], strict=True)) == {600: 5, 1800: 7}
    assert series.unreadable == 2


def test_values_without_their_positions_are_refused():
    with pytest.raises(FeedError, match="4 positions for 3 rows"):
        read_reply(written().replace("6.0 2.0\n", "").encode())


@pytest.mark.parametrize("name", ["obs_mpc_3stations_2019", "obs_simple_servertest", "fc_edited_tvp_2026"])
def test_a_reply_cut_anywhere_is_an_error_and_never_part_of_the_data(name):
    whole = recorded(name).rstrip()
    for length in range(0, len(whole), len(whole) // 40):
        with pytest.raises(FeedError, match="cut short"):
            read_reply(whole[:length])


@pytest.mark.parametrize(
    "body",
    [
        b"<html><body>Sign in to the network</body></html>",
        b'<!DOCTYPE a [<!ENTITY b "c">]><FeatureCollection>&b;</FeatureCollection>',
        b'<?xml version="1.0" encoding="none"?><FeatureCollection/>',
        b'{"error": 1}',
    ],
)
def test_what_is_no_wfs_reply_is_not_taken_for_an_empty_one(body):
    with pytest.raises(FeedError, match="no WFS document"):
        read_reply(body)


def test_a_name_is_one_printable_line():
    station = MockStation(1, "Two\nlines\x9b", 60, 25)
    (series,) = read_reply(written(rows={station: ROWS[MALMI]}).encode())
    assert series.place.name == "Two lines"
