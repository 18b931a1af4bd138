"""The four feeds on the shared poller, against mocks with their services' limits."""

import asyncio
import contextlib
import logging
import re

import numpy as np
import pandas as pd
import pytest

from support.feed_mocks import DAY, HOUR, Entsoe, Fingrid, MetNorway, OpenMeteo, power_mw, wind_ms
from support.recorder import Recorder
from tuuli.config.loading import load_settings
from tuuli.ingest.batches import Observations, SiteInfo
from tuuli.ingest.feeds import pace
from tuuli.ingest.feeds.catch_up import CatchUp
from tuuli.ingest.feeds.poller import feed_remarks, feeds_of
from tuuli.ingest.feeds.runs import RunPoller

NOW = 1_771_168_200
SITE = {"latitude": 62.012345, "longitude": -6.77, "hub_height_m": 18, "entsoe_area": "FI"}
MOCKS = {"open-meteo": OpenMeteo, "met-norway": MetNorway, "entsoe": Entsoe, "fingrid": Fingrid}


class Polled:
    def __init__(self, stack, name, **own):
        self.mock, self.sent = stack.enter_context(MOCKS[name]()), Recorder()
        self._runner = stack.enter_context(asyncio.Runner())
        given = {
            name.replace("-", "_"): self.mock.settings | own,
            "sites": {"here": SITE | {"feeds": [name]}},
        }
        [feed] = feeds_of(load_settings(None, given))
        self.feed = feed
        stack.callback(lambda: self._runner.run(feed.http.close()))
        self._pollers = [CatchUp(feed, self.sent)] if feed.past else []
        self._pollers += [RunPoller(feed, query, self.sent) for query in feed.newest]

    def poll(self, now):
        """What one turn sends."""
        self.mock.now, before = now, len(self.sent.batches)
        for poller in self._pollers:
            self._runner.run(poller.poll(now))
        return self.sent.batches[before:]


@pytest.fixture
def polled(monkeypatch):
    """Requests are booked, but their waits are only noted, so that Fingrid's six seconds cost nothing."""

    async def note(seconds):
        start.waits.append(seconds)

    def start(name, **own):
        return Polled(stack, name, **own)

    start.waits = []
    monkeypatch.setattr(pace, "sleep", note)
    monkeypatch.setattr(Fingrid, "spacing_s", 0)
    with contextlib.ExitStack() as stack:
        yield start


def runs(batches):
    return {batch.model: batch for batch in batches if getattr(batch, "issued", None) is not None}


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def test_open_meteos_past_is_modelled_and_whole_across_the_archives_delay(polled):
    feed = polled("open-meteo", backfill="30d")
    past = [batch for batch in feed.poll(NOW) if isinstance(batch, Observations)]
    assert {(batch.modelled, batch.height_m) for batch in past} == {(True, 10)}
    hours = np.arange(NOW // HOUR * HOUR - 30 * DAY + HOUR, NOW, HOUR)
    assert feed.sent.values["here", "wind_speed_ms"] == dict(zip(hours, wind_ms(hours), strict=True))
    assert feed.mock.refused == []


def test_a_run_is_dated_when_it_is_first_seen_and_unchanged_values_are_no_new_run(polled):
    feed = polled("open-meteo", backfill="1d", models=["icon", "gfs"])
    first = runs(feed.poll(NOW))
    assert {name: run.height_m for name, run in first.items()} == {
        **dict.fromkeys(("open-meteo-icon", "open-meteo-gfs"), 10),
        **dict.fromkeys(("open-meteo-icon-100m", "open-meteo-gfs-100m"), 100),
    }
    assert all(NOW <= run.issued.min() < run.time.min() for run in first.values())
    assert runs(feed.poll(NOW + 900)) == {}
    feed.mock.shift = 1
    again = runs(feed.poll(NOW + 1800))["open-meteo-gfs"]
    assert again.issued.min() >= NOW + 1800
    assert again.values == pytest.approx(wind_ms(again.time) + 1)


@pytest.mark.parametrize(
    ("models", "kept"),
    [
        (["ncep_hrrr_conus", "metno_nordic"], {"metno_nordic": 2}),
        (["metno_nordic", "ncep_hrrr_conus", "gfs"], {"metno_nordic": 2, "gfs": 0}),
        (["ncep_hrrr_conus", "best_match"], {"best_match": 0}),
        (["ncep_hrrr_conus", "jma_msm"], {}),
    ],
)
def test_a_model_that_does_not_cover_the_place_is_named_and_costs_no_other(polled, caplog, models, kept):
    feed = polled("open-meteo", backfill="1d", models=models)
    found = {name: run for name, run in runs(feed.poll(NOW)).items() if run.height_m == 10}
    assert found.keys() == {f"open-meteo-{model}" for model in kept}
    for model, shift in kept.items():
        run = found[f"open-meteo-{model}"]
        assert run.values == pytest.approx(wind_ms(run.time) + shift)
    feed.poll(NOW + 900)
    assert [sum(f"'{model}'" in text for text in warnings(caplog)) for model in models] == [
        model not in kept for model in models
    ]


@pytest.mark.parametrize(("backfill", "days", "said"), [("1y", 92, 1), ("3y", 92, 1), ("30d", 30, 0)])
def test_a_plan_without_the_archive_gets_the_last_days_and_the_archive_is_not_asked_again(
    polled, caplog, backfill, days, said
):
    feed = polled("open-meteo", key=OpenMeteo.SMALL_KEY, backfill=backfill, max_catch_up="3y")
    for turn in range(4):
        feed.poll(NOW + turn * HOUR)
    times = feed.sent.times("here")
    assert times[0] <= NOW - days * DAY + HOUR
    assert times == list(range(times[0], NOW + 3 * HOUR, HOUR))
    assert [status for status, _ in feed.mock.refused] == [403]
    assert ["archive" in text for text in warnings(caplog)] == [True] * said


def test_entsoe_is_never_asked_for_more_than_a_month(polled):
    feed = polled("entsoe", backfill="40d")
    feed.poll(NOW + 29 * DAY + 900)
    assert len(feed.sent.times("here", "power_w")) == 40 * 96 - 4
    assert feed.mock.refused == []


def test_a_period_that_is_too_long_is_halved_and_the_shorter_length_is_kept(polled, caplog):
    feed = polled("entsoe", backfill="60d")
    feed.mock.longest = pd.DateOffset(days=7)
    feed.poll(NOW)
    for name in ("power_w", "entsoe-day-ahead"):
        times = feed.sent.times("here", name)
        assert times[: 59 * 96] == list(range(NOW // 900 * 900 - 60 * DAY + 900, NOW - DAY + 1, 900))
    # Each of the two queries is refused at its whole length, and at half of it.
    assert len(feed.mock.refused) == 4
    assert warnings(caplog) == []


@pytest.mark.parametrize("days_ago", [50, 3])
def test_a_refused_piece_is_named_once_and_polling_goes_on_after_it(polled, caplog, days_ago):
    feed = polled("entsoe", backfill="60d")
    feed.mock.refused_at = NOW - days_ago * DAY
    feed.poll(NOW)
    feed.poll(NOW + HOUR)
    times = feed.sent.times("here", "power_w")
    assert (len(times) >= (60 - 27) * 96, times[-1]) == (True, NOW // 900 * 900)
    assert ["tuuli fetch --site here --from" in text for text in warnings(caplog)] == [True] * 2


def test_a_changed_unit_is_converted_or_left_out_with_one_warning(polled, caplog):
    feed = polled("open-meteo", backfill="1d")
    feed.mock.wind_unit = "km/h"
    run = runs(feed.poll(NOW))["open-meteo"]
    assert run.values == pytest.approx(wind_ms(run.time))
    said = len(warnings(caplog))
    feed.poll(NOW + 900)
    assert len(warnings(caplog)) == said > 0
    feed.mock.wind_unit = "furlongs"
    assert runs(feed.poll(NOW + 1800)) == {}
    assert "unknown unit 'furlongs'" in caplog.text


def test_met_norway_is_not_asked_before_its_reply_expires_and_then_says_what_it_has(polled, caplog):
    feed = polled("met-norway")
    assert runs(feed.poll(NOW))["met-norway"].issued.min() >= NOW
    assert (feed.poll(NOW + 1700), len(feed.mock.requests)) == ([], 1)
    assert (feed.poll(NOW + 1810), len(feed.mock.requests)) == ([], 2)
    feed.mock.run, feed.mock.status = 1, 203
    assert runs(feed.poll(NOW + 3700))
    assert feed.mock.refused == []
    assert ["retired" in text for text in warnings(caplog)] == [True]


def test_entsoe_gives_power_capacity_and_a_forecast_whose_history_is_as_given(polled):
    feed = polled("entsoe", backfill="2d")
    sent = feed.poll(NOW)
    actual, history = feed.sent.values["here", "power_w"], feed.sent.values["here", "entsoe-day-ahead"]
    assert len(actual) == 2 * 96 - 4
    assert list(actual.values()) == pytest.approx(1e6 * power_mw(np.array(list(actual))))
    assert [history[at] - actual[at] for at in actual] == pytest.approx([1e8] * len(actual))
    assert max(history) <= NOW < runs(sent)["entsoe-day-ahead"].time.min()
    assert [batch.rated_w for batch in sent if isinstance(batch, SiteInfo) and batch.rated_w] == [8e9]


def test_fingrid_is_read_over_all_its_pages_six_seconds_apart_and_each_renewal_is_a_run(polled):
    feed = polled("fingrid", backfill="2d")
    feed.mock.page_rows = 50
    assert len(runs(feed.poll(NOW))["fingrid"].time) == 72 * 4
    assert len(feed.sent.times("here", "power_w")) == 2 * 96
    assert min(np.diff(polled.waits)) > 5.5
    feed.mock.shift_mw = 10
    assert runs(feed.poll(NOW + 60)).keys() == {"fingrid"}


@pytest.mark.parametrize("name", ["open-meteo", "entsoe", "fingrid"])
@pytest.mark.parametrize("trouble", [(503, "down"), (403, "no"), (200, "<html>maintenance"), (200, "")])
def test_trouble_gives_one_warning_and_is_caught_up_afterwards(polled, caplog, name, trouble):
    feed = polled(name, backfill="1d")
    feed.poll(NOW)
    caplog.clear()
    feed.mock.trouble = trouble
    for hour in range(1, 60, 6):
        assert feed.poll(NOW + hour * HOUR) == []
    assert len(warnings(caplog)) == 1
    feed.mock.trouble = None
    for turn in range(7):
        feed.poll(NOW + 60 * HOUR + turn)
    times = feed.sent.times("here", "wind_speed_ms" if name == "open-meteo" else "power_w")
    assert len(set(np.diff(times))) == 1
    assert times[-1] > NOW + 58 * HOUR


@pytest.mark.parametrize(("name", "key"), [("entsoe", "token"), ("fingrid", "key"), ("open-meteo", "key")])
def test_a_key_reaches_no_log_even_where_the_service_repeats_it(polled, caplog, name, key):
    caplog.set_level(logging.DEBUG)
    feed = polled(name, **{key: "my-wrong-secret"})
    if name == "open-meteo":
        feed.mock.trouble = 400, feed.mock.refusal("The apikey my-wrong-secret is invalid")
    feed.poll(NOW)
    assert "refused" in caplog.text
    assert "my-wrong-secret" not in caplog.text


def test_a_failing_feed_is_remarked_from_its_first_failed_request_until_it_works_again(polled):
    feed, while_retrying = polled("entsoe", backfill="1d"), []
    feed.poll(NOW)
    assert feed_remarks([feed.feed]) == []

    def unavailable(*_):
        while_retrying.append(len(feed_remarks([feed.feed])))
        return 503, feed.mock.refusal(f"no service for {Entsoe.TOKEN}")

    feed.mock.answer = unavailable
    feed.poll(NOW + HOUR)
    [remark] = feed_remarks([feed.feed])
    assert while_retrying[:2] == [0, 1]
    assert (remark.site, remark.kind, remark.warns) == ("here", "feed", True)
    assert re.fullmatch(r"Requests to ENTSO-E have been failing since .* UTC: HTTP 503 .*", remark.text)
    assert Entsoe.TOKEN not in remark.text
    del feed.mock.answer
    feed.poll(NOW + 2 * HOUR)
    assert feed_remarks([feed.feed]) == []
