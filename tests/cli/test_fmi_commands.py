"""`serve --fmi`, `fetch` and `poll` as real processes, with only FMI mocked."""

import math
import time
from datetime import datetime

import pytest

from support import fmi_xml
from support.clients import Client
from support.commands import TUULI, Serve, quick, rows, tuuli
from support.fmi_mock import EDITED, HARMAJA, KUMPULA, RADIATION, WEATHER, FmiMock, observed
from support.servers import Mosquitto, Process, eventually
from tuuli.config.problems import UsageError

HOUR, DAY = 3600, 86_400
JANUARY = 1_609_459_200


@pytest.fixture
def fmi(monkeypatch):
    with FmiMock() as mock:
        monkeypatch.setenv("TUULI_FMI__URL", mock.url)
        monkeypatch.setenv("TUULI_FMI__RETRY_PAUSE", "0s")
        monkeypatch.setenv("TUULI_FMI__INTERVAL", "1s")
        yield mock
    assert mock.violations == []


class Poll(Process):
    listens = False

    def __init__(self, folder, broker):
        super().__init__(folder, "poll")
        self.broker = broker

    def command(self):
        return [TUULI, "poll", "--fmi", "100996", "--broker", self.broker.url]

    def is_ready(self):
        return "polling 1 station" in self.log


def seconds(row):
    return int(datetime.fromisoformat(row["time"]).timestamp())


def winds(table):
    return {seconds(row): row["wind_speed_ms"] for row in table if row["wind_speed_ms"] is not None}


def expected_winds(fmisid, start, end):
    return {at: observed(fmisid, "ws_10min", at) for at in range(start + 600, end + 1, 600)}


def test_serve_backfills_a_week_waits_for_a_late_wind_and_scores_the_forecast(fmi, tmp_path):
    now = fmi.now = int(time.time()) // 600 * 600
    fmi.values[101004, "ws_10min", now] = math.nan
    # A run from yesterday, at full power throughout, so that forecasts and observations share their times.
    issued = now // HOUR * HOUR - DAY
    gale = {at: [13.0] for at in range(issued + HOUR, issued + 2 * DAY, HOUR)}
    run = fmi_xml.multipointcoverage({HARMAJA: gale, KUMPULA: gale}, ["WindSpeedMS"], issued).encode()
    fmi.fault = lambda request: run if request.query == EDITED else None
    with (
        Serve(tmp_path, arguments=["--fmi", "100996,101004"]) as serve,
        Client(serve.broker_port, "tuuli/out/+/state") as client,
    ):

        def stored():
            return winds(serve.export("observations", "--site", "helsinki_kumpula"))

        def newest_state(at):
            return client.wait_for("tuuli/out/helsinki_kumpula/state", lambda state: seconds(state) >= at)

        newest_state(now - 600)
        polls = len(fmi.asked(WEATHER))
        eventually(lambda: len(fmi.asked(WEATHER)) > polls + 1)
        assert stored().items() >= expected_winds(101004, now - 7 * DAY + 600, now - 600).items()
        assert max(stored()) == now - 600
        state = client.received("tuuli/out/helsinki_kumpula/state")[-1]
        assert seconds(state) == now - 600 and state["wind_w"] is not None

        messages = serve.metric("tuuli_messages_total")
        del fmi.values[101004, "ws_10min", now]
        assert newest_state(now)["wind_w"] is not None
        assert stored()[now] == observed(101004, "ws_10min", now)
        assert serve.metric("tuuli_messages_total") == messages + 1

        errors = serve.export("errors", "--site", "helsinki_harmaja")
        scored = [row for row in errors if (row["model"], row["horizon"]) == ("fmi", "6h")]
        assert [seconds(row) for row in scored] == list(range(issued + 6 * HOUR, now + 1, HOUR))
        assert {row["forecast_w"] for row in scored} == {2_500_000}
        assert min(row["actual_w"] for row in scored) < 500_000
        site = serve.export("sites", "--site", "helsinki_harmaja")[0]
        assert (site["name"], site["latitude"]) == (HARMAJA.name, HARMAJA.latitude)
        assert serve.stop() == 0
    assert "WARNING" not in serve.log and "Traceback" not in serve.log


def test_fetch_stops_on_an_error_and_resumes(fmi):
    period = "--from", "2021-01-01", "--to", "2021-02-01"
    fmi.fault = lambda request: "cut" if request.start > JANUARY + 21 * DAY else None
    failed = tuuli("fetch", "--fmisid", "100996", *period, status=1)
    assert "cut short" in failed.stderr and "again to resume" in failed.stderr

    fmi.fail_next()
    fmi.requests.clear()
    done = tuuli("fetch", "--fmisid", "100996", *period)
    assert "helsinki_harmaja: 2,448 wind" in done.stdout and "2 week(s) were in the store" in done.stdout
    assert "Finnish Meteorological Institute" in done.stdout
    assert "5/5 weeks" in done.stderr
    assert winds(rows("export", "observations")) == expected_winds(100996, JANUARY, JANUARY + 31 * DAY)


def test_fetch_brings_two_weeks_of_wind_and_irradiance_and_a_refusal_costs_only_its_own(fmi):
    arguments = "fetch", "--fmisid", "101004,100996", "--from", "2021-01-01", "--to", "2021-01-15"
    end = JANUARY + 14 * DAY
    fmi.retired = {RADIATION}
    assert f"No handler for '{RADIATION}" in tuuli(*arguments, status=1).stderr
    stored = rows("export", "observations", "--site", "helsinki_kumpula")
    assert winds(stored) == expected_winds(101004, JANUARY, end)

    fmi.retired = set()
    fmi.requests.clear()
    assert "20,160 irradiance" in tuuli(*arguments).stdout
    stored = rows("export", "observations", "--site", "helsinki_kumpula")
    assert {seconds(row): row["irradiance_wm2"] for row in stored} == {
        at: observed(101004, "glob_1min", at) for at in range(JANUARY + 60, end + 1, 60)
    }
    assert len([one for one in fmi.asked(RADIATION) if 100996 in one.fmisids]) <= 3


def test_check_tries_each_query_at_the_length_that_is_used(fmi, tmp_path):
    (tmp_path / "tuuli.toml").write_text("[sites.roof]\nfmisid = 101004")
    assert "Helsinki Kumpula" in quick("check").stdout
    hours = {one.query: round((one.end - one.start) / HOUR) for one in fmi.requests}
    assert hours == {WEATHER: 168, RADIATION: 33, EDITED: 47}
    fmi.retired = {RADIATION}
    (failed,) = (line for line in tuuli("check", status=1).stdout.splitlines() if "FAILED" in line)
    assert f"No handler for '{RADIATION}" in failed


def test_poll_beside_a_broker_catches_up_from_the_services_store(fmi, tmp_path):
    now = fmi.now = int(time.time()) // 600 * 600
    with Mosquitto(tmp_path) as broker, Serve(tmp_path, broker=broker) as serve:
        with Client(broker.port) as client:
            client.observe("helsinki_harmaja", now - 10 * DAY, wind_speed_ms=1.0)
        serve.wait_for_messages(1)
        with Poll(tmp_path, broker) as poll, Client(broker.port, "tuuli/out/+/state") as client:
            client.wait_for("tuuli/out/helsinki_harmaja/state", lambda state: seconds(state) == now)
            assert poll.stop() == 0
        assert winds(serve.export("observations")) == expected_winds(100996, now - 13 * DAY, now)
    assert "WARNING" not in poll.log


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fetch --from 2021", "no station to fetch"),
        ("fetch --fmisid harmaja --from 2021", "'harmaja' is no FMI station id"),
        ("fetch --fmisid 1 --from 1.2.2021", "--from: '1.2.2021' is no time"),
        ("fetch --fmisid 1 --from 2022 --to 2021", "before --to"),
        ("fetch --fmisid 1 --from 2999", "in the past"),
        ("fetch --fmisid 1 --from 0201", "limits.past"),
        ("poll", "no station to poll"),
        ("poll --fmi 100996", "no broker"),
    ],
)
def test_wrong_usage_is_named_before_anything_is_asked(fmi, arguments, cause):
    with pytest.raises(UsageError, match=cause):
        quick(*arguments.split())
    assert fmi.requests == []
