import asyncio
import logging
import socket
import time
from bisect import bisect_right

import httpx
import pytest

from support.fmi_mock import HARMAJA, KUMPULA, WEATHER, observed
from tuuli.config.fmi import Fmi
from tuuli.config.loading import load_settings
from tuuli.config.problems import TuuliError, UsageError
from tuuli.ingest.feeds import http as client_module
from tuuli.ingest.feeds.fmi import client
from tuuli.ingest.feeds.fmi.client import ALLOWANCES, PIECE_S, weather_query
from tuuli.ingest.feeds.http import Http
from tuuli.ingest.feeds.pace import Backoff, Pace
from tuuli.ingest.feeds.poller import check_feed, feeds_of
from tuuli.ingest.feeds.problems import FeedError, Refusal

START = 1_700_000_400


def read(url, end=START + 3600, **settings):
    settings = Fmi.model_validate({"url": url, "retry_pause": "0s", "timeout": "30s"} | settings)

    async def ask():
        return await client.read(
            Http("fmi", settings, ALLOWANCES), weather_query(settings), [HARMAJA.fmisid], START, end
        )

    return asyncio.run(ask())


def test_a_piece_leaves_out_its_start_and_includes_its_end(fmi):
    (series,) = read(fmi.url, START + PIECE_S)
    assert series.time.tolist() == list(range(START + 600, START + PIECE_S + 1, 600))
    assert series.values["wind_speed_ms"][0] == observed(HARMAJA.fmisid, "ws_10min", START + 600)
    assert fmi.violations == []


@pytest.mark.parametrize("fault", ["cut", "half", 500, 503, b"", b"<html>Down for maintenance</html>"])
def test_a_passing_fault_is_tried_again(fmi, fault):
    fmi.fail_next(fault, fault)
    assert len(read(fmi.url)[0].time) == 6
    assert len(fmi.requests) == 3


@pytest.mark.parametrize("fault", ["hang", "trickle"])
def test_a_reply_that_never_ends_is_given_up(fmi, fault):
    fmi.fail_next(fault)
    assert len(read(fmi.url, timeout="1s")[0].time) == 6
    assert len(fmi.requests) >= 2


def test_a_lasting_fault_is_tried_at_doubling_pauses_and_then_named(fmi, monkeypatch):
    pauses, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: pauses.append(seconds) or sleep(0))
    fmi.fault = lambda request: 503
    with pytest.raises(FeedError, match=f"did not serve {WEATHER}::multipointcoverage: HTTP 503"):
        read(fmi.url, retry_pause="8s")
    assert [pause for pause in pauses if pause] == pytest.approx([9, 18, 36], rel=0.112)


def test_retry_after_is_honoured(fmi):
    arrivals, faults = [], [(429, {"Retry-After": 1}), None]
    fmi.fault = lambda request: arrivals.append(time.monotonic()) or faults.pop(0)
    read(fmi.url)
    assert arrivals[1] - arrivals[0] >= 0.99


@pytest.mark.parametrize("status", [400, 200])
def test_a_refusal_shows_fmis_reason_and_is_not_repeated(fmi, status):
    fmi.retired, fmi.refusal_status = {WEATHER}, status
    with pytest.raises(Refusal, match="No handler for 'fmi::observations::weather"):
        read(fmi.url)
    assert len(fmi.requests) == 1


def test_a_wrong_address_points_to_the_setting(fmi):
    fmi.fail_next(404)
    with pytest.raises(Refusal, match=r"HTTP 404 Not Found; check fmi\.url"):
        read(fmi.url)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(FeedError, match=r"cannot connect .* fmi\.url"):
            read(f"http://127.0.0.1:{unused.getsockname()[1]}/wfs")


def test_an_oversized_reply_is_dropped(fmi, monkeypatch):
    monkeypatch.setattr(client_module, "MAX_REPLY_BYTES", 1000)
    with pytest.raises(FeedError, match="larger than 1,000 bytes"):
        read(fmi.url)


def test_a_key_in_the_address_reaches_no_message(fmi, caplog):
    caplog.set_level(logging.DEBUG)
    fmi.retired = {WEATHER}
    with pytest.raises(Refusal) as refusal:
        read(fmi.url.replace("/wfs", "/fmi-apikey/hush/wfs?key=hush"))
    assert "hush" not in str(refusal.value) + caplog.text


def test_the_fastest_pace_keeps_within_both_limits_and_never_stalls():
    pace, now, times = Pace(ALLOWANCES), 0.0, []
    while now < 2 * 86_400:
        wait_s = pace.reserve(now)
        assert wait_s < 10
        times.append(now := now + wait_s)
    for window_s, limit in ((300, 600), (86_400, 20_000)):
        most = max(bisect_right(times, at + window_s) - index for index, at in enumerate(times))
        assert 0.8 * limit < most <= limit


def test_a_failing_job_is_tried_ever_more_rarely_and_logged_once(caplog):
    backoff, tried = Backoff("job", interval_s=300), []
    for turn in range(30):
        if backoff.due():
            tried.append(turn)
            with backoff.attempt():
                if turn < 25:
                    raise FeedError("down")
    assert tried == [0, 1, 3, 7, 13, 19, 25, 26, 27, 28, 29]
    assert caplog.text.count("job: down") == 1


@pytest.mark.parametrize(
    "breach", [{"endtime": "2021-01-08T00:10Z"}, {"endtime": "2020-12-31T00:00Z"}, {"fmisid": [1] * 100}]
)
def test_the_mock_enforces_fmis_rules(fmi, breach):
    fair = {"service": "WFS", "version": "2.0.0", "request": "getFeature", "parameters": "t2m"}
    fair |= {"storedquery_id": f"{WEATHER}::simple", "fmisid": [1] * 99}
    fair |= {"starttime": "2021-01-01T00:00Z", "endtime": "2021-01-08T00:00Z"}
    with httpx.Client(trust_env=False, verify=False) as http:
        assert [http.get(fmi.url, params=given).status_code for given in (fair, fair | breach)] == [200, 400]
    assert len(fmi.violations) == 1


def test_check_names_the_stations(fmi):
    settings = load_settings(None, {"fmi": {"url": fmi.url}, "sites": {"roof": {"fmisid": KUMPULA.fmisid}}})
    answer = asyncio.run(check_feed(*feeds_of(settings, [HARMAJA.fmisid])))
    assert answer.endswith("answers for Helsinki Harmaja, Helsinki Kumpula")
    with pytest.raises(TuuliError, match="station 123; check the id"):
        asyncio.run(check_feed(*feeds_of(settings, [123])))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"url": "opendata.fmi.fi"}, "must be an address"),
        ({"interval": "0s"}, "between 1s and 24h"),
        ({"daily_reread": "30d"}, "between 24h and 7d"),
        ({"forecasts": {"persistence": "x"}}, "built-in model"),
        ({"forecasts": {"mine": "x::simple"}}, "no issue time"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_cause(given, cause):
    with pytest.raises(UsageError, match=cause):
        load_settings(None, {"fmi": given})
