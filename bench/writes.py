"""The bytes that a household's service writes to its disk in a day, with five sensors every two seconds.

It runs at the sensors' own pace, for ten minutes or for the minutes given as the argument. The bytes are
those that Linux counts for the process, in whole pages. The file system's own journal comes on top.
"""

import random
import sys
import time

import psutil
from fast_site import SETTINGS, make_store
from household import INPUTS, SENSORS
from measuring import scratch, verdict

from support.clients import Client
from support.commands import Serve
from support.household import DAY_S
from support.servers import InfluxDB, Mosquitto, eventually
from tuuli.store.format import DATABASE_FILE

CHECKPOINT_BYTES = 16 * 2**20
"""DuckDB moves its log into the database file when the log has grown to this size."""
WARM_UP_S = 70


def written_bytes(service: Serve) -> int:
    return psutil.Process(service.process.pid).io_counters().write_bytes


def logged_bytes(service: Serve) -> int:
    return (service.store / f"{DATABASE_FILE}.wal").stat().st_size


def send(client: Client, seconds: int) -> None:
    start = int(time.time())
    for at in range(start, start + seconds, 2):
        for name in SENSORS:
            client.publish(name, {"t": at, "v": round(random.uniform(5, 9), 1)}, wait=False)
        time.sleep(max(at + 2 - time.time(), 0))


def closing_bytes(service: Serve) -> int:
    """Stop the service, and return the bytes of the checkpoint that it then makes."""
    before = written_bytes(service)
    service.process.terminate()
    process = psutil.Process(service.process.pid)
    eventually(lambda: process.status() == psutil.STATUS_ZOMBIE)
    return written_bytes(service) - before


def main() -> None:
    seconds = 60 * int(sys.argv[1] if sys.argv[1:] else 10)
    with scratch() as folder, Mosquitto(folder) as broker, InfluxDB(folder) as influxdb:
        alone = Serve(folder / "alone", INPUTS + SETTINGS, broker)
        mirrored = Serve(folder / "mirrored", f'influxdb.url = "{influxdb.url}"\n{INPUTS}{SETTINGS}', broker)
        services = {"without InfluxDB": alone, "with InfluxDB, less what that writes itself": mirrored}
        for service in services.values():
            make_store(service.store, int(time.time()), weeks=1)
        with alone, mirrored, Client(broker.port) as client:
            eventually(lambda: mirrored.metric("tuuli_influxdb_backlog_rows") == 0, 300)
            send(client, WARM_UP_S)
            before = {one: (written_bytes(one), logged_bytes(one)) for one in services.values()}
            send(client, seconds)
            after = {one: (written_bytes(one), logged_bytes(one)) for one in services.values()}
            for name, service in services.items():
                written, logged = (
                    (end - start) * DAY_S / seconds
                    for start, end in zip(before[service], after[service], strict=True)
                )
                assert logged > 0, "a checkpoint fell within the measurement"
                checkpoints = logged / CHECKPOINT_BYTES * closing_bytes(service)
                print(
                    f"{name}: {written / 1e6:.0f} MB in commits, and {checkpoints / 1e6:.0f} in checkpoints"
                )
                verdict("MB a day", (written + checkpoints) / 1e6, at_most=100)


if __name__ == "__main__":
    main()
