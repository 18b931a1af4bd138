"""Real servers on free loopback ports. A test that needs one that is not installed is skipped."""

import contextlib
import os
import shutil
import socket
import subprocess
import time

import httpx
import psutil
import pytest

_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])


def _ports():
    """Below the range that outgoing connections use, so that a stopped server gets its port back."""
    first = 10_000 + (os.getpid() % 25 * 4 + _WORKER % 4) * 200
    while True:
        yield from range(first, first + 200)


_PORTS = _ports()


def free_port():
    for port in _PORTS:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("unreachable")


def program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        pytest.skip(f"needs {name}")
    return path


def eventually(condition, patience_s=60, what=None):
    """Wait until `condition()` gives something true, and return that."""
    deadline, cpu_s = time.monotonic() + patience_s, time.process_time()
    while not (result := condition()):
        assert time.monotonic() < deadline, (
            f"gave up waiting for {what() if callable(what) else what or condition}"
        )
        # A costly condition is tried less often, to leave the processor to what is waited for.
        time.sleep(min(max(0.03, 10 * (time.process_time() - cpu_s)), 0.3))
        cpu_s = time.process_time()
    return result


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Process:
    """A child whose output goes to `log_path`. Use it in a `with`."""

    listens = True

    def __init__(self, folder, name):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process, self.environment = folder, free_port(), None, {}
        self.log_path = folder / f"{name}-{self.port}.log"

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self.log_path.read_text()

    def start(self, wait=True):
        with self.log_path.open("ab") as log:
            command, environment = list(map(str, self.command())), os.environ | self.environment
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, env=environment)
        if wait:
            for check in [self._owns_port] * self.listens + [self.is_ready]:
                eventually(lambda ok=check: self.process.poll() is not None or ok(), 180, lambda: self.log)
            assert self.process.poll() is None, self.log
        return self

    def is_ready(self):
        return is_listening(self.port)

    def _owns_port(self):
        """Another test run may have taken the port first, and its server must not pass for ours."""
        with contextlib.suppress(psutil.Error):
            ours = psutil.Process(self.process.pid)
            links = (link for one in (ours, *ours.children(recursive=True)) for link in one.net_connections())
            return any(link.laddr.port == self.port and link.status == psutil.CONN_LISTEN for link in links)
        return False

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Mosquitto(Process):
    """With Mosquitto's own defaults, and then the lines of `settings`."""

    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder, "mosquitto")
        self.url, self.settings = f"mqtt://127.0.0.1:{self.port}", settings

    def command(self):
        path = self.folder / f"mosquitto-{self.port}.conf"
        as_is = "user root" if os.geteuid() == 0 else ""
        path.write_text(f"{as_is}\nlistener {self.port} 127.0.0.1\n{self.settings}\n")
        return [program("mosquitto"), "-c", path]


class InfluxDB(Process):
    """Version 1.x."""

    def __init__(self, folder):
        super().__init__(folder, "influxdb")
        self.url = f"http://127.0.0.1:{self.port}"

    def command(self):
        path = self.folder / "influxdb.conf"
        path.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/influxdb/meta"
            [data]
            dir = "{self.folder}/influxdb/data"
            wal-dir = "{self.folder}/influxdb/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
        """)
        return [program("influxd"), "run", "-config", path]

    def query(self, influxql, database="tuuli"):
        """The rows as dicts, with their tags, and `time` in Unix seconds."""
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in self.series(influxql, database)
            for values in series["values"]
        ]

    def series(self, influxql, database="tuuli"):
        """The series as InfluxDB gives them, with times in Unix seconds."""
        params = {"db": database, "epoch": "s"}
        # The link is plain HTTP, and loading certificates for it would take longer than the query.
        reply = httpx.post(f"{self.url}/query", params=params, data={"q": influxql}, timeout=60, verify=False)
        [result] = reply.raise_for_status().json()["results"]
        assert "not found" in result.get("error", "not found"), result
        return result.get("series", [])


class VictoriaMetrics(Process):
    """It takes InfluxDB 2's write route."""

    def __init__(self, folder):
        super().__init__(folder, "victoria-metrics")
        self.url = f"http://127.0.0.1:{self.port}"

    def command(self):
        where = f"-storageDataPath={self.folder}/victoria", f"-httpListenAddr=127.0.0.1:{self.port}"
        return [program("victoria-metrics"), *where, "-retentionPeriod=100y"]
