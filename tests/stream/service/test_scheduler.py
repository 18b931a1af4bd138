"""The order of the service's work. The tests decide when long work ends, so none depends on a speed."""

import asyncio
import contextlib
import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import numpy as np
import pytest

from support.clients import Client
from support.equipment import entry
from support.servers import eventually
from support.stores import T0, assert_same, contents, fill, settings_of, wind
from tuuli.cli.running import run_async
from tuuli.ingest.mqtt.link import Link
from tuuli.store.database import Database
from tuuli.store.tables import OBSERVATIONS
from tuuli.stream.engine import pipeline
from tuuli.stream.engine.stage import Stage, from_earliest_change
from tuuli.stream.outputs.alerting import Silence
from tuuli.stream.service import consumer, long_jobs, sample_collector
from tuuli.stream.service.admin import client as admin
from tuuli.stream.service.admin.requests import Exclude, Rename
from tuuli.stream.service.consumer import Consumer
from tuuli.stream.service.sample_buffer import SampleBuffer
from tuuli.stream.service.scheduler import Scheduler
from tuuli.stream.service.service import Service

BUG = "a bug in tuuli: ZeroDivisionError('in the fit')"


class Fit:
    """A last stage. At the site `slow` it yields until it may end, and at the site `broken` it raises."""

    def __init__(self):
        self.has_begun, self.may_end, self.has_failed = (threading.Event() for _ in range(3))
        self.is_mended = False

    def update(self, site, _):
        if site.id == "broken" and not self.is_mended:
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
            monkeypatch.setattr(Link, "acknowledge", acknowledge)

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
        assert refusal["reason"] == BUG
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


def test_a_commit_during_a_long_rename_leaves_the_renames_notes_to_its_own_commit(serve, fit, tmp_path):
    fill(tmp_path / "store", wind([4, 5, 6], site="old"))
    with ThreadPoolExecutor(1) as pool, serve() as running:

        def notes_of_the_rename():
            sql = "SELECT key FROM notes WHERE suffix(key, '/old') OR suffix(key, '/slow')"
            return running.service.reader.records(sql)

        request = admin.carry_out(running.service.settings, tmp_path / "store", Rename("old", "slow"))
        renaming = pool.submit(run_async, request)
        assert fit.has_begun.wait(60)
        running.send("roof", 1)
        eventually(lambda: ("roof", 1) in running.stored())
        assert notes_of_the_rename() == []

        fit.may_end.set()
        assert renaming.result() == []
        assert len(notes_of_the_rename()) == 2


def test_a_bug_in_one_sites_samples_costs_the_other_sites_none(serve, fit, caplog, monkeypatch):
    # The samples wait until all three have come.
    monkeypatch.setattr(SampleBuffer, "is_due", property(lambda self: self._waiting.messages >= 3))
    monkeypatch.setattr(sample_collector, "_NOTE_EVERY_S", math.inf)
    sites = "barn", "broken", "roof"
    keys = "time = 't'\nwind_speed_ms = { from = 'w', unit = 'm/s' }"
    with serve("".join(entry(site, "mast", keys) for site in sites)) as running:
        running.client.publish("mast", {"t": T0 + 600, "w": 5})
        refusal = running.client.wait_for("tuuli/rejected")
        assert refusal == {"topic": "the inputs of broken", "reason": BUG}
        assert running.stored() == {("barn", 1), ("roof", 1)}
    assert "failed on the samples of broken" in caplog.text


@pytest.mark.parametrize("waiting", [[], ["roof"], ["broken"], ["broken", "roof"]])
def test_a_recomputation_that_fails_costs_no_message_and_is_tried_at_the_next_start(
    serve, fit, mosquitto, tmp_path, waiting
):
    fit.is_mended = True
    with serve() as running:
        running.send("broken", 1)
        running.wait_for_acknowledgements()
    with Client(mosquitto.port) as client:
        for site in waiting:
            client.observe(site, T0 + 1200, wind_speed_ms=2)
    changed, fit.is_mended = "defaults.hub_height_m = 30", False
    with serve(changed) as running:
        running.send("broken", 3)
        running.send("roof", 3)
        sent = [("broken", 1), *((site, 2) for site in waiting), *running.sent]
        eventually(lambda: running.stored() == set(sent), what=running.stored)
        [warning] = running.service.warnings()
        assert warning.startswith("broken: its data is stored, but its results are not") and BUG in warning
        assert running.service.problems() == [] and running.client.received("tuuli/rejected") == []
    fit.is_mended = True
    with serve(changed) as running:
        assert running.service.warnings() == []
    batches = [wind([step], step, site) for site, step in sent]
    assert_same(
        contents(tmp_path / "store"), contents(fill(tmp_path / "undisturbed", batches, settings=changed))
    )


def test_a_bug_in_the_background_work_costs_no_message(serve, monkeypatch):
    with serve() as running:
        monkeypatch.setattr(Silence, "newly_silent", lambda *_: 1 / 0)
        eventually(running.service.warnings)
        running.send("roof", 1)
        running.wait_for_acknowledgements()
        assert running.stored() == {("roof", 1)}
        assert "Alerts and states are delayed by a bug" in running.service.warnings()[0]


def test_a_message_in_which_the_service_keeps_dying_is_refused_and_kept(serve, fit, tmp_path, monkeypatch):
    monkeypatch.setattr(long_jobs, "_LONG_S", 0.01)
    monkeypatch.setattr(long_jobs, "TRIES", 1)
    record = tmp_path / "store" / long_jobs.FILE
    with serve() as running:
        running.begin_fit(fit)
        left_by_a_death = eventually(
            lambda: record.exists() and "message" in (text := record.read_text()) and text
        )
        fit.may_end.set()
        running.wait_for_acknowledgements()
    assert not record.exists()

    record.write_text(left_by_a_death)
    with serve() as running:
        running.send("slow", 1)
        running.send("roof", 1)
        running.wait_for_acknowledgements()
        assert "the service has died" in running.client.wait_for("tuuli/rejected")["reason"]
        assert ("roof", 1) in running.stored()
    [kept] = (tmp_path / "store").glob("refused-*.json")
    assert json.loads(kept.read_text()) == {"time": T0 + 600, "wind_speed_ms": 1}


def test_messages_that_overfill_the_queue_are_not_sent_again_without_end(serve, fit, monkeypatch):
    monkeypatch.setattr(consumer, "_QUEUE_BYTES", 50_000)
    with serve() as running:
        monkeypatch.setattr(running, "note_acknowledgement", lambda message: None)
        running.begin_fit(fit)
        for step in range(1, 13):
            payload = json.dumps({"time": T0 + 600 * step, "wind_speed_ms": 5}).encode() + b" " * 20_000
            running.client.publish("tuuli/in/roof/observation", payload)
        eventually(running.service.problems)
        fit.may_end.set()
        eventually(lambda: len(running.stored()) == 13 and not running.service.problems())


@pytest.mark.parametrize("failure", [None, duckdb.IOException("no space"), ZeroDivisionError("a bug")])
def test_history_is_acknowledged_only_once_written_though_the_next_is_computed_meanwhile(
    serve, fit, tmp_path, monkeypatch, failure
):
    speeds, write, failures = np.arange(21_000) % 13 + 0.5, Database._write, [failure]
    is_writing = threading.Event()

    def held_write(*given):
        if threading.current_thread().name.startswith("writer") and failures:
            is_writing.set()
            assert fit.has_begun.wait(60)
            fit.may_end.set()
            if error := failures.pop():
                raise error
        write(*given)

    monkeypatch.setattr(Database, "_write", held_write)
    acknowledged = []

    def note(running, message):
        site = message.topic.split("/")[2]
        acknowledged.append((site, any(stored == site for stored, _ in running.stored())))

    monkeypatch.setattr(Running, "note_acknowledgement", note)
    with serve() as running:
        batches = [wind(speeds, site=site) for site in ("first", "slow")]
        for batch in batches:
            history = {"time": batch.time.tolist(), "wind_speed_ms": speeds.tolist(), "replayed": True}
            running.client.publish(f"tuuli/in/{batch.site}/observation", history)
            assert is_writing.wait(60)
            # The scheduler meanwhile finds its queue empty.
            assert batch.site == "slow" or not fit.has_begun.wait(0.3)
        eventually(lambda: len(acknowledged) == 2, what=lambda: acknowledged)
    assert acknowledged == [("first", True), ("slow", True)]
    assert_same(contents(tmp_path / "store"), contents(fill(tmp_path / "whole", batches)))
