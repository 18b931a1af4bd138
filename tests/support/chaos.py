"""Seeded faults against real processes, and then a comparison with an undisturbed run.

Each round starts one piece of work, strikes with one fault while it is under way, and waits for the work.
"""

import contextlib
import gzip
import random
import resource
import shutil
import subprocess
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import orjson

from tuuli.config.names import iso_time
from tuuli.config.problems import TuuliError
from tuuli.ingest.batches import Sample
from tuuli.ingest.generated import generate
from tuuli.store.access import open_store
from tuuli.store.database import Database
from tuuli.store.format import DATABASE_FILE
from tuuli.store.tables import TABLES
from tuuli.stream.engine.engine import Engine, Transaction

from .clients import Client
from .commands import TUULI, Serve
from .copies import assert_influxdb_equals_export
from .data import ROOT
from .household import DAY_S, HOUSEHOLD
from .proxies import Wire
from .servers import InfluxDB, Mosquitto, eventually
from .stores import T0, assert_same, contents, fill, settings_of

WORK = {"live": 9, "replay": 2, "fit": 3, "rename": 2, "remove": 2, "migrate": 1}
FAULTS = {
    "kill service": 3,
    "kill broker": 2,
    "kill influxdb": 1,
    "cut mqtt": 2,
    "cut influxdb": 1,
    "fill disk": 2,
}
"""How often each is drawn."""

_OLDER = ROOT / "tests/store/formats/1"
_SITES = f"""
    [[inputs]]
    site = "roof"
    topic = "meter"
    time = "t"
    power_w = {{ from = "p", unit = "W" }}
    [sites.fitted]{HOUSEHOLD}
"""


def run(folder, count, seed):
    """Returns how often each fault struck each kind of work, and whether the disk was a real one."""
    dice, struck = random.Random(seed), Counter()
    with contextlib.ExitStack() as stack:
        world = _World(stack, folder, dice)
        for number in range(count):
            # The first rounds have each kind once, so that a short run misses none.
            work, fault = (
                list(kinds)[number]
                if number < len(kinds)
                else dice.choices(list(kinds), list(kinds.values()))[0]
                for kinds in (WORK, dict(reversed(FAULTS.items())))
            )
            fault = "kill service" if work == "migrate" else fault
            try:
                getattr(world, work)(fault)
            except AssertionError as error:
                raise AssertionError(
                    f"round {number}, {fault} during {work}: {world.service.log[-3000:]}"
                ) from error
            struck[work, fault] += 1
        world.compare()
        return struck, world.disk is not None


class _World:
    def __init__(self, stack, folder, dice):
        self.folder, self.dice, self.reached, self.batches, self.samples = folder, dice, Counter(), [], []
        self.disk = stack.enter_context(_small_disk(folder / "store"))
        self.broker, self.influxdb = (stack.enter_context(kind(folder)) for kind in (Mosquitto, InfluxDB))
        self.mqtt, self.http = (stack.enter_context(Wire(one.port)) for one in (self.broker, self.influxdb))
        self.settings = f"influxdb.url = 'http://127.0.0.1:{self.http.port}'\n{_SITES}"
        self.service = stack.enter_context(Serve(folder, self.settings, self.mqtt))
        self.weather = generate("any", T0, T0 + 1500 * DAY_S)

    def live(self, fault):
        """A plain sensor on our topic, and a meter on its own."""
        batch = self._next("roof", 3600)
        samples = [Sample("roof", "power_w", int(at), float(self.dice.randrange(2000))) for at in batch.time]
        singles = [_message(batch.rows(slice(row, row + 1))) for row in range(len(batch.time))]
        meter = [("meter", {"t": one.time, "p": one.value}) for one in samples]
        self.batches.append(batch)
        self.samples += samples
        self._publish([*meter, *singles], fault, 0.05)
        self._wait_for(batch)
        self._wait_for(batch, "power_w")

    def fit(self, fault):
        batch = self._next("fitted", 8 * DAY_S)
        issued = np.arange(batch.time[0] // DAY_S, batch.time[-1] // DAY_S + 1) * DAY_S
        self.batches += [said := replace(self.weather.forecasts(issued), site="fitted"), batch]
        self._publish([_message(said), _message(batch)], fault, 0.6)
        self._wait_for(batch)

    def replay(self, fault):
        self.batches.append(batch := self._next("barn", 2 * DAY_S))
        speeds = zip(batch.time, batch.values["wind_speed_ms"], strict=True)
        (self.folder / "barn.csv").write_text(
            "time,wind_speed_ms\n" + "".join(f"{iso_time(t)},{v}\n" for t, v in speeds)
        )
        before = self.service.metric("tuuli_messages_total")
        command = self._command("replay", "barn.csv", "--speed", 200_000, "--broker", self.mqtt.url)
        eventually(
            lambda: command.poll() is not None or self.service.metric("tuuli_messages_total") > before + 2
        )
        self._strike(fault, 0.5)
        assert command.wait(200) == 0, command.stderr.read()

    def rename(self, fault):
        self.batches.append(batch := self._next("heir", DAY_S))
        self._mend(batch, fault, "rename", "passing", "heir")

    def remove(self, fault):
        self._mend(self._next("passing", DAY_S), fault, "remove", "--site", "passing", "--yes")

    def migrate(self, _fault):
        """A store of format 1, whose first service dies soon after it has begun to write."""
        settings = (_OLDER / "settings.toml").read_text()
        for name in ("disturbed", "undisturbed"):
            shutil.rmtree(store := self.folder / name / "store", ignore_errors=True)
            store.mkdir(parents=True)
            (store / DATABASE_FILE).write_bytes(
                gzip.decompress((_OLDER / f"{DATABASE_FILE}.gz").read_bytes())
            )
        service = Serve(self.folder / "disturbed", settings).start(wait=False)
        try:
            eventually(lambda: (service.store / f"{DATABASE_FILE}.wal").exists())
            time.sleep(self.dice.random() ** 3)
        finally:
            service.kill()
        assert_same(*(contents(fill(one, settings=settings)) for one in (service.store, store)))

    def compare(self):
        with Database(fill(self.folder / "expected", self.batches, settings=self.settings)) as store:
            engine = Engine(settings_of(self.settings), store)
            transaction = Transaction(engine)
            transaction.accept_samples("roof", self.samples)
            transaction.apply()
        # `holds` is the record of when the link was down.
        tables = [name for name in TABLES if name != "holds"]
        assert_same(contents(self.service.store, tables), contents(self.folder / "expected", tables))
        eventually(lambda: self.service.metric("tuuli_influxdb_backlog_rows") == 0, 300)
        assert_influxdb_equals_export(self.influxdb, self.service.store)

    def _next(self, site, length_s):
        start = T0 + self.reached[site]
        self.reached[site] += length_s
        whole = replace(self.weather, observed=np.ones(len(self.weather.time), bool))
        batch = whole.observations(start, start + length_s)
        return replace(batch, site=site, values={"wind_speed_ms": batch.values["wind_speed_ms"]})

    def _publish(self, messages, fault, within_s):
        with Client(self.broker.port) as client:
            for message in messages:
                client.publish(*message)
        self._strike(fault, within_s)
        # What a killed broker held is gone with it, and only then does the sender repeat itself.
        if fault == "kill broker":
            self._publish(messages, None, 0)

    def _mend(self, batch, fault, *arguments):
        self._publish([_message(replace(batch, site="passing"))], None, 0)
        self._wait_for(replace(batch, site="passing"))
        command = self._command(*arguments)
        while command.poll() is None and not any(self.service.store.glob("admin-*.proof")):
            time.sleep(0.005)
        self._strike(fault, 0.3)
        if command.wait(200):
            again = self._command(*arguments)
            assert again.wait(200) == 0 or "has no site" in again.stderr.read()

    def _command(self, *arguments):
        where = "--store", self.service.store, "--config", self.service.config
        command = list(map(str, (TUULI, *arguments, *where)))
        return subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )

    def _strike(self, fault, within_s):
        time.sleep(self.dice.uniform(0, within_s))
        servers = {"kill service": self.service, "kill broker": self.broker, "kill influxdb": self.influxdb}
        if server := servers.get(fault):
            server.kill()
            self._restart(server)
            if server is self.broker:
                with Client(self.broker.port, "tuuli/status") as watcher:
                    eventually(lambda: watcher.messages)
        elif fault == "fill disk":
            with self._full_disk():
                time.sleep(self.dice.uniform(0.1, 1))
        elif fault:
            (self.mqtt if fault == "cut mqtt" else self.http).cut()
        eventually(self.service.is_ready, 120)

    def _restart(self, server):
        """A command that found the service dead holds the store for a moment, as a supervisor would find."""

        def starts():
            with contextlib.suppress(AssertionError):
                return server.start()

        eventually(starts, 120)

    @contextlib.contextmanager
    def _full_disk(self):
        if self.disk is None:
            limits = [(self.service.log_path.stat().st_size + 4000, -1), (-1, -1)]
            resource.prlimit(self.service.process.pid, resource.RLIMIT_FSIZE, limits[0])
            yield
            resource.prlimit(self.service.process.pid, resource.RLIMIT_FSIZE, limits[1])
            return
        with (self.disk / "ballast").open("wb", buffering=0) as ballast, contextlib.suppress(OSError):
            while True:
                ballast.write(bytes(2**20))
        yield
        (self.disk / "ballast").unlink()

    def _wait_for(self, batch, quantity="wind_speed_ms"):
        def is_stored():
            with contextlib.suppress(TuuliError), open_store(self.service.store) as reader:
                sql = f"FROM observations WHERE site = ? AND time = ? AND {quantity} IS NOT NULL"
                return reader.records(sql, [batch.site, int(batch.time[-1])])

        eventually(is_stored, 120)


def _message(batch):
    kind, keys = batch.as_message()
    said = {key: value for key, value in keys.items() if value is not None}
    return f"tuuli/in/{batch.site}/{kind}", orjson.dumps(said, option=orjson.OPT_SERIALIZE_NUMPY)


@contextlib.contextmanager
def _small_disk(folder):
    """A file system of its own in `folder`; None where this user may not mount one."""
    folder.mkdir(parents=True)
    mount = ["mount", "-t", "tmpfs", "-o", "size=150m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        yield None
        return
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)
