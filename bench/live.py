"""Single observations through Mosquitto: how many a second, and how soon each shows."""

import asyncio
import contextlib
import json
import signal
import socket
import statistics
import time
from pathlib import Path

import aiomqtt
import numpy as np
import paho.mqtt.client as paho
import psutil
from measuring import YEAR_S, scratch, verdict

from support.clients import Client
from support.commands import Serve
from support.servers import InfluxDB, Mosquitto, eventually, program
from support.stores import fill
from tuuli.ingest.generated import generate

SITES, STEPS = 1000, 18
NOW = int(time.time()) // 600 * 600 - 3 * 86400


def queue_up(broker: Mosquitto, first_step: int, steps: int) -> None:
    """The broker holds the messages, so that publishing costs the consumer none of the processor."""
    speeds = np.random.default_rng(first_step).uniform(0, 12, (steps, SITES)).round(1)
    with Client(broker.port) as client:
        for (step, site), speed in np.ndenumerate(speeds):
            observation = {"time": NOW + 600 * (first_step + step), "wind_speed_ms": speed}
            client.publish(f"tuuli/in/site_{site}/observation", observation, wait=site == SITES - 1)


async def bare_rate(broker: Mosquitto) -> float:
    def client() -> aiomqtt.Client:
        fast = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        return aiomqtt.Client(
            "127.0.0.1", broker.port, identifier="bare", clean_session=False, socket_options=fast
        )

    async with client() as consumer:
        await consumer.subscribe("tuuli/in/#", qos=1)
    queue_up(broker, 1, STEPS)
    async with client() as consumer:
        started = time.perf_counter()
        for _ in range(SITES * STEPS):
            await anext(consumer.messages)
        return SITES * STEPS / (time.perf_counter() - started)


def service_rates(folder: Path, broker: Mosquitto) -> tuple[float, float, float]:
    """Messages a second with many waiting for each site and with one, and the service's MB after that."""
    history = [generate(f"site_{site}", NOW - 3 * 86400, NOW).observations(0, NOW) for site in range(SITES)]
    fill(folder / "store", history)
    with Serve(folder, broker=broker) as service:
        rates, sent = [], 0
        # The first round also reads each site's recent rows into memory; the others are the steady state.
        for steps in (STEPS, STEPS, *[1] * 6):
            service.process.send_signal(signal.SIGSTOP)
            queue_up(broker, 1 + sent, steps)
            service.process.send_signal(signal.SIGCONT)
            started, sent = time.perf_counter(), sent + steps
            while (left := sent * SITES - service.metric("tuuli_messages_total")) > 0:
                # Each look costs the service time, so look seldom while much is left.
                time.sleep(max(left / 4000, 0.1))
            rates.append(SITES * steps / (time.perf_counter() - started))
        memory_mb = psutil.Process(service.process.pid).memory_info().rss / 2**20
        return rates[1], statistics.harmonic_mean(rates[2:]), memory_mb


def latencies_s(folder: Path, broker: Mosquitto, influxdb: InfluxDB) -> tuple[list[float], list[float]]:
    """From publishing to the state topic with ten years stored, and to InfluxDB for a new site."""
    weather = generate("roof", NOW - 10 * YEAR_S, NOW)
    fill(
        folder / "store",
        *(weather.observations(NOW - n * YEAR_S, NOW - (n - 1) * YEAR_S) for n in range(10, 0, -1)),
    )
    client, states, to_state, to_influxdb = paho.Client(paho.CallbackAPIVersion.VERSION2), [], [], []
    client.on_message = lambda *_: states.append(time.perf_counter())

    def observe(sensor: Client, site: str, step: int) -> float:
        states.clear()
        started = time.perf_counter()
        payload = json.dumps({"time": NOW + 600 * step, "wind_speed_ms": step % 13})
        sensor.publish(f"tuuli/in/{site}/observation", payload.encode(), wait=False)
        while not states:
            client.loop(0.05)
        return started

    with Serve(folder, broker=broker), Client(broker.port) as sensor:
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe("tuuli/out/+/state", 1)
        for _ in range(10):
            client.loop(0.1)
        for step in range(1, 401):
            started = observe(sensor, "roof", step)
            to_state.append(states[0] - started)
    with (
        Serve(folder / "mirrored", f"[influxdb]\nurl = '{influxdb.url}'", broker),
        Client(broker.port) as sensor,
    ):
        for step in range(1, 21):
            started = observe(sensor, "barn", step)
            eventually(lambda step=step: len(influxdb.query("SELECT wind_w FROM balance")) == step)
            to_influxdb.append(time.perf_counter() - started)
    return to_state, to_influxdb


def main() -> None:
    program("mosquitto")
    roomy = "allow_anonymous true\nmax_queued_messages 100000\nset_tcp_nodelay true"
    with scratch() as folder, contextlib.ExitStack() as stack:
        with Mosquitto(folder, roomy) as broker:
            bare = asyncio.run(bare_rate(broker))
        with Mosquitto(folder, roomy) as broker:
            ours, singly, memory_mb = service_rates(folder / "many", broker)
        print(
            f"{SITES:,} sites: {ours:,.0f} messages a second committed; a bare aiomqtt consumer: {bare:,.0f}"
        )
        verdict("share of its rate", ours / bare, at_least=0.1)
        print(f"with only one message waiting for each site: {singly:,.0f} a second; {memory_mb:.0f} MB")
        verdict("share of its rate", singly / bare, at_least=0.12)

        broker, influxdb = stack.enter_context(Mosquitto(folder)), stack.enter_context(InfluxDB(folder))
        to_state, to_influxdb = latencies_s(folder / "one", broker, influxdb)
        print(f"publish to state topic, ten years stored: median {1000 * np.median(to_state):.0f} ms")
        verdict("99th percentile, ms", 1000 * np.percentile(to_state, 99), at_most=100)
        print(f"publish to InfluxDB: median {1000 * np.median(to_influxdb):.0f} ms")
        verdict("slowest of 20, ms", 1000 * max(to_influxdb), at_most=1000)


if __name__ == "__main__":
    main()
