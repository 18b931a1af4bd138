"""The limits and habits of brokers other than a stock Mosquitto."""

import asyncio
import logging
import time

import numpy as np
import pytest
import trustme

from support.brokers import StrictBroker
from support.clients import Client
from support.commands import Serve
from support.servers import Mosquitto, eventually
from support.stores import T0, settings_of, wind
from tuuli.config.problems import UsageError
from tuuli.ingest.batches import Observations
from tuuli.ingest.mqtt.link import BrokerError, Outgoing, connect
from tuuli.ingest.mqtt.publisher import Publisher, service_is_online
from tuuli.stream.service.broker import embedded_broker

OPEN = "allow_anonymous true\n"


def mqtt(url, more=""):
    return settings_of(f"[mqtt]\nurl = '{url}'\n{more}").mqtt


def station_year(site):
    values = np.random.default_rng(0).uniform(1, 9, (2, 52_560)).round(3)
    time = T0 + 600 * np.arange(52_560)
    return Observations(site, time, {"wind_speed_ms": values[0], "temperature_c": values[1]})


def send(url, *batches):
    async def run():
        async with Publisher(mqtt(url), 30, replayed=True) as publisher:
            for batch in batches:
                await publisher.send(batch)
            assert await publisher.drain() == []
            return publisher.committed_rows

    return asyncio.run(run())


@pytest.fixture(scope="module")
def behind(tmp_path_factory):
    """A service that has a share of the sites, behind a broker that allows ten messages in flight."""
    folder = tmp_path_factory.mktemp("brokers")
    settings = "[share]\nname = 'north'\nsites = ['*']\n[homeassistant]\ndiscovery = true"
    with (
        Mosquitto(folder, OPEN + "max_inflight_messages 10") as broker,
        StrictBroker(broker.port, in_flight=10) as hivemq,
        Serve(folder, settings, hivemq) as service,
    ):
        yield broker, hivemq, service


def test_no_more_is_in_flight_than_the_broker_announces(behind):
    broker, hivemq, _ = behind
    step = (int(time.time()) - T0) // 600
    with Client(broker.port, "homeassistant/#") as home:
        assert send(hivemq.url, *(wind([5, 6], step - 1, f"site{n}") for n in range(30))) == 60
        for n in range(2):
            home.observe(f"site{n}", int(time.time()), wind_speed_ms=7)
        eventually(lambda: len(home.messages) > 20 or hivemq.violations)
    assert hivemq.violations == []


def test_a_message_stays_under_1_mb_where_the_broker_announces_nothing(behind):
    with StrictBroker(behind[0].port, packet_bytes=1_000_000) as emqx:
        assert send(emqx.url, station_year("emqx")) == 52_560
        assert emqx.violations == []


def test_messages_shrink_until_a_broker_with_an_unannounced_limit_takes_them(behind):
    with StrictBroker(behind[0].port, packet_bytes=131_072, only_3=True) as small:
        assert send(small.url, station_year("small").rows(slice(15_000))) == 15_000


def test_a_service_is_found_with_no_retained_message_for_a_wildcard(behind, mosquitto):
    with StrictBroker(behind[0].port, wildcard_retained=False) as rabbitmq:
        assert asyncio.run(service_is_online(mqtt(rabbitmq.url)))
    with StrictBroker(mosquitto.port, wildcard_retained=False) as rabbitmq, Client(mosquitto.port) as client:
        assert not asyncio.run(service_is_online(mqtt(rabbitmq.url)))
        client.publish("tuuli/status", b"online", retain=True)
        assert asyncio.run(service_is_online(mqtt(rabbitmq.url)))


def test_a_station_year_passes_the_packet_size_that_mosquitto_announces(tmp_path):
    with Mosquitto(tmp_path, OPEN + "max_packet_size 262144") as broker, Serve(tmp_path, broker=broker):
        assert send(broker.url, station_year("roof")) == 52_560
        assert "oversize" not in broker.log


def test_what_can_never_fit_is_left_out_and_said_once(tmp_path, caplog):
    async def publish(url):
        async with connect(mqtt(url), version_5=True) as link:
            await link.publish(*[Outgoing("large", bytes(2000))] * 3)
            await link.publish(Outgoing("small", b"1"))

    with Mosquitto(tmp_path, OPEN + "max_packet_size 1000") as broker, Client(broker.port, "#") as client:
        asyncio.run(publish(broker.url))
        assert client.wait_for("small") == 1
    [line] = caplog.messages
    assert "'large'" in line and "1000 bytes" in line


@pytest.mark.parametrize(
    ("code", "cause"), [(0x8E, "another client has the same id"), (0x96, "message rate"), (0, "access list")]
)
def test_a_broker_that_keeps_dropping_us_gets_growing_pauses_and_one_line(mosquitto, caplog, code, cause):
    async def persist(broker):
        async with Publisher(mqtt(broker.url)), asyncio.timeout(60):
            while len(broker.connected_at) < 6:
                await asyncio.sleep(0.01)

    with StrictBroker(mosquitto.port, drop_with=code) as broker, caplog.at_level(logging.INFO, "tuuli"):
        asyncio.run(persist(broker))
    assert (np.diff(broker.connected_at)[:5] >= [0.1, 0.2, 0.4, 0.8, 1.6]).all()
    lost, again = caplog.messages
    assert "lost the broker" in lost and "keeps dropping" in again and cause in again


def test_a_client_certificate_is_presented(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    ours = authority.issue_cert("tuuli.example")
    ours.private_key_and_cert_chain_pem.write_to_path(tmp_path / "both.pem")
    ours.private_key_pem.write_to_path(tmp_path / "key.pem")
    ours.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    lines = OPEN + "certfile server.pem\nkeyfile server.pem\ncafile ca.pem\nrequire_certificate true"

    with Mosquitto(tmp_path, lines) as broker:

        def look(more):
            settings = mqtt(f"mqtts://127.0.0.1:{broker.port}", f"ca_file = 'ca.pem'\n{more}")
            return asyncio.run(service_is_online(settings))

        assert look("cert_file = 'cert.pem'\nkey_file = 'key.pem'") is False
        assert look("cert_file = 'both.pem'") is False
        with pytest.raises(BrokerError, match="client certificate"):
            look("")
        with pytest.raises(UsageError, match=r"cert_file: .*cert\.pem"):
            look("cert_file = 'cert.pem'")


def test_the_embedded_broker_tells_a_client_of_mqtt_5_to_use_the_older_version():
    async def answer():
        async with embedded_broker(settings_of("mqtt.port = 0").mqtt) as url:
            reader, writer = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]))
            writer.write(b"\x10\x10\x00\x04MQTT\x05\x02\x00\x0f\x03\x21\x4e\x20\x00\x00")
            async with asyncio.timeout(30):
                said = await reader.read()
            writer.close()
            return said

    assert asyncio.run(answer()) == b"\x20\x02\x00\x01"
