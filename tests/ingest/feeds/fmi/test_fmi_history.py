import asyncio
import math

import pytest

from support.fmi_mock import WEATHER
from support.recorder import Killed, Recorder
from tuuli.config.loading import load_settings
from tuuli.ingest.feeds.fmi.service import FmiFeed
from tuuli.ingest.feeds.history import fetch_history
from tuuli.ingest.feeds.problems import FeedError

WEEK = 7 * 86_400
START = 1_609_459_200
END = START + 4 * WEEK + 86_400
WHOLE = list(range(START + 600, END + 1, 600))


def fetch(fmi, sent, *fmisids, **options):
    settings = load_settings(None, {"fmi": {"url": fmi.url, "retry_pause": "0s"}})
    fmi.requests.clear()
    fetched = asyncio.run(fetch_history(FmiFeed(settings, fmisids), START, END, sent, **options))
    assert fmi.violations == []
    return fetched


def weeks_read(fmi, fmisid=100996):
    """Without the short requests that only ask for a station's name."""
    asked = [one for one in fmi.asked(WEATHER) if fmisid in one.fmisids and one.end - one.start > 3600]
    return [(request.start - START) // WEEK for request in asked]


def test_a_period_comes_in_pieces_with_every_step_once(fmi):
    sent, ticks = Recorder(), []
    (tally,) = fetch(fmi, sent, 100996, on_piece=lambda: ticks.append(1)).tallies.values()
    assert sent.times("helsinki_harmaja") == WHOLE
    assert tally.values == {"wind_speed_ms": len(WHOLE), "temperature_c": len(WHOLE)}
    assert weeks_read(fmi) == [0, 1, 2, 3, 4]
    assert len(ticks) == 5


def test_after_an_error_it_resumes_for_each_station_on_its_own(fmi):
    sent = Recorder()
    fmi.fault = lambda request: 503 if request.start > START + 3 * WEEK else None
    with pytest.raises(FeedError, match="HTTP 503"):
        fetch(fmi, sent, 100996)
    fmi.fail_next()
    fetch(fmi, sent, 100996, 100971)
    assert weeks_read(fmi) == [2, 3, 4]
    assert sent.times("helsinki_harmaja") == sent.times("helsinki_kaisaniemi") == WHOLE


def test_a_run_killed_between_wind_and_irradiance_is_made_whole(fmi):
    sent = Recorder()
    sent.sends_left = 4
    with pytest.raises(Killed):
        fetch(fmi, sent, 101004)
    sent.sends_left = math.inf
    fetch(fmi, sent, 101004)
    assert sent.times("helsinki_kumpula", "irradiance_wm2") == list(range(START + 60, END + 1, 60))


def test_a_hole_in_the_middle_is_filled_and_force_reads_everything(fmi):
    sent = Recorder()
    sent.values["helsinki_harmaja", "wind_speed_ms"] = dict.fromkeys(WHOLE[:2100] + WHOLE[2200:], 1.0)
    fetch(fmi, sent, 100996)
    assert weeks_read(fmi) == [1, 2, 4]
    assert sent.times("helsinki_harmaja") == WHOLE
    fetch(fmi, sent, 100996, force=True)
    assert weeks_read(fmi) == [0, 1, 2, 3, 4]


def test_a_station_that_opens_late_is_found_and_an_unknown_one_is_named(fmi):
    sent = Recorder()
    fmi.silent[100996] = (0, START + 2 * WEEK + 6000)
    assert fetch(fmi, sent, 100996, 123).absent == [123]
    assert sent.times("helsinki_harmaja") == WHOLE[2 * 1008 + 10 :]


def test_a_lowered_limit_halves_the_pieces_and_loses_nothing(fmi):
    sent, fmi.most_hours = Recorder(), 48
    settings = load_settings(None, {"fmi": {"url": fmi.url}})
    fetched = asyncio.run(fetch_history(FmiFeed(settings, [100996]), START, END, sent))
    assert (sent.times("helsinki_harmaja"), fetched.denied) == (WHOLE, {})
    assert len(fmi.violations) == 2


@pytest.mark.parametrize("week", [0, 1])
def test_a_refused_week_is_named_and_costs_no_other(fmi, week):
    sent, refused = Recorder(), range(START + week * WEEK + 1, START + (week + 1) * WEEK + 1)
    fmi.fault = lambda request: 400 if request.start in refused else None
    fetched = fetch(fmi, sent, 100996)
    assert sent.times("helsinki_harmaja") == [at for at in WHOLE if at not in refused]
    assert list(fetched.denied.values()) == [[(refused[0] - 1, refused[-1])]]


def test_under_a_lowered_limit_a_station_that_has_closed_is_still_found(fmi):
    sent, fmi.most_hours = Recorder(), 48
    fmi.silent[100996] = (START + 6000, 2 * END)
    settings = load_settings(None, {"fmi": {"url": fmi.url}})
    assert asyncio.run(fetch_history(FmiFeed(settings, [100996]), START, END, sent)).denied == {}
    assert sent.times("helsinki_harmaja") == WHOLE[:10]
