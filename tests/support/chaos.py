"""Seeded faults against real processes, and then a comparison with an undisturbed run.

Each round starts one piece of work, strikes with one fault while it is under way, and waits for the work.
"""

import contextlib
import gzip
import random
import resource
import shutil
import signal
import subprocess
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import orjson
from filelock import FileLock

from tuuli.config.names import iso_time
from tuuli.config.problems import TuuliError
from tuuli.ingest.batches import Observations, Sample
from tuuli.ingest.generated import generate
from tuuli.store.access import open_store
from tuuli.store.database import Database
from tuuli.store.format import DATABASE_FILE, LOCK_FILE
from tuuli.store.recovery.duckdb_files import LOG_FILE, log_end
from tuuli.store.recovery.losses import recent_accounts
from tuuli.store.tables import TABLES
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.engine.thinning import Thinning
from tuuli.stream.service.admin.handler import AdminHandler
from tuuli.stream.service.admin.requests import Exclude

from .clients import Client
from .clocks import FakeClock
from .commands import TUULI, Serve
from .copies import assert_influxdb_equals_export
from .data import ROOT
from .household import DAY_S, HOUSEHOLD
from .proxies import Wire
from .servers import InfluxDB, Mosquitto, eventually, free_port
from .stores import T0, assert_same, contents, fill, settings_of

WORK = {"live": 9, "replay": 2, "fit": 3, "rename": 2, "remove": 2, "migrate": 1, "exclude": 2, "thin": 2}
FAULTS = {
    "jump clock": 2,
    "tear log": 2,
    "reload": 2,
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
    [[inputs]]
    site = "mast"
    topic = "fast"
    wind_speed_ms = {{ from = "w", unit = "m/s" }}
    [sites.mast]
    keep_samples = "3d"
    [sites.fitted]{HOUSEHOLD}
"""
_OTHER_SETTINGS = """
    [sites.roof]
    hub_height_m = 44
    [[inputs]]
    site = "shed"
    topic = "unused"
    power_w = { unit = "W" }
"""
_LOSES_WHAT_WAS_SENT = ("kill broker", "tear log")
"""What a killed broker held is gone, and a torn log's loss is reported. Only then is work repeated."""
_LOG_HEADER_BYTES = 40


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
        self.clock, self.service = FakeClock(folder), Serve(folder, self.settings, self.mqtt)
        self.service.environment |= self.clock.environment
        stack.enter_context(self.service)
        self.exclusions, self.log_before = [], b""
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
        self._prepare(fault)
        before = self.service.metric("tuuli_messages_total")
        command = self._command("replay", "barn.csv", "--speed", 200_000, "--broker", self.mqtt.url)
        eventually(
            lambda: command.poll() is not None or self.service.metric("tuuli_messages_total") > before + 2
        )
        self._strike(fault, 0.5)
        assert command.wait(200) == 0, command.stderr.read()
        if fault == "tear log":
            again = self._command("replay", "barn.csv", "--broker", self.mqtt.url)
            assert again.wait(200) == 0, again.stderr.read()

    def rename(self, fault):
        self.batches.append(batch := self._next("heir", DAY_S))
        self._mend(batch, fault, "rename", "passing", "heir")

    def remove(self, fault):
        self._mend(self._next("passing", DAY_S), fault, "remove", "--site", "passing", "--yes")

    def exclude(self, fault):
        start = T0 + 600 * self.dice.randrange(self.reached["roof"] // 600)
        self.exclusions.append(request := Exclude("roof", ["wind_speed_ms"], start, start + 1200))
        period = "--from", iso_time(request.start), "--to", iso_time(request.end)
        self._carry_out(fault, "exclude", "--site", "roof", "--quantity", "wind_speed_ms", *period)

    def thin(self, fault):
        """Another day of samples, after which the service thins the day that has become old."""
        if not self.reached["mast"]:
            self._send_samples(3, None)
        old_until = self._send_samples(1, fault) - 3 * DAY_S

        def is_thinned():
            with contextlib.suppress(TuuliError), open_store(self.service.store) as reader:
                [site] = reader.records("SELECT facts FROM sites WHERE site = 'mast'")
                return orjson.loads(site["facts"]).get("thinned_until") == old_until

        eventually(is_thinned, 120)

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
            for site in ("roof", "mast"):
                transaction.accept_samples(site, [one for one in self.samples if one.site == site])
            transaction.apply()
            for number, request in enumerate(self.exclusions):
                finished(AdminHandler(engine).carry_out(Transaction(engine), str(number), request))
            Thinning(engine).thin_all()
        # `holds` is the record of when the link was down.
        tables = [name for name in TABLES if name != "holds"]
        assert_same(contents(self.service.store, tables), contents(self.folder / "expected", tables))
        eventually(lambda: self.service.metric("tuuli_influxdb_backlog_rows") == 0, 300)
        assert_influxdb_equals_export(self.influxdb, self.service.store, thinned="mast")

    def _next(self, site, length_s):
        start = T0 + self.reached[site]
        self.reached[site] += length_s
        whole = replace(self.weather, observed=np.ones(len(self.weather.time), bool))
        batch = whole.observations(start, start + length_s)
        return replace(batch, site=site, values={"wind_speed_ms": batch.values["wind_speed_ms"]})

    def _send_samples(self, days, fault):
        """Send a sample of every two minutes, all in one message. Return the time of the last."""
        start = T0 + self.reached["mast"]
        self.reached["mast"] += days * DAY_S
        times = range(start + 120, start + days * DAY_S + 1, 120)
        samples = [Sample("mast", "wind_speed_ms", at, self.dice.randrange(40, 90) / 10) for at in times]
        self.samples += samples
        lines = "".join(f"mast w={one.value} {one.time}\n" for one in samples)
        self._publish([("fast", lines.encode())], fault, 0.5)
        self._wait_for(Observations("mast", np.array(times), {}))
        return times[-1]

    def _publish(self, messages, fault, within_s):
        self._prepare(fault, may_precede_the_data=True)
        with Client(self.broker.port) as client:
            for message in messages:
                client.publish(*message)
        self._strike(fault, within_s)
        if fault in _LOSES_WHAT_WAS_SENT:
            self._publish(messages, None, 0)

    def _mend(self, batch, fault, *arguments):
        self._publish([_message(replace(batch, site="passing"))], None, 0)
        self._wait_for(replace(batch, site="passing"))
        self._carry_out(fault, *arguments)

    def _carry_out(self, fault, *arguments):
        self._prepare(fault)
        command = self._command(*arguments)
        while command.poll() is None and not any(self.service.store.glob("admin-*.proof")):
            time.sleep(0.005)
        self._strike(fault, 0.3)
        if command.wait(200) or fault == "tear log":
            again = self._command(*arguments)
            assert again.wait(200) == 0 or "has no site" in again.stderr.read()

    def _command(self, *arguments):
        where = "--store", self.service.store, "--config", self.service.config
        command = list(map(str, (TUULI, *arguments, *where)))
        return subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )

    def _prepare(self, fault, may_precede_the_data=False):
        """Do the part of a fault that comes before the work."""
        if fault == "tear log":
            self.log_before = self._log()
        elif fault == "jump clock":
            self.clock.set(
                self.dice.choice([-DAY_S, 3 * 3600, 400 * DAY_S, *[T0 - time.time()] * may_precede_the_data])
            )
            eventually(lambda: "clock is doubted" in " ".join(self.service.health()["problems"]))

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
        elif fault == "tear log":
            self._tear_log()
        elif fault == "jump clock":
            self.clock.set(0)
        elif fault == "reload":
            for settings in (self.settings + _OTHER_SETTINGS, self.settings):
                self._reload(settings)
                time.sleep(self.dice.uniform(0, within_s))
        elif fault:
            (self.mqtt if fault == "cut mqtt" else self.http).cut()
        eventually(self.service.is_ready, 120)

    def _tear_log(self):
        """Cut the power. The disk loses some of what this round has written, or keeps half a write."""
        self.service.kill()
        # A command that finds the service dead works on the store itself, and would be cut off too.
        with FileLock(self.service.store / LOCK_FILE).acquire(timeout=120):
            log, path = self._log(), self.service.store / LOG_FILE
            first = len(self.log_before) if log.startswith(self.log_before) else 0
            cut = self.dice.randint(min(max(first, _LOG_HEADER_BYTES), len(log)), len(log))
            path.write_bytes(log[:cut] + bytes(self.dice.choice([0, len(log) - cut])))
            if not log_end(path).dropped_bytes:
                path.write_bytes(log[:cut] + bytes(100))
            for kept in self.service.store.glob("damaged-*"):
                shutil.rmtree(kept)
        self._restart(self.service)
        assert recent_accounts(self.service.store), "the torn log was not reported"

    def _log(self):
        with contextlib.suppress(FileNotFoundError):
            return (self.service.store / LOG_FILE).read_bytes()
        return b""

    def _reload(self, settings):
        (draft := self.folder / "settings.new").write_text(settings)
        draft.replace(self.service.config)
        before = self.service.log.count("Reloaded the settings")
        self.service.process.send_signal(signal.SIGHUP)
        eventually(lambda: self.service.log.count("Reloaded the settings") > before, 120)

    def _restart(self, server):
        """A command that found the service dead holds the store for a moment, as a supervisor would find."""

        def starts():
            if server is self.service:
                # Another test run may have taken the page's port meanwhile.
                server.port = free_port()
                server.url = f"http://127.0.0.1:{server.port}"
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
