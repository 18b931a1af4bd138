"""When values stand, how parts add up, and what is said of an input, on a clock that the test moves."""

import json
import math
import random
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from support.equipment import AT, Bench, entry
from support.stores import settings_of
from tuuli.ingest.equipment.clocks import Age

METER = "power_w = { unit = 'W' }\n"
CHANGES = f"{METER}on_change = true\n"
HOUR = 3600


def values(samples):
    return [None if math.isnan(sample.value) else sample.value for sample in samples]


def test_one_zero_is_repeated_as_held_with_few_writes_and_no_gap():
    meter = Bench(entry("roof", "m", CHANGES))
    meter.wait(17).send("m", 0).wait(5 * HOUR)
    first, *repeats = meter.samples
    assert not first.held and all(sample.held and sample.value == 0 for sample in repeats)
    times = [sample.time for sample in meter.samples] + [meter.now]
    assert len(repeats) == 60 and max(b - a for a, b in pairwise(times)) <= 450
    assert meter.states() == ["held"]


def test_a_source_that_keeps_changing_is_never_held():
    meter = Bench(entry("roof", "m", CHANGES))
    for watts in range(100):
        meter.send("m", watts).wait(30)
    assert not any(sample.held for sample in meter.samples)


def test_offline_ends_the_value_and_online_brings_it_back():
    meter = Bench(entry("roof", "m", f"{CHANGES}availability = 'will'"))
    meter.send("m", 500).live.set_availability(1, "will", False)
    assert values(meter.wait(HOUR).samples) == [500, None] and meter.states() == ["offline"]
    assert meter.samples[1].time > meter.samples[0].time
    meter.live.set_availability(1, "will", True)
    assert values(meter.wait(5).samples) == [500, None, 500] and meter.states() == ["held"]


def test_a_retained_value_waits_for_a_heartbeat_and_ends_with_it():
    meter = Bench(entry("roof", "m", f"{CHANGES}heartbeat = 'uptime'"))
    assert meter.send("m", 500, Age.RETAINED).wait(300).samples == []
    meter.live.note_sign_of_life(1)
    last_beat = meter.now
    *held, end = meter.wait(HOUR).samples
    assert set(values(held)) == {500} and math.isnan(end.value) and end.time <= last_beat + 610
    assert meter.states() == ["offline"]


@pytest.mark.parametrize("ending", ["unavailable", -9999])
def test_a_missing_or_impossible_value_does_not_stand(ending):
    meter = Bench(entry("roof", "m", CHANGES))
    meter.send("m", 500).wait(10).send("m", ending).wait(HOUR)
    assert len(meter.samples) == 2 and meter.states() != ["held"]
    assert meter.live.findings(1)[0].warns


def test_a_lost_link_ends_the_value_until_it_is_sent_again():
    meter = Bench(entry("roof", "m", CHANGES))
    meter.send("m", 500).wait(10).live.disconnect(1, "lost the broker")
    assert meter.wait(60).states() == ["failing"]
    assert values(meter.connected().wait(HOUR).samples) == [500, None] and meter.states() == ["silent"]


TIMED_CHANGES = entry("roof", "m", "time = 't'\non_change = true\npower_w = { from = 'p', unit = 'W' }")


def test_a_restart_ends_a_value_whose_changes_were_not_kept():
    before = Bench(TIMED_CHANGES).wait(5).send("m", {"t": AT + 5, "p": 500})
    [end] = Bench(TIMED_CHANGES, before.note(), AT + HOUR).wait(900).samples
    assert math.isnan(end.value) and end.time == AT + 6


def test_a_value_stands_through_a_restart_between_the_changes_that_the_broker_kept():
    before = Bench(TIMED_CHANGES).send("m", {"t": AT, "p": 500}, queued=True).wait(HOUR)
    after, change = Bench(TIMED_CHANGES, before.note(), AT + 5 * HOUR), {"t": AT + 3 * HOUR, "p": 0}
    after.live.expect_backlog(1, after.now + 20)
    after.send("m", change, Age.RETAINED).wait(15).send("m", change, Age.UNKNOWN, queued=True).wait(10)
    stored = {sample.time - AT: sample.value for sample in before.samples + after.samples}
    assert stored.pop(5 * HOUR + 20) == 0
    assert stored == {at: 500 * (at < 3 * HOUR) for at in range(0, 5 * HOUR + 1, 300)}


def test_an_old_retained_value_stands_only_from_when_it_is_heard():
    meter = Bench(TIMED_CHANGES).send("m", {"t": AT - 5 * HOUR, "p": 500}, Age.RETAINED).wait(5)
    assert [(sample.time, sample.held) for sample in meter.samples] == [
        (AT - 5 * HOUR, False),
        (AT + 5, True),
    ]


def test_the_note_of_an_earlier_release_still_ends_the_values():
    status = {"site": "roof", "topic": "m", "kind": None, "broker": None, "reads": ["power_w"]}
    status |= {
        "last_message": AT,
        "values": {"power_w": 5},
        "problem": None,
        "problem_at": None,
        "queued": False,
    }
    note = json.dumps({"statuses": [status], "listening_at": {"abc": AT + 9}})
    meter = Bench(entry("roof", "m", METER), note, AT + HOUR)
    assert [sample.time for sample in meter.samples] == [AT + 10] and meter.states() == ["ok"]


def test_silence_is_named_after_twice_the_hold_and_for_the_one_sensor_that_stopped():
    station = Bench(entry("roof", "w", "kind = 'weewx'"))
    station.send("w", {"windSpeed_mps": 5, "outTemp_C": 3, "windDir": 90})
    assert station.wait(1190).states() == ["ok"]
    assert station.wait(20).states() == ["silent"]
    [finding] = station.send("w", {"outTemp_C": 3}).live.findings(1)
    assert finding.text == "no wind_speed_ms has come since 2025-12-01 10:10 UTC."
    assert station.send("w", {"windSpeed_mps": 0}).states() == ["ok"]


def phases(topics, more=""):
    return "".join(entry("home", topic, f"load_w = {{ unit = 'W' }}\n{more}") for topic in topics)


def test_a_sum_is_unknown_while_a_part_is_missing():
    house = Bench(phases(["a", "b"], "add = true"))
    house.send("a", 100).wait(5).send("b", 20).wait(5).send("a", 300).wait(700).send("a", 400)
    assert values(house.samples) == [None, 120, 320, None]


def test_under_a_wildcard_no_sum_is_left_without_a_part_that_came_later():
    house = Bench(phases(["p/+"], "add = true"))
    house.send("p/1", 100).wait(100).send("p/2", 20).send("p/unused", "null").wait(100).send("p/3", 3)
    assert {sample.time: sample.value for sample in house.samples} == {AT: 123, AT + 100: 123, AT + 200: 123}


@given(st.permutations([(part, second) for part in "ab" for second in range(0, 200, 40)]))
def test_the_sums_of_timed_parts_do_not_depend_on_the_order_of_arrival(order):
    keys = "add = true\ntime = 't'\nload_w = { from = 'p', unit = 'W' }"
    house = Bench(entry("home", "a", keys) + entry("home", "b", keys), now=AT + 300)
    for part, second in order:
        house.send(part, {"t": AT + second + 7 * (part == "b"), "p": second * (1000 if part == "b" else 1)})
    sums = {sample.time - AT: sample.value for sample in house.samples if not math.isnan(sample.value)}
    expected = {second + 7: second * 1001 for second in range(0, 200, 40)}
    assert sums == expected | {second: second + 1000 * (second - 40) for second in range(40, 200, 40)}


def test_a_blink_of_one_counter_is_no_reset_of_the_sum():
    keys = "add = true\nload_w = { unit = 'Wh' }"
    house = Bench(entry("home", "a", keys) + entry("home", "b", keys))
    house.send("a", 1000).send("b", 500).wait(60).send("b", 0).wait(60).send("b", 510)
    assert values(house.samples) == [None, 1500, 1510] and house.samples[-1].is_counter


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (phases(["em/L1/power", "em/L2/power"]), "add = true"),
        (phases(["em/phase_a", "em/phase_b"]), "add = true"),
        (phases(["s/status/em1:0", "s/status/em1:1"]), "add = true"),
        (phases(["N/aa/solarcharger/278/Yield/Power", "N/aa/solarcharger/279/Yield/Power"]), "add = true"),
        (
            "".join(entry("home", "t", f"load_w = {{ from = 'P[{n}]', unit = 'W' }}") for n in (0, 1)),
            "add = true",
        ),
        (phases(["a"], "add = true") + phases(["b"]), "add = true on each"),
        (phases(["a", "a"], "add = true"), "counted twice"),
        (
            phases(["a"], "add = true") + entry("home", "b", "add = true\nload_w = { unit = 'kWh' }"),
            "counter",
        ),
        (entry("home", "b", "add = true\nbattery_pct = {}"), "only a power"),
        (entry("home", "b", f"{METER}heartbeat = 'x'"), "on_change = true"),
    ],
)
def test_settings_that_cannot_work_are_refused(toml, words):
    with pytest.raises(ValidationError, match=words):
        settings_of(toml)


@pytest.mark.parametrize("topics", [("s/status/switch:0", "s/events/rpc"), ("meter1/power", "meter2/power")])
def test_two_topics_of_one_meter_are_both_read(topics):
    house, chance, watts = Bench(phases(topics)), random.Random(1), 1000
    for step in range(2000):
        watts = min(max(watts * chance.uniform(0.7, 1.43), 100), 5000)
        house.send(topics[step % 2], watts).wait(5)
    assert len(house.samples) == 2000 and house.states() == ["ok", "ok"]


def test_of_two_meters_that_contradict_each_other_the_first_is_read_until_it_falls_silent():
    house = Bench(phases(["kitchen", "garage"]))
    for _ in range(20):
        house.send("kitchen", 900).wait(5).send("garage", 100).wait(5)
    assert set(values(house.samples[-15:])) == {900} and house.states() == ["ok", "conflict"]
    assert "kitchen" in house.live.findings(2)[0].text
    assert values(house.wait(700).send("garage", 100).samples)[-1] == 100


TIMED = "time = 't'\npower_w = { from = 'p', unit = 'W' }\n"


def local(at, hours):
    return datetime.fromtimestamp(at, timezone(timedelta(hours=hours))).strftime("%Y-%m-%dT%H:%M:%S")


@pytest.mark.parametrize(("hours", "name"), [(-1, "Etc/GMT+1"), (1, "Etc/GMT-1")])
def test_a_wrong_zone_is_named_and_corrected_also_for_a_backlog_after_a_restart(hours, name):
    meter = Bench(toml := entry("roof", "m", TIMED))
    for _ in range(4):
        meter.wait(60).send("m", {"t": local(meter.now, hours), "p": 1})
    assert [sample.time for sample in meter.samples[-2:]] == [meter.now - 60, meter.now]
    assert meter.states() == ["clock"] and f'"{name}"' in meter.live.findings(1)[0].text

    later = Bench(toml, meter.note(), AT + 3 * HOUR)
    later.send("m", {"t": local(AT + 2 * HOUR, hours), "p": 2}, Age.UNKNOWN)
    assert later.samples[-1].time == AT + 2 * HOUR
    assert Bench(f"{toml}timezone = '{name}'", meter.note()).states() == ["ok"]
    assert later.send("m", {"t": local(later.now, 0), "p": 3}).states() == ["ok"]
    assert later.samples[-1].time == later.now


def test_a_clock_that_is_an_hour_behind_is_named_but_readings_that_may_be_late_keep_their_time():
    meter = Bench(entry("roof", "m", TIMED))
    for _ in range(3):
        meter.wait(300).send("m", {"t": datetime.fromtimestamp(meter.now - HOUR, UTC).isoformat(), "p": 1})
    assert meter.samples[-1].time == meter.now - HOUR
    assert "1 h behind their arrival" in meter.live.findings(1)[0].text


def test_neither_a_backlog_nor_a_batch_is_taken_for_a_wrong_clock():
    logger = Bench(entry("roof", "m", TIMED))
    stamps = list(range(AT - 5 * HOUR, AT, 900))
    for stamp in stamps:
        assert logger.wait(5).send("m", {"t": local(stamp, 0), "p": 1}).states() == ["ok"]
    assert [sample.time for sample in logger.samples] == stamps
    for _ in range(4):
        logger.wait(HOUR)
        rows = [{"t": local(logger.now - back, 0), "p": 1} for back in (HOUR, 1800, 0)]
        assert logger.send("m", {"metrics": rows}).states() == ["ok"]
