"""When our own clock is doubted, on clocks that the tests move."""

import json
import time

import pytest

from support.memory_database import MemoryDatabase
from support.stores import settings_of
from tuuli.ingest.mqtt.link import Received
from tuuli.stream.service import arrival as arrivals
from tuuli.stream.service.arrival import Arrival
from tuuli.stream.service.clock import system
from tuuli.stream.service.clock.early_messages import EarlyMessages
from tuuli.stream.service.clock.own_clock import OwnClock
from tuuli.stream.service.clock.senders import Stamp

HOUR_S, DAY_S = 3600, 86400
LIMITS = settings_of().limits


class Machine:
    def __init__(self):
        self.steady, self.wall, self.is_synchronised = 100.0, 1_800_000_000.0, False

    def wait(self, seconds):
        self.steady, self.wall = self.steady + seconds, self.wall + seconds


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setattr(time, "time", lambda: machine.wall)
    monkeypatch.setattr(system, "steady_s", lambda: machine.steady)
    monkeypatch.setattr(arrivals, "steady_s", lambda: machine.steady)
    monkeypatch.setattr(system, "is_synchronised", lambda: machine.is_synchronised)
    return machine


def send_steadily(machine, clock, **offsets_s):
    for _ in range(4):
        for sender, offset_s in offsets_s.items():
            clock.hear(sender, Stamp(offset_s, offset_s > 900, is_queued=False))
        machine.wait(10)


@pytest.mark.parametrize(
    ("offsets_s", "doubt"),
    [
        ({"a": HOUR_S}, None),
        ({"a": -HOUR_S}, None),
        ({"a": HOUR_S, "b": 400 * DAY_S}, None),
        ({"a": HOUR_S, "b": HOUR_S, "c": 2}, None),
        ({"a": -1200, "b": -1200}, None),
        ({"a": HOUR_S, "b": HOUR_S}, "it is 1 h behind the time stamps of every sender (a, b)"),
        ({"a": -3 * HOUR_S, "b": -3 * HOUR_S}, "it is 3 h ahead of the time stamps of every sender (a, b)"),
    ],
)
def test_it_is_doubted_only_if_the_senders_agree_against_it(machine, offsets_s, doubt):
    clock = OwnClock(machine.wall)
    send_steadily(machine, clock, **offsets_s)
    assert clock.doubt == doubt


def test_a_clock_that_ran_ahead_of_the_senders_is_trusted_once_it_is_set_back(machine):
    clock = OwnClock(machine.wall)
    send_steadily(machine, clock, a=-3 * HOUR_S, b=-3 * HOUR_S)
    assert clock.doubt
    machine.wall -= 3 * HOUR_S
    assert clock.doubt is None


@pytest.mark.parametrize("ended_by", ["time", "a sender", "a time service"])
def test_the_doubt_after_a_jump_ends(machine, ended_by):
    clock = OwnClock(machine.wall)
    machine.wall += 5 * HOUR_S
    assert "has jumped 5 h ahead" in clock.doubt
    machine.is_synchronised = ended_by == "a time service"
    send_steadily(machine, clock, **({"a": 1} if ended_by == "a sender" else {}))
    assert (clock.doubt is None) == (ended_by != "time")
    machine.wait(600)
    assert clock.doubt is None


def test_only_a_time_service_outweighs_the_newest_commit(machine):
    clock = OwnClock(machine.wall + DAY_S)
    send_steadily(machine, clock, on_this_machine=0)
    assert "before the newest commit" in clock.doubt
    machine.is_synchronised = True
    machine.wait(1)
    assert clock.doubt is None


def test_a_clock_that_was_behind_the_newest_commit_is_not_mended_by_waiting(machine):
    clock = OwnClock(machine.wall + HOUR_S)
    assert clock.doubt
    machine.wait(2 * HOUR_S)
    assert clock.doubt == "it was 1 h before the newest commit, and has not been set since"
    machine.wall += HOUR_S
    assert clock.doubt is None


@pytest.mark.parametrize(("is_synchronised", "is_doubted"), [(False, True), (True, False), (None, False)])
def test_a_long_absence_is_doubted_where_a_time_service_could_vouch_and_does_not(
    machine, is_synchronised, is_doubted
):
    machine.is_synchronised = is_synchronised
    assert bool(OwnClock(machine.wall - 60 * DAY_S).doubt) == is_doubted


def offer(early, store, at):
    """Return whether an observation of this time is held, and else why it is refused."""
    payload = json.dumps({"time": int(at), "wind_speed_ms": 5}).encode()
    arrival = Arrival(Received("tuuli/in/roof/observation", payload, 1, 1, False), LIMITS)
    decoded = arrival.decoded()
    return "held" if early.holds(arrival, decoded, store) else decoded.refusal


def test_a_refused_message_is_taken_if_our_clock_then_jumps_to_it_but_never_for_having_waited(machine):
    store, clock = MemoryDatabase(), OwnClock(None)
    early = EarlyMessages(clock, store.notes, LIMITS)
    for ahead_s in (2 * HOUR_S, HOUR_S):
        assert "in the future" in offer(early, store, machine.wall + ahead_s)
    machine.wait(3 * HOUR_S)
    assert early.take_due() == []

    machine.wall, machine.is_synchronised = machine.wall + HOUR_S, True
    assert [one.decoded().refusal is None for one in early.take_due()] == [False, True]
    assert store.notes == {}


def test_a_held_message_is_refused_once_another_sender_shows_our_clock_to_be_right(machine):
    store, clock = MemoryDatabase(), OwnClock(None)
    early = EarlyMessages(clock, store.notes, LIMITS)
    assert [offer(early, store, machine.wall + ahead_s) for ahead_s in (600, 1200)] == [None, "held"]
    assert clock.doubt and early.take_due() == [] and len(store.notes) == 1
    machine.wait(HOUR_S)
    send_steadily(machine, clock, barn=0)
    [arrival] = early.take_due()
    assert not early.holds(arrival, decoded := arrival.decoded(), store)
    assert "in the future" in decoded.refusal and store.notes == {}
