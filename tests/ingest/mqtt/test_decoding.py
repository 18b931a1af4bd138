import json

import numpy as np
import pytest

from support.stores import T0, settings_of, wind
from tuuli.ingest.batches import Forecasts, SiteInfo
from tuuli.ingest.mqtt.decoding import decode
from tuuli.ingest.mqtt.encoding import encode

NOW = T0 + 86400
LIMITS = settings_of("[limits]\npayload_bytes = 5000\nrows = 100").limits


def decoded(payload, kind="observation", site="roof"):
    raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return decode(f"tuuli/in/{site}/{kind}", raw, LIMITS, NOW)


@pytest.mark.parametrize("time", ["2021-01-01T00:00:00Z", "2021-01-01T02:00+02:00", T0, T0 + 0.4, [T0]])
def test_a_single_observation_is_a_batch_of_one(time):
    found = decoded({"time": time, "wind_speed_ms": 6, "temperature_c": None}, site="My Roof")
    assert (found.refusal, found.content.site, found.content.time.tolist()) == (None, "my_roof", [T0])
    assert {key: values.tolist() for key, values in found.content.values.items()} == {"wind_speed_ms": [6.0]}


def test_a_time_that_marks_the_start_is_moved_to_the_end():
    assert decoded({"time": T0, "power_w": 1, "label": "start", "step_minutes": 15}).content.time == T0 + 900
    assert decoded({"time": T0, "power_w": 1, "label": "start"}, "forecast").content.time == T0 + 3600


def test_a_wind_forecast_is_for_an_instant_and_a_power_forecast_is_not():
    assert decoded({"time": T0, "wind_speed_ms": 1}, "forecast").content.instant
    assert not decoded({"time": T0, "power_w": 1}, "forecast").content.instant


@pytest.mark.parametrize(
    ("kind", "payload", "reason"),
    [
        ("observation", b"{", "not valid JSON"),
        ("observation", b"\xff\xfe", "not valid JSON"),
        ("observation", [1], "should be a JSON object"),
        ("observation", {"wind_speed_ms": 1}, "time: is required"),
        ("observation", {"time": T0}, "no quantity"),
        (
            "observation",
            {"time": T0, "wind_speed": 1},
            "wind_speed: unknown key; did you mean 'wind_speed_ms'?",
        ),
        ("observation", {"time": T0, "wind_speed_ms": "6,4"}, "wind_speed_ms: should be a valid number"),
        ("observation", {"time": T0, "wind_speed_ms": True}, "wind_speed_ms: should be a valid number"),
        ("observation", {"time": T0, "power_w": float("inf")}, "power_w: should be a finite number"),
        ("observation", {"time": [T0, T0], "power_w": [1]}, "power_w has 1 values, but time has 2"),
        ("observation", {"time": T0 * 1000, "power_w": 1}, "looks like milliseconds"),
        ("observation", {"time": 10**30, "power_w": 1}, "neither ISO 8601"),
        ("observation", {"time": None, "power_w": 1}, "neither ISO 8601"),
        ("observation", {"time": "2021-01-01T00:00", "power_w": 1}, "has no UTC offset"),
        ("observation", {"time": "2099-01-01T00:00Z", "power_w": 1}, "in the future (limits.future)"),
        ("observation", {"time": "1850-01-01T00:00Z", "power_w": 1}, "in the past (limits.past)"),
        ("observation", {"time": "0001-01-01T00:00Z", "power_w": 1}, "in the past (limits.past)"),
        ("observation", {"time": T0, "power_w": 1, "step_minutes": 1440}, "step_minutes"),
        ("observation", {"time": [T0] * 101, "power_w": [1] * 101}, "limits.rows"),
        ("observation", b" " * 5001, "limits.payload_bytes"),
        ("observation", b"[" * 2000, "limits.nesting"),
        ("observations", {}, "did you mean 'observation'?"),
        ("observation/more", {}, "the topic should be"),
        ("forecast", {"time": T0, "power_w": 1, "wind_speed_ms": 1}, "either wind_speed_ms or power_w"),
        ("forecast", {"time": T0, "power_w": 1, "model": "a,b=c d"}, "no valid name"),
        ("forecast", {"time": T0, "power_w": 1, "model": "persistence"}, "built in"),
        (
            "forecast",
            {"time": T0, "power_w": 1, "issued": "2021-01-01"},
            "issued: '2021-01-01' has no UTC offset",
        ),
        ("info", {"latitude": 91}, "latitude: should be less than or equal to 90"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_refused_by_its_cause(kind, payload, reason):
    found = decoded(payload, kind)
    assert found.content is None
    assert reason in found.refusal


def test_a_bad_row_is_reported_and_the_rest_arrives():
    found = decoded({"time": [T0, "noon", T0 + 1200, T0 + 1800], "wind_speed_ms": [1, 2, "calm", 4]})
    assert found.content.values["wind_speed_ms"].tolist() == pytest.approx([1, np.nan, 4], nan_ok=True)
    assert found.refusal.startswith("1 of 4 rows left out, the rest kept; row 2: time")
    assert "wind_speed_ms: should be a valid number (1 of 4 values, first in row 3)" in found.refusal


@pytest.mark.parametrize("beside", [{}, {"temperature_c": "unknown"}, {"humidity": 81}, {"power_w": [[1]]}])
def test_a_good_value_is_kept_whatever_stands_beside_it(beside):
    found = decoded({"time": str(T0), "wind_speed_ms": "6.4"} | beside)
    assert (found.content.time.tolist(), found.content.values["wind_speed_ms"].tolist()) == ([T0], [6.4])
    assert found.dropped_keys == tuple(beside)


def test_a_misspelt_key_that_says_what_the_values_mean_refuses_the_message():
    found = decoded({"time": T0, "wind_speed_ms": 6.4, "step_minute": 60})
    assert found.content is None and "did you mean 'step_minutes'?" in found.refusal


@pytest.mark.parametrize(
    ("key", "hint"),
    [("wind_speed_kmh", "only in m/s: convert it"), ("temperature_f", "°C"), ("energy_wh", "")],
)
def test_a_hint_never_leads_to_another_unit(key, hint):
    refusal = decoded({"time": T0, key: 18}).refusal
    assert hint in refusal and "did you mean" not in refusal


@pytest.mark.parametrize(
    ("time", "reason"), [(188, "clock that is not set"), (NOW + 7200, "over 15m in the future")]
)
def test_only_a_live_observation_is_held_to_the_clock(time, reason):
    live = {"time": time, "wind_speed_ms": 8}
    assert reason in decoded(live).refusal
    assert decoded(live | {"replayed": True}).content and decoded(live | {"time": [time]}).content
    own = settings_of("[limits]\npast = '80y'\nfuture = '3h'").limits
    assert decode("tuuli/in/roof/observation", json.dumps(live).encode(), own, NOW).content


def test_brackets_in_a_name_are_no_nesting():
    assert decoded({"name": '\\"[[[[[[{{\n'}, "info").content.name == '\\"[[[[[[{{'


def test_a_refused_message_still_gets_its_receipt():
    assert decoded({"receipt": {"to": "me", "id": 7}, "time": "noon"}).receipt.id == 7


def test_batches_survive_being_cut_to_the_limits_and_sent():
    values = np.where(np.arange(140) % 9, np.random.default_rng(0).random(140), np.nan)
    sent = wind(values)
    parts = [decode(part.topic, part.payload(replayed=True), LIMITS, NOW) for part in encode(sent, LIMITS)]
    assert [part.refusal for part in parts] == [None, None]
    np.testing.assert_array_equal(
        np.concatenate([part.content.values["wind_speed_ms"] for part in parts]), values
    )

    forecast = Forecasts("roof", "m", sent.time[:1], "power_w", np.ones(1), sent.time[:1] - 60, 15)
    for batch in (forecast, SiteInfo("roof"), SiteInfo("roof", "Röof", 60.5)):
        [part] = encode(batch, LIMITS)
        assert decode(part.topic, part.payload(replayed=True), LIMITS, NOW).content == batch
