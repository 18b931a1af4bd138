import asyncio
import subprocess
import time

import numpy as np
import pytest
import trustme

from support.clients import Client
from support.commands import Serve
from support.servers import Mosquitto, program
from support.stores import T0, settings_of, wind
from tuuli.config.problems import TuuliError
from tuuli.ingest.mqtt.link import BrokerError, LoginError, Outgoing, connect
from tuuli.ingest.mqtt.publisher import Publisher, service_is_online


def mqtt(url, more=""):
    return settings_of(f"[mqtt]\nurl = '{url}'\n{more}").mqtt


@pytest.mark.parametrize("version_5", [False, True])
def test_what_was_received_but_not_acknowledged_comes_again(mosquitto, version_5):
    async def visit(take, acknowledge, publish=0):
        async with connect(mqtt(mosquitto.url), "session", version_5=version_5) as link:
            await link.subscribe("t")
            if publish:
                await link.publish(*(Outgoing("t", b"%d" % n) for n in range(publish)))
            messages = link.messages()
            received = [await asyncio.wait_for(anext(messages), 30) for _ in range(take)]
            for message in received[:acknowledge]:
                link.acknowledge(message)
            return [int(message.payload) for message in received]

    assert asyncio.run(visit(10, 4, publish=10)) == list(range(10))
    assert asyncio.run(visit(6, 6)) == list(range(4, 10))


def test_a_burst_far_over_a_stock_mosquittos_queue_loses_nothing(mosquitto, tmp_path):
    async def burst():
        async with Publisher(mqtt(mosquitto.url), 60) as publisher:
            for step in range(8000):
                await publisher.send(wind([step % 20], step))
            await publisher.send(wind([1], 9000, quantity="power_w"))
            assert await publisher.drain() == []
            return await publisher.ask("roof", T0, T0 + 10**8)

    with Serve(tmp_path, broker=mosquitto) as service:
        holdings = asyncio.run(burst())
        assert [row["wind_speed_ms"] for row in service.export("observations")[:-1]] == list(
            np.arange(8000) % 20
        )
    assert (holdings.newest, holdings.spans) == (T0 + 600 * 7999, [(T0, T0 + 600 * 7999)])


def test_a_correction_waits_for_the_receipt_of_what_it_corrects(mosquitto):
    async def correct():
        async with Publisher(mqtt(mosquitto.url), 1) as publisher:
            await publisher.send(wind([1, 1]))
            await publisher.send(wind([2], first_step=2))

    with Client(mosquitto.port, "tuuli/in/#") as watcher:
        with pytest.raises(TuuliError, match=r"no service on .* has confirmed tuuli/in/roof/observation"):
            asyncio.run(correct())
        assert [sent["wind_speed_ms"] for sent in watcher.received("tuuli/in/roof/observation")] == [[1, 1]]


def test_a_publisher_can_be_left_at_any_moment_of_connecting(mosquitto):
    async def leave_after(turns):
        async with Publisher(mqtt(mosquitto.url)):
            for _ in range(turns):
                time.sleep(0.001)
                await asyncio.sleep(0)
        return any("_stay_connected" in repr(task) for task in asyncio.all_tasks())

    async def leave_at_every_moment():
        async with asyncio.timeout(60):
            return [await leave_after(turns) for turns in range(40)]

    assert not any(asyncio.run(leave_at_every_moment()))


def test_tls_is_verified_and_the_login_is_used(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", "users", "me", "hunter2"], check=True)
    lines = "certfile server.pem\nkeyfile server.pem\npassword_file users"
    with Mosquitto(tmp_path, lines) as broker:
        broker.url, trust = f"mqtts://127.0.0.1:{broker.port}", f"ca_file = '{tmp_path}/ca.pem'\n"
        login = "username = 'me'\npassword = 'hunter2'\n"
        with pytest.raises(BrokerError, match="certificate verify failed"):
            asyncio.run(service_is_online(mqtt(broker.url, login)))
        with pytest.raises(BrokerError, match="certificate verify failed"):
            asyncio.run(service_is_online(mqtt(f"mqtts://localhost:{broker.port}", trust + login)))
        with pytest.raises(LoginError, match="refused the login"):
            asyncio.run(service_is_online(mqtt(broker.url, trust + login.replace("2", "3"))))
        with Serve(tmp_path, f"[mqtt]\n{trust}{login}", broker) as service:
            assert asyncio.run(service_is_online(mqtt(broker.url, trust + login)))
        assert "hunter2" not in service.log
