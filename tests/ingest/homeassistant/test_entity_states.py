"""What needs no Home Assistant: settings, the reading of states, and servers that are something else."""

import asyncio
import logging
import math
import time
from email.utils import formatdate

import pytest
from pydantic import ValidationError
from websockets.asyncio.server import serve

from support.commands import Serve, tuuli
from support.servers import eventually, free_port
from support.stores import T0, settings_of
from tuuli.config.homeassistant import HomeAssistant
from tuuli.config.saved_settings import SavedSettings
from tuuli.ingest.homeassistant.fetching import step_means
from tuuli.ingest.homeassistant.gaps import Gap
from tuuli.ingest.homeassistant.history import as_samples
from tuuli.ingest.homeassistant.link import HomeAssistantError, connect
from tuuli.ingest.homeassistant.states import EntityState, read_state

LINK = "[homeassistant]\nurl = 'http://127.0.0.1:1'\ntoken = 'S3CRET'\n"


def input_of(keys, entity="sensor.x", link=LINK):
    return settings_of(f"{link}[[inputs]]\nsite = 'roof'\nentity = '{entity}'\n{keys}").inputs[0]


def state(said, unit="W", at=0):
    return EntityState("sensor.x", str(said), {"unit_of_measurement": unit}, T0 + at)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"keys": ""}, "say which one quantity"),
        ({"keys": "power_w = {}\nload_w = {}"}, "say which one quantity"),
        ({"keys": "power_w = { from = 'a' }"}, "has no `from`"),
        ({"keys": "power_w = {}\ntopic = 'a'"}, "cannot go with `entity`"),
        ({"keys": "power_w = {}", "entity": "Turbine power"}, "should be the id of an entity"),
        ({"keys": "power_w = {}", "link": ""}, "needs url and token under"),
        ({"keys": "power_w = {}", "link": LINK.replace("//", "//me:S3CRET@")}, "must have no login"),
    ],
)
def test_wrong_settings_are_refused_with_their_cause(given, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        input_of(**given)
    assert "S3CRET" not in str(refusal.value)


def test_a_store_remembers_neither_the_token_nor_the_address():
    assert SavedSettings.of(settings_of(f"{LINK}discovery = true"), {}).given["homeassistant"] == {
        "discovery": True
    }


@pytest.mark.parametrize(
    ("keys", "said", "unit", "expected"),
    [
        ("power_w = { unit = 'W', scale = -1 }", "-2", "kW", 2000),
        ("power_w = { unit = 'kW' }", "2", None, 2000),
        ("irradiance_wm2 = {}", "300", "W/m²", 300),
        ("wind_direction_deg = {}", "90", "°", 90),
        ("wind_speed_ms = {}", "36", "kn", 18.52),
        ("power_w = {}", "2", None, "none is guessed"),
        ("power_w = {}", "2", "mW", "is none of"),
        ("wind_speed_ms = {}", "4", "Beaufort", "is none of"),
        ("power_w = {}", "on", "W", "not a number"),
        ("power_w = {}", "1e308", "GW", "too large"),
    ],
)
def test_the_entitys_unit_wins_and_none_is_guessed(keys, said, unit, expected):
    sample, problem = read_state(input_of(keys), state(said, unit))
    if isinstance(expected, str):
        assert expected in problem and math.isnan(sample.value)
    else:
        assert (sample.value, problem) == (pytest.approx(expected), None)


def test_a_past_state_is_repeated_as_held_until_it_ends():
    states = [
        state(5, at=-99),
        state(5, at=10),
        state(7, at=700),
        state(8, at=700.5),
        state("unknown", at=1000),
    ]
    samples = as_samples(input_of("power_w = {}"), states, T0 + 1, T0 + 3000)
    assert [(one.time - T0, str(one.value), one.held) for one in samples] == [
        (1, "5.0", True),
        (300, "5.0", True),
        (600, "5.0", True),
        (700, "8.0", False),
        (900, "8.0", True),
        (1000, "nan", False),
    ]


def test_directions_are_averaged_round_the_compass():
    states = [state(350, "°"), state(30, "°", 300)]
    means = step_means(as_samples(input_of("wind_direction_deg = {}"), states, T0, T0 + 600), 600, T0 + 600)
    assert (means.time.tolist(), means.value.tolist()) == ([T0 + 600], [10])


def test_a_gap_reaches_back_to_before_a_dead_link_was_noticed():
    meter = input_of("power_w = {}")
    assert Gap.of(meter, T0, T0 - 20, T0 + 100)[1:] == (T0 - 19, T0 + 1)
    assert Gap.of(meter, T0, T0 - 9999, T0 + 100).start == T0 - 44
    assert Gap.of(meter, T0, None, T0 + 100).start == T0 + 1


@pytest.mark.parametrize(
    ("server", "cause"),
    [
        ("none", "cannot reach Home Assistant at .*: Connection refused"),
        ("redirect", "the answer is HTTP 302"),
        ("stranger", "the login got no proper answer"),
        ("early", "is 60 minutes ahead of this machine's"),
    ],
)
def test_a_server_that_cannot_be_read_is_named_and_no_log_has_the_token(server, cause, caplog):
    caplog.set_level(logging.DEBUG)
    port, received = free_port(), []

    def answer_handshake(connection, _request, response):
        if server == "redirect":
            response = connection.respond(302, "")
            response.headers["Location"] = f"ws://127.0.0.1:{port}/elsewhere"
        elif server == "early":
            del response.headers["Date"]
            response.headers["Date"] = formatdate(time.time() + 3600, usegmt=True)
        return response

    async def talk(socket):
        await socket.send("hello" if server == "stranger" else '{"type": "auth_required"}')
        async for message in socket:
            received.append(message)
            await socket.send('{"type": "auth_ok"}')

    async def read():
        url = f"http://127.0.0.1:{free_port() if server == 'none' else port}"
        async with (
            serve(talk, "127.0.0.1", port, process_response=answer_handshake, logger=logging.Logger("", 99)),
            connect(HomeAssistant(url=url, token="S3CRET")),
        ):
            pass

    with pytest.raises(HomeAssistantError, match=cause):
        asyncio.run(read())
    assert "S3CRET" not in caplog.text and len(received) == (server == "early")


def test_a_reload_takes_another_address_though_no_input_has_changed(tmp_path):
    first, second = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    settings = LINK.replace("http://127.0.0.1:1", first)
    settings += "[[inputs]]\nsite = 'roof'\nentity = 'sensor.x'\npower_w = {}"
    with Serve(tmp_path, settings) as service:
        eventually(lambda: first in str(service.health()["warnings"]), what=lambda: service.log)
        service.config.write_text(settings.replace(first, second))
        tuuli("reload", "--store", service.store)
        eventually(lambda: second in str(service.health()["warnings"]), what=lambda: service.log)
