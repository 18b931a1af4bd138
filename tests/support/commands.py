"""tuuli as a user runs it."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

import httpx

from .servers import Process, eventually, free_port

TUULI = Path(sys.executable).with_name("tuuli")


def tuuli(*arguments, status=0, **options):
    done = subprocess.run(
        [TUULI, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def report(*arguments):
    """A report's rows, from a process of its own."""
    return json.loads(tuuli(*arguments, "--format", "json").stdout)


def quick(*arguments):
    """A report's output, run in this process, which saves a second. Failures are raised as TuuliError."""
    from typer.testing import CliRunner

    from tuuli.cli.app import app

    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def rows(*arguments):
    return json.loads(quick(*arguments, "--format", "json").stdout)


class Serve(Process):
    """`tuuli serve` on `folder`/store, with the given TOML, on `broker` or else its embedded one."""

    def __init__(self, folder, settings="", broker=None, arguments=()):
        super().__init__(folder, "serve")
        self.store, self.config = folder / "store", folder / "settings.toml"
        self.url, self.arguments = f"http://127.0.0.1:{self.port}", arguments
        self.config.write_text(settings)
        self.broker_port = broker.port if broker else free_port()
        self.broker = f"mqtt://127.0.0.1:{self.broker_port}"
        self.environment = (
            {"TUULI_MQTT__URL": broker.url} if broker else {"TUULI_MQTT__PORT": str(self.broker_port)}
        )

    def command(self):
        return [
            TUULI,
            "serve",
            "--store",
            self.store,
            "--config",
            self.config,
            "--port",
            self.port,
            *self.arguments,
        ]

    def health(self):
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/healthz", verify=False).json()
        return {"healthy": False, "problems": ["no answer"], "warnings": []}

    def is_ready(self):
        return self.health()["healthy"]

    def metric(self, name):
        lines = httpx.get(f"{self.url}/metrics", verify=False, timeout=30).text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))

    def wait_for_messages(self, count):
        eventually(lambda: self.metric("tuuli_messages_total") >= count, what=lambda: self.log)

    def export(self, table, *arguments):
        return rows("export", table, "--store", self.store, *arguments)
