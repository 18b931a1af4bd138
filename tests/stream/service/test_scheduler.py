"""The order of the service's work. The tests decide when long work ends, so none depends on a speed."""

import asyncio
import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.clients import Client
from support.servers import eventually
from support.stores import T0, assert_same, contents, fill, settings_of, wind
from tuuli.cli.running import run_async
from tuuli.ingest.mqtt.link import Link
from tuuli.store.tables import OBSERVATIONS
from tuuli.stream.engine import pipeline
from tuuli.stream.engine.stage import Stage, from_earliest_change
from tuuli.stream.service.admin import client as admin
from tuuli.stream.service.admin.requests import Exclude
from tuuli.stream.service.consumer import Consumer
from tuuli.stream.service.scheduler import Scheduler
from tuuli.stream.service.service import Service


class Fit:
    """A last stage. At the site `slow` it yields until it may end, and at the site `broken` it raises."""

    def __init__(self):
        self.has_begun, self.may_end, self.has_failed = (threading.Event() for _ in range(3))

    def update(self, site, _):
        if site.id == "broken":
            self.has_failed.set()
            raise ZeroDivisionError("in the fit")
        while site.id == "slow" and not self.may_end.wait(0.005):
            self.has_begun.set()
            yield


class Running:
    """A service on a thread of this process, with a client and a record of what is acknowledged."""

    def __init__(self, service, client):
        self.service, self.client = service, client
        self.sent, self.acknowledged, self.acknowledged_uncommitted = [], [], []

    def send(self, site, step):
        self.sent.append((site, step))
        self.client.observe(site, T0 + 600 * step, wind_speed_ms=step)

    def stored(self):
        rows = self.service.reader.records("SELECT site, time FROM observations")
        return {(row["site"], (row["time"] - T0) // 600) for row in rows}

    def note_acknowledgement(self, message):
        if message.topic.endswith("/observation"):
            sent = message.topic.split("/")[2], (json.loads(message.payload)["time"] - T0) // 600
            if sent not in self.stored():
                self.acknowledged_uncommitted.append(sent)
            self.acknowledged.append(sent)

    def begin_fit(self, fit):
        self.send("slow", 1)
        assert fit.has_begun.wait(60)

    def wait_for_acknowledgements(self):
        eventually(lambda: len(self.acknowledged) >= len(self.sent), what=lambda: self.acknowledged)


@pytest.fixture
def fit(monkeypatch):
    fit = Fit()
    stage = Stage(from_earliest_change(fit.update), reads=(OBSERVATIONS,), writes=(), back_s=lambda _: 0)
    monkeypatch.setattr(pipeline, "STAGES", (*pipeline.STAGES, stage))
    return fit


@pytest.fixture
def serve(fit, mosquitto, tmp_path, monkeypatch):
    @contextlib.contextmanager
    def serve(toml=""):
        service = Service(settings_of(f"mqtt.url = '{mosquitto.url}'\n{toml}"), tmp_path / "store")
        is_ready, must_stop, acknowledge = threading.Event(), threading.Event(), Link.acknowledge

        async def run():
            async with service:
                await service.ready()
                is_ready.set()
                await asyncio.to_thread(must_stop.wait)

        with ThreadPoolExecutor(1) as pool, Client(mosquitto.port, "tuuli/rejected") as client:
            running, ended = Running(service, client), pool.submit(run_async, run())
            monkeypatch.setattr(
                Link,
                "acknowledge",
                lambda *given: (running.note_acknowledgement(given[1]), acknowledge(*given)),
            )
            try:
                eventually(lambda: is_ready.is_set() or (ended.done() and ended.result()))
                yield running
            except BaseException:
                fit.may_end.set()
                raise
            finally:
                must_stop.set()
            ended.result()

    return serve


def assert_undisturbed(tmp_path, sent):
    batches = [wind([step], step, site) for site, step in sent]
    assert_same(contents(tmp_path / "store"), contents(fill(tmp_path / "undisturbed", batches)))


def test_other_sites_are_committed_during_a_long_fit_and_all_is_acknowledged_in_order(serve, fit, tmp_path):
    with serve() as running:
        running.begin_fit(fit)
        for site, step in (("roof", 1), ("slow", 2), ("barn", 1), ("roof", 2)):
            running.send(site, step)
        eventually(lambda: running.service.states.get("roof", {}).get("time") == "2021-01-01T00:20:00Z")
        assert running.stored() == {("roof", 1), ("barn", 1), ("roof", 2)}
        assert running.acknowledged == []

        fit.may_end.set()
        running.wait_for_acknowledgements()
        assert running.acknowledged == running.sent
        assert running.acknowledged_uncommitted == []
    assert_undisturbed(tmp_path, running.sent)


def test_a_live_message_does_not_overtake_the_history_of_its_own_site(serve, fit):
    with serve() as running:
        running.begin_fit(fit)
        history = {"time": T0 + 600, "wind_speed_ms": 9}
        running.client.publish("tuuli/in/roof/observation", json.dumps(history).encode() + b" " * 3000)
        running.sent.append(("roof", 1))
        running.send("roof", 1)
        running.send("barn", 1)
        assert eventually(running.stored) == {("barn", 1)}

        fit.may_end.set()
        running.wait_for_acknowledgements()
        speeds = running.service.reader.records("SELECT wind_speed_ms FROM observations WHERE site = 'roof'")
        assert speeds == [{"wind_speed_ms": 1}]


@pytest.mark.parametrize("during_the_fit", [False, True])
def test_a_site_that_fails_costs_the_sound_ones_nothing(serve, fit, tmp_path, caplog, during_the_fit):
    with serve() as running:
        running.begin_fit(fit)
        # A site's observations wait behind its other messages, and so these fail as one group.
        for site in () if during_the_fit else ("roof", "broken", "barn"):
            running.client.publish(f"tuuli/in/{site}/site", {})
        for site, step in (("roof", 1), ("broken", 1), ("barn", 1), ("roof", 2)):
            running.send(site, step)
        running.send("shed", 1)
        if during_the_fit:
            assert fit.has_failed.wait(60)
        else:
            eventually(running.stored)

        fit.may_end.set()
        running.wait_for_acknowledgements()
        refusal = running.client.wait_for("tuuli/rejected", lambda one: one["topic"].endswith("observation"))
        assert refusal["topic"] == "tuuli/in/broken/observation"
        assert refusal["reason"] == "a bug in tuuli: ZeroDivisionError('in the fit')"
        assert running.acknowledged == running.sent
        assert running.acknowledged_uncommitted == [("broken", 1)]
        assert running.service.problems() == []
    assert "failed on a message from 'tuuli/in/broken/observation'" in caplog.text
    assert_undisturbed(tmp_path, [sent for sent in running.sent if sent[0] != "broken"])


def test_other_sites_are_committed_while_an_exclusion_is_recomputed(serve, fit, tmp_path):
    fit.may_end.set()
    fill(tmp_path / "store", wind([4, 5, 6], site="slow"))
    fit.may_end.clear()
    with ThreadPoolExecutor(1) as pool, serve() as running:
        request = Exclude("slow", ["wind_speed_ms"], T0, T0 + 600)
        excluding = pool.submit(
            run_async, admin.carry_out(running.service.settings, tmp_path / "store", request)
        )
        assert fit.has_begun.wait(60)
        running.send("roof", 1)
        eventually(lambda: ("roof", 1) in running.stored())
        assert running.service.reader.records("FROM exclusions") == []

        fit.may_end.set()
        assert excluding.result() == []
        assert len(running.service.reader.records("FROM exclusions")) == 1


def test_a_fit_that_is_running_when_the_service_stops_is_still_committed(serve, fit, tmp_path, monkeypatch):
    close = Scheduler.close
    monkeypatch.setattr(Scheduler, "close", lambda self: (fit.may_end.set(), close(self)))
    with serve() as running:
        running.begin_fit(fit)
    assert running.acknowledged == []
    assert_undisturbed(tmp_path, running.sent)


def test_a_message_that_is_refused_in_the_group_of_a_long_fit_is_refused_once(serve, fit, monkeypatch):
    next_group = Consumer.next_group

    async def not_alone(self, wait_s):
        group = await next_group(self, wait_s)
        return [] if len(group) == 1 and not fit.has_begun.is_set() else group

    monkeypatch.setattr(Consumer, "next_group", not_alone)
    with serve() as running:
        running.send("barn", 10**9)
        running.begin_fit(fit)
        running.send("roof", 1)
        assert eventually(running.stored) == {("roof", 1)}
        fit.may_end.set()
        running.wait_for_acknowledgements()
        assert running.service.metrics.registry.get_sample_value("tuuli_refusals_total") == 1
