import asyncio
import logging
import math
from contextlib import suppress
from dataclasses import replace

import pytest

from support.data import shared
from support.fmi_mock import (
    EDITED,
    HARMAJA,
    HARMONIE,
    KAISANIEMI,
    KUMPULA,
    RADIATION,
    WEATHER,
    MockStation,
    forecast,
    observed,
)
from support.recorder import Killed, Recorder
from tuuli.config.loading import load_settings
from tuuli.config.names import site_id
from tuuli.ingest.batches import SiteInfo
from tuuli.ingest.feeds.catch_up import CatchUp
from tuuli.ingest.feeds.poller import feeds_of, poll_forever
from tuuli.ingest.feeds.runs import RunPoller

HOUR, DAY = 3600, 86_400
NOW = 1_771_168_200  # 2026-02-15 15:10 UTC, the newest slot of the recorded reply
BRIEF = {"backfill": "3h"}


@pytest.fixture
def sent():
    return Recorder()


@pytest.fixture
def start(fmi, sent):
    """Start a poller; the function returned makes one poll at a given time and returns what it sent."""
    clients = []

    def start(*stations, sites=None, share=None, **own):
        given = {"fmi": {"url": fmi.url, "retry_pause": "0s"} | own, "sites": sites or {}, "share": share}
        settings = load_settings(None, given)
        (feed,) = feeds_of(settings, [one.fmisid for one in stations])
        clients.append(feed)
        pollers = [CatchUp(feed, sent), *(RunPoller(feed, query, sent) for query in feed.newest)]

        def poll(now):
            fmi.now, before = now, len(sent.batches)
            for poller in pollers:
                runner.run(poller.poll(now))
            return sent.batches[before:]

        return poll

    with asyncio.Runner() as runner:
        yield start
        for client in clients:
            runner.run(client.__aexit__())
    assert fmi.violations == []


def steps(start, end, step=600):
    return list(range(start + step, end + 1, step))


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_first_start_backfills_a_week_with_names_from_the_replies(start, sent, caplog):
    start(HARMAJA, KUMPULA)(NOW + 130)
    week = steps(NOW - 7 * DAY, NOW)
    assert sent.values["helsinki_harmaja", "wind_speed_ms"] == {
        at: observed(100996, "ws_10min", at) for at in week
    }
    assert sent.values["helsinki_kumpula", "temperature_c"] == {
        at: observed(101004, "t2m", at) for at in week
    }
    assert sent.times("helsinki_kumpula", "irradiance_wm2") == steps(NOW - 7 * DAY, NOW, 60)
    assert sent.times("helsinki_harmaja", "irradiance_wm2") == []
    assert sent.batches[0] == SiteInfo(
        "helsinki_harmaja", HARMAJA.name, 60.10512, 24.97539, None, 100996, "fmi"
    )
    assert {(*batch.values, batch.step_minutes) for batch in sent.batches[2:-2]} == {
        ("wind_speed_ms", "temperature_c", 10),
        ("irradiance_wm2", 1),
    }
    assert warnings(caplog) == []


@pytest.mark.parametrize("form", ["timevaluepair", "simple"])
def test_the_other_reply_formats_can_be_polled(start, sent, form):
    queries = {"weather_query": f"{WEATHER}::{form}", "radiation_query": f"{RADIATION}::{form}"}
    start(HARMAJA, KUMPULA, **BRIEF, **queries, forecasts={"harmonie": f"{HARMONIE}::timevaluepair"})(NOW)
    assert sent.values["helsinki_harmaja", "wind_speed_ms"][NOW] == observed(100996, "ws_10min", NOW)
    assert sent.values["helsinki_kumpula", "irradiance_wm2"][NOW] == observed(101004, "glob_1min", NOW)
    assert [batch.model for batch in sent.forecasts()] == ["harmonie"] * 2


def test_sites_in_the_settings_keep_their_ids_and_a_share_polls_only_its_own(start, sent, fmi):
    sites = {"a_big": {"fmisid": 100996}, "a_small": {"fmisid": 100996}, "b": {"fmisid": 101004}}
    start(HARMAJA, sites=sites, share={"name": "a", "sites": ["a_*"]}, **BRIEF)(NOW)
    assert {batch.site for batch in sent.batches} == {"a_big", "a_small"}
    assert sent.times("a_big") == sent.times("a_small") == steps(NOW - 3 * HOUR, NOW)
    assert {tuple(request.fmisids) for request in fmi.asked(WEATHER)} == {(100996,)}


def test_two_stations_of_one_name_are_never_mixed(start, sent, fmi):
    fmi.stations[200_000] = twin = MockStation(200_000, HARMAJA.name, 61, 25)
    start(twin, HARMAJA, **BRIEF)(NOW)
    assert sent.values["helsinki_harmaja", "wind_speed_ms"][NOW] == observed(100996, "ws_10min", NOW)
    assert sent.values["helsinki_harmaja_200000", "wind_speed_ms"][NOW] == observed(200_000, "ws_10min", NOW)


def test_a_poll_sends_only_what_is_new_or_corrected(start, fmi):
    poll = start(KUMPULA, forecasts={}, **BRIEF)
    poll(NOW)
    assert poll(NOW + 300) == []
    fmi.values[101004, "t2m", NOW - 2 * HOUR] = -3.3
    weather, radiation = poll(NOW + 600)
    assert weather.time.tolist() == [NOW - 2 * HOUR, NOW + 600]
    assert weather.values["temperature_c"][0] == -3.3
    assert radiation.time.tolist() == steps(NOW, NOW + 600, 60)


def test_an_older_correction_arrives_with_the_daily_reread(start, sent, fmi):
    poll = start(HARMAJA, forecasts={})
    poll(NOW)
    fmi.values[100996, "ws_10min", NOW - DAY] = 21.0
    poll(NOW + DAY - 600)
    (batch,) = poll(NOW + DAY)
    assert batch.time.tolist() == [NOW - DAY, NOW + DAY]
    assert sent.values["helsinki_harmaja", "wind_speed_ms"][NOW - DAY] == 21.0


def test_after_downtime_each_station_catches_up_from_its_own_end(start, sent, fmi):
    start(HARMAJA)(NOW - 40 * DAY)
    start(KAISANIEMI)(NOW - HOUR)
    fmi.requests.clear()
    batches = start(HARMAJA, KAISANIEMI, KUMPULA)(NOW)
    assert sent.times("helsinki_harmaja") == steps(NOW - 47 * DAY, NOW)
    assert sent.times("helsinki_kaisaniemi") == steps(NOW - HOUR - 7 * DAY, NOW)
    assert sent.times("helsinki_kumpula") == steps(NOW - 7 * DAY, NOW)
    assert min(request.start for request in fmi.requests if 100971 in request.fmisids) > NOW - 4 * DAY - 600
    # The station that is far behind did not hold up the others.
    assert batches[-4].site == "helsinki_harmaja" and batches[3].site != "helsinki_harmaja"


@pytest.mark.parametrize("sends", [2, 3, 4, 7])
def test_a_catch_up_that_is_cut_off_leaves_no_hole(start, sent, sends):
    start(KUMPULA, **BRIEF)(NOW - 15 * DAY)
    sent.sends_left = sends
    with pytest.raises(Killed):
        start(KUMPULA, **BRIEF)(NOW)
    sent.sends_left = math.inf
    start(KUMPULA, **BRIEF)(NOW)
    assert set(sent.times("helsinki_kumpula")) >= set(steps(NOW - 15 * DAY, NOW))
    assert set(sent.times("helsinki_kumpula", "irradiance_wm2")) >= set(steps(NOW - 15 * DAY, NOW, 60))


def test_a_site_that_holds_only_todays_data_still_gets_its_week(start, sent):
    sent.values["helsinki_harmaja", "power_w"] = {NOW: 1.0}
    start(HARMAJA)(NOW)
    assert sent.times("helsinki_harmaja") == steps(NOW - 7 * DAY, NOW)


def test_a_store_that_is_years_behind_gets_the_command_for_the_rest(start, sent, caplog):
    sent.values["helsinki_harmaja", "power_w"] = {NOW - 900 * DAY: 1.0}
    start(HARMAJA, max_catch_up="10d")(NOW)
    assert sent.times("helsinki_harmaja") == steps(NOW - 10 * DAY, NOW)
    assert "tuuli fetch --fmisid 100996 --from 2023-08-27T15:10:00Z --to 2026-02-05T15:10:00Z" in caplog.text


def test_an_outage_at_fmi_is_logged_once_asked_rarely_and_leaves_no_gap(start, sent, fmi, caplog):
    poll = start(HARMAJA, forecasts={}, radiation_query="", **BRIEF)
    poll(NOW)
    fmi.requests.clear()
    fmi.fault = lambda request: 503 if fmi.now < NOW + 5 * HOUR else None
    for now in steps(NOW, NOW + 5 * HOUR - 300, 300):
        poll(now)
    assert len(fmi.requests) == 12 * 4  # of 59 polls, each with 4 attempts
    for now in steps(NOW + 5 * HOUR, NOW + 6 * HOUR, 300):
        poll(now)
    assert sent.times("helsinki_harmaja") == steps(NOW - 3 * HOUR, NOW + 6 * HOUR)
    assert len(warnings(caplog)) == 1


def test_failing_irradiance_holds_up_no_wind_and_catches_up_later(start, sent, fmi):
    poll = start(KUMPULA, forecasts={})
    fmi.retired = {RADIATION}
    poll(NOW)
    assert sent.times("helsinki_kumpula") == steps(NOW - 7 * DAY, NOW)
    fmi.retired = set()
    poll(NOW + 600)
    assert sent.times("helsinki_kumpula", "irradiance_wm2") == steps(NOW - 7 * DAY, NOW + 600, 60)


def test_200_stations_use_a_small_part_of_fmis_daily_limit(start, sent, fmi):
    fmi.stations = {n: MockStation(n, f"Station {n}", 60 + n / 100, 25, n <= 8) for n in range(1, 201)}
    poll = start(*fmi.stations.values(), **BRIEF)
    poll(NOW)
    fmi.requests.clear()
    poll(NOW + 600)
    assert all(sent.times(f"station_{n}")[-1] == NOW + 600 for n in fmi.stations)
    assert len({batch.site for batch in sent.forecasts()}) == 200
    assert [len(fmi.asked(query)) for query in (WEATHER, RADIATION, EDITED)] == [4, 1, 4]


def test_each_forecast_run_is_archived_once_with_its_issue_time(start, sent, fmi):
    poll = start(HARMAJA, KUMPULA, **BRIEF)
    fmi.issued = NOW - 1234
    poll(NOW)
    assert poll(NOW + 60) == []
    fmi.issued = NOW + 100
    poll(NOW + 120)
    runs = [batch for batch in sent.forecasts() if batch.site == "helsinki_harmaja"]
    assert [set(run.issued) for run in runs] == [{NOW - 1234}, {NOW + 100}]
    assert runs[0].time.tolist() == steps(NOW - 600, NOW + 48 * HOUR, HOUR)
    assert runs[0].values.tolist() == [forecast(HARMAJA.latitude, NOW - 1234, at) for at in runs[0].time]
    assert (runs[0].model, runs[0].instant, runs[0].step_minutes) == ("fmi", True, 60)


def test_stations_that_share_a_geoid_or_have_none_each_get_their_own_forecast(start, sent, fmi):
    at_sea = [MockStation(n, f"Buoy {n}", 59 + n / 10, 22) for n in (1, 2)]
    fmi.stations |= {station.fmisid: station for station in at_sea}
    fmi.issued, stations = NOW - 100, [HARMAJA, KUMPULA, *at_sea]
    start(*stations, **BRIEF, radiation_query="")(NOW)
    first = {batch.site: batch.values[0] for batch in sent.forecasts()}
    assert first == {site_id(one.name): forecast(one.latitude, NOW - 100, NOW + 3000) for one in stations}


def test_a_forecast_is_for_10_m_whatever_the_sensors_height(start, sent):
    start(sites={"mast": {"fmisid": 100996, "sensor_height_m": 30}}, **BRIEF)(NOW)
    (batch,) = sent.forecasts()
    assert batch.height_m == 10
    assert set(batch.beside["temperature_c"]) == {3.5}


def test_a_station_without_radiation_is_asked_for_it_once_a_day(start, sent, fmi):
    poll = start(HARMAJA, forecasts={}, **BRIEF)
    for now in steps(NOW - HOUR, NOW + 3 * HOUR, HOUR):
        poll(now)
    assert len(fmi.asked(RADIATION)) == 1
    fmi.stations[100996] = replace(HARMAJA, radiation=True)
    poll(NOW + DAY)
    assert sent.times("helsinki_harmaja", "irradiance_wm2")[-1] == NOW + DAY


def test_a_retired_weather_query_costs_no_irradiance_and_no_forecast(start, sent, fmi, caplog):
    fmi.retired = {WEATHER}
    start(KUMPULA, sites={"mast": {"fmisid": 100996}}, **BRIEF)(NOW)
    assert sent.times("helsinki_kumpula", "irradiance_wm2") == steps(NOW - 3 * HOUR, NOW, 60)
    assert {batch.site for batch in sent.forecasts()} == {"mast", "helsinki_kumpula"}
    (warning,) = warnings(caplog)
    assert f"No handler for '{WEATHER}" in warning


def test_the_forecast_reaches_the_longest_horizon(start, sent):
    start(sites={"far": {"fmisid": 100996, "horizons": ["4d"]}}, **BRIEF)(NOW)
    assert sent.forecasts()[0].time[-1] > NOW + 4 * DAY


def test_a_station_outside_the_model_costs_the_others_no_forecast(start, sent, fmi, caplog):
    fmi.stations[5] = far = MockStation(5, "Aboa", -73.05, -13.42)
    poll = start(HARMAJA, far, KUMPULA, **BRIEF)
    poll(NOW)
    poll(NOW + 60)
    assert [batch.site for batch in sent.forecasts()] == ["helsinki_harmaja", "helsinki_kumpula"]
    (warning,) = warnings(caplog)
    assert "Aboa" in warning and "No data available" in warning


# Faults that users of other FMI clients have met.


def test_a_newest_slot_that_is_nan_is_sent_once_it_has_a_value(start, sent, fmi):
    body = shared("data/fmi-wfs/obs_tvp_4stations_newest_nan_2026.xml").read_bytes()
    fmi.fault = lambda request: body
    poll = start(KAISANIEMI, forecasts={}, radiation_query="", **BRIEF)
    assert poll(NOW)[-1].time[-1] == NOW - 600
    body = body.replace(b"<wml2:value>NaN", b"<wml2:value>1.9")
    (batch,) = poll(NOW + 300)
    assert (batch.time.tolist(), batch.values["wind_speed_ms"].tolist()) == ([NOW], [1.9])


@pytest.mark.parametrize("known_before", [False, True])
def test_an_empty_reply_gives_one_warning_and_polling_goes_on(start, sent, fmi, caplog, known_before):
    empty = shared("data/fmi-wfs/empty_2019.xml").read_bytes()
    poll = start(HARMAJA, forecasts={}, **BRIEF)
    if known_before:
        poll(NOW - 600)
    fmi.fault = lambda request: empty
    assert poll(NOW) + poll(NOW + 300) + poll(NOW + 600) == []
    (warning,) = warnings(caplog)
    assert "station 100996" in warning
    fmi.fail_next()
    poll(NOW + 1200)
    assert sent.times("helsinki_harmaja")[-3:] == [NOW, NOW + 600, NOW + 1200]


def test_a_retired_forecast_query_shows_fmis_reason_and_observations_go_on(start, sent, fmi, caplog):
    fmi.retired = {EDITED}
    poll = start(HARMAJA, KUMPULA, **BRIEF)
    poll(NOW)
    poll(NOW + 600)
    (warning,) = warnings(caplog)
    assert f"No handler for '{EDITED}" in warning and "fmi.forecasts" in warning
    assert sent.times("helsinki_harmaja")[-1] == NOW + 600
    assert len(fmi.asked(EDITED)) == 2


def test_a_parameter_that_is_nan_throughout_is_named_and_never_zero(start, sent, fmi, caplog):
    fmi.values[100996, "ws_10min"] = math.nan
    poll = start(HARMAJA, **BRIEF)
    poll(NOW)
    poll(NOW + 600)
    (warning,) = warnings(caplog)
    assert "Helsinki Harmaja" in warning and "ws_10min" in warning
    assert sent.times("helsinki_harmaja") == []
    assert sent.times("helsinki_harmaja", "temperature_c") == steps(NOW - 3 * HOUR, NOW + 600)


def test_a_forecast_that_is_nan_throughout_is_named_and_not_sent(start, sent, fmi, caplog):
    body = shared("data/fmi-wfs/fc_harmonie_mpc_all_nan_2022.xml").read_bytes()
    fmi.stations[7] = oulu = MockStation(7, "Oulu", 65.01236, 25.46816)
    fmi.fault = lambda request: body if request.query == EDITED else None
    start(oulu, **BRIEF)(NOW)
    assert sent.forecasts() == []
    assert "WindSpeedMS has no value" in caplog.text


def test_one_bad_record_in_a_catch_up_is_reported_and_the_rest_arrives(start, sent, fmi, caplog):
    fmi.values[100996, "ws_10min", NOW - 5 * DAY] = "4,2"
    start(HARMAJA)(NOW)
    assert set(steps(NOW - 7 * DAY, NOW)) - set(sent.times("helsinki_harmaja")) == {NOW - 5 * DAY}
    (warning,) = warnings(caplog)
    assert "Harmaja" in warning and "1 unreadable" in warning


def test_the_poller_outlives_faults_and_bugs_until_it_is_cancelled(fmi, sent, caplog):
    given = {"url": fmi.url, "retry_pause": "0s", "interval": "1s", **BRIEF}
    fmi.fail_next("cut", 500, "half")
    ask = sent.ask

    async def ask_badly(*_):
        sent.ask = ask
        raise RuntimeError("a bug")

    async def run():
        sent.ask = ask_badly
        task = asyncio.create_task(
            poll_forever(feeds_of(load_settings(None, {"fmi": given}), [100996]), sent)
        )
        async with asyncio.timeout(60):
            while not (sent.times("helsinki_harmaja") and sent.forecasts()):
                await asyncio.sleep(0.02)
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        return task

    assert asyncio.run(run()).cancelled()
    assert "RuntimeError: a bug" in caplog.text
