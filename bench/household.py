"""One site with five inputs, a feed, learning and three years stored: memory, and what a sample costs."""

import time

import psutil
import tomlkit
from measuring import YEAR_S, scratch, verdict

from support.clients import Client
from support.commands import Serve
from support.feed_mocks import OpenMeteo
from support.household import HOUSEHOLD, household
from support.servers import Mosquitto, eventually
from support.stores import fill

DAY_S = 86400
SENSORS = {"wind_speed_ms": "m/s", "temperature_c": "°C", "power_w": "W", "load_w": "W", "battery_pct": "%"}
INPUTS = "".join(
    f'[[inputs]]\nsite = "roof"\ntopic = "{name}"\ntime = "t"\n{name} = {{ from = "v", unit = "{unit}" }}\n'
    for name, unit in SENSORS.items()
)
SITE = f'[sites.roof]{HOUSEHOLD}latitude = 60.2\nlongitude = 25\nfeeds = ["open-meteo"]\n'
ROOMY = "allow_anonymous true\nmax_queued_messages 100000\nset_tcp_nodelay true"


def main() -> None:
    start = int(time.time()) // 600 * 600 - 2 * DAY_S
    with (
        scratch() as folder,
        OpenMeteo() as feed,
        Mosquitto(folder, ROOMY) as broker,
        Client(broker.port) as client,
    ):
        settings = tomlkit.dumps({"open_meteo": feed.settings | {"backfill": "7d"}}) + INPUTS + SITE
        fill(
            folder / "store",
            household("roof", start, 3 * YEAR_S // DAY_S, 3 * YEAR_S // DAY_S),
            settings=settings,
        )
        with Serve(folder, settings, broker) as service:
            process, sent, memory_mb = psutil.Process(service.process.pid), 0, []
            eventually(lambda: "reading from" in service.log)

            def send(times: range, names: list[str], pause_s: float = 0) -> float:
                """Returns the processor's seconds for each message."""
                nonlocal sent
                before_s = sum(process.cpu_times()[:2])
                for at in times:
                    for name in names:
                        client.publish(name, {"t": at, "v": 5 + at % 7 / 10 + at // 600 % 5}, wait=False)
                    time.sleep(pause_s)
                sent += len(times) * len(names)
                eventually(is_stored, 600)
                return (sum(process.cpu_times()[:2]) - before_s) / (len(times) * len(names))

            def is_stored() -> bool:
                time.sleep(1)
                return service.metric("tuuli_messages_total") - own >= sent

            time.sleep(15)
            own = service.metric("tuuli_messages_total")
            for hour in range(24):
                send(range(start + 3600 * hour + 2, start + 3600 * (hour + 1) + 1, 2), list(SENSORS))
                memory_mb.append(process.memory_info().rss / 2**20)
            print("A day of five sensors every two seconds; MB at hours 2, 8, 16 and 24:", end=" ")
            print(", ".join(f"{memory_mb[hour - 1]:.0f}" for hour in (2, 8, 16, 24)))
            verdict(
                "memory, last six hours over hours 7 to 12", sum(memory_mb[-6:]) / sum(memory_mb[6:12]), 1.05
            )
            verdict("most memory, MB", max(memory_mb), at_most=500)

            # At the sensors' own pace, and one at a time for those that close a step.
            start += DAY_S
            inside_s = send(range(start + 2, start + 61, 2), list(SENSORS), 2)
            closing_s = send(range(start + 600, start + 600 * 21, 600), ["power_w"], 5)
            print(
                f"Processor: {1000 * inside_s:.1f} ms in an open step, {1000 * closing_s:.0f} ms to close one"
            )
            verdict("the first over the second", inside_s / closing_s, at_most=0.2)


if __name__ == "__main__":
    main()
