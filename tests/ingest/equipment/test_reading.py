import json
import math
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from support.equipment import AT, CASES, entry
from support.stores import settings_of
from tuuli.ingest.equipment.reading import InputReader

WIND = "wind_speed_ms = { from = 'w', unit = 'm/s' }"


def reader(keys, topic="a/b"):
    found = settings_of("timezone = 'Europe/Helsinki'\n" + entry("roof", topic, keys))
    return InputReader(found.inputs[0], found.zone, found.limits)


def read(one, payload, arrived=AT + 10):
    return one.read(
        one.input.topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), arrived
    )


def test_a_unit_is_never_guessed():
    with pytest.raises(ValidationError, match="needs a unit"):
        reader("wind_speed_ms = { from = 'w' }")
    found = read(reader("kind = 'ecowitt'"), {"windspeed": 14.3, "solarradiation": 45})
    assert [sample.quantity for sample in found.untimed] == ["irradiance_wm2"]
    assert "none is guessed" in found.problems[0]


def test_the_autumn_hours_are_told_apart_by_their_order():
    one, first = reader(f"time = 't'\n{WIND}"), int(datetime(2025, 10, 25, 23, 40, tzinfo=UTC).timestamp())
    clock = ["02:40", "03:00", "03:20", "03:40", "03:00", "03:20", "03:40", "04:00"]
    times = [read(one, {"t": f"2025-10-26T{at}:00", "w": 5}).timed[0].time for at in clock]
    assert times == [first + 1200 * step for step in range(8)]


def test_after_a_restart_the_autumn_hour_is_told_by_arrival():
    second = int(datetime(2025, 10, 26, 1, 20, tzinfo=UTC).timestamp())
    found = read(reader(f"time = 't'\n{WIND}"), {"t": "2025-10-26T03:20:00", "w": 5}, second + 3)
    assert found.timed[0].time == second


@pytest.mark.parametrize("speeds", [(6.4, 6.4, 51), (51, 6.4, 6.4), (6.4, 51), (51, 6.4)])
def test_a_corrupt_repeat_does_not_win(speeds):
    one = reader("kind = 'rtl_433'")
    read(one, {"time": AT - 16, "wind_avg_m_s": 6})
    assert [read(one, {"time": AT, "wind_avg_m_s": speed}).timed[0].value for speed in speeds][-1] == 6.4


def test_a_second_device_is_not_mixed_in():
    one = reader("kind = 'rtl_433'")
    assert read(one, {"model": "A", "id": 1, "time": AT, "wind_avg_m_s": 6}).timed
    other = read(one, {"model": "A", "id": 2, "time": AT + 1, "wind_avg_m_s": 1})
    assert not other.timed and "`where`" in other.problems[0]


@pytest.mark.parametrize("payload", [b'{"value": null}', b""])
def test_a_victron_value_that_is_gone_is_missing(payload):
    [sample] = read(reader("kind = 'victron'", "N/00aa/battery/1/Soc"), payload).untimed
    assert math.isnan(sample.value)


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b'{"t": 188, "w": 5}', "not set"),
        (b'{"t": %d, "w": 5}' % (AT + 7200), "in the future"),
        (b'{"w": 5}', "no time at t"),
        (b'{"t": "S3CRET", "w": 5}', "neither ISO 8601"),
        (b'{"t": %d, "w": "S3CRET"}' % AT, "not a number"),
        (b'{"t": %d, "w": [1, 2]}' % AT, "w[0]"),
        (b'{"PASSKEY": "S3CRET", ', "not valid JSON"),
        (b"PASSKEY=S3CRET and more", "line protocol"),
        (b"[" * 17 + b"]" * 17, "limits.input_nesting"),
        (b'{"wind": 5}', "any of its fields"),
    ],
)
def test_a_problem_is_named_without_quoting_the_payload(payload, words):
    found = read(reader(f"time = 't'\n{WIND}"), payload)
    [problem] = found.problems
    assert words in problem and "S3CRET" not in problem and not found.timed + found.untimed


def test_several_lines_of_line_protocol_with_no_kind():
    lines = f'm,host=a w=1,s="x y" {AT}000\nm,host=b w=2 {AT}000\nm,host=a w=3i {AT + 1}000'
    found = read(reader(f"where = {{ host = 'a' }}\n{WIND}"), lines.encode())
    assert [(sample.time, sample.value) for sample in found.timed] == [(AT, 1), (AT + 1, 3)]


@settings(max_examples=600)
@given(st.sampled_from(sorted(CASES)), st.data())
def test_damaged_bytes_give_finite_samples_or_a_problem(name, data):
    case = CASES[name]
    start = data.draw(st.integers(0, len(case.payload)))
    end = data.draw(st.integers(start, min(start + 12, len(case.payload))))
    junk = st.sampled_from([b"1e999", b"null", b"true", b"[]", b"{}", b"-", b"9" * 30, b'"', b"NaN"])
    payload = case.payload[:start] + data.draw(st.binary(max_size=4) | junk) + case.payload[end:]
    found = read(reader(case.keys, case.topic), payload)
    assert all(
        not math.isinf(sample.value) and sample.time < AT + 1000 for sample in found.timed + found.untimed
    )
