"""The Compose stack's parts, run without Docker, on loopback."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import yaml

from .data import ROOT
from .servers import Process, program

COMPOSE_TEXT = (ROOT / "docker-compose.yml").read_text()


def run_up(checkout, docker_status=0):
    """`deploy/up` in a copy of the files that it reads. Its `docker` only notes what it is asked."""
    (checkout / "bin").mkdir(parents=True, exist_ok=True)
    shutil.copytree(ROOT / "deploy", checkout / "deploy", dirs_exist_ok=True)
    (checkout / "docker-compose.yml").write_text(COMPOSE_TEXT)
    docker = checkout / "bin/docker"
    docker.write_text(f'#!/bin/sh\necho "$@" >>asked\nexit {docker_status}\n')
    docker.chmod(0o755)
    environment = {"PATH": f"{docker.parent}:{os.environ['PATH']}"}
    return subprocess.run([checkout / "deploy/up"], env=environment, capture_output=True, text=True)


def secrets_in(checkout):
    return dict(line.split("=", 1) for line in (checkout / ".env").read_text().splitlines())


def services(secrets):
    """The file's services, with its variables filled in as Compose does."""
    text = re.sub(r"\$\$|\$\{(\w+):\?[^}]*\}", lambda use: secrets[use[1]] if use[1] else "$", COMPOSE_TEXT)
    return yaml.safe_load(text)["services"]


class StackBroker(Process):
    """The shipped start script, configuration and ACL. Only the listener moves, to a free loopback port."""

    def __init__(self, folder, service):
        super().__init__(folder, "mosquitto")
        self.url, self._entrypoint = f"mqtt://127.0.0.1:{self.port}", service["entrypoint"]
        path = f"{Path(program('mosquitto')).parent}:{os.environ['PATH']}"
        self.environment = service["environment"] | {"PATH": path}
        config = shutil.copytree(ROOT / "deploy/mosquitto", folder / "config") / "mosquitto.conf"
        text, moved = re.subn("(?m)^listener 1883$", f"listener {self.port} 127.0.0.1", config.read_text())
        assert moved == text.count("\nlistener") == 1
        config.write_text(text)
        (folder / "data").mkdir()

    def command(self):
        return [part.replace("/mosquitto/", f"{self.folder}/") for part in self._entrypoint]
