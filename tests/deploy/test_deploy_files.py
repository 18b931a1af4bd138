"""The deployment's files are valid, and agree with each other and with the package."""

import configparser
import json
import re
import shlex
import stat
import subprocess
import tomllib
from collections import defaultdict
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import jsonschema
import pytest
import yaml

from support.data import ROOT, shared
from support.servers import program
from support.stack import COMPOSE_TEXT, run_up, secrets_in, services
from tuuli.config.loading import load_settings

COMPOSE = yaml.safe_load(COMPOSE_TEXT)
SECRETS = set(re.findall(r"(?<!\$)\$\{(\w+)", COMPOSE_TEXT))
SERVICES = services({name: f"the-{name}" for name in SECRETS})
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


def text_of(path):
    return (ROOT / path).read_text()


def mounted(service, path):
    """The file in the checkout that a container sees at `path`."""
    [found] = (
        ROOT / source / PurePosixPath(path).relative_to(target)
        for source, target, *_ in (volume.split(":") for volume in SERVICES[service]["volumes"])
        if source.startswith("./") and PurePosixPath(path).is_relative_to(target)
    )
    assert found.exists()
    return found


def port_of(service):
    [published] = SERVICES[service]["ports"]
    return int(published.rpartition(":")[2])


def test_the_compose_file_follows_the_schema():
    jsonschema.Draft7Validator(json.loads(shared("schemas/compose-spec.json").read_text())).validate(COMPOSE)


@pytest.mark.parametrize("name", ["mosquitto", "influxdb", "grafana", "tuuli"])
def test_a_service_is_pinned_checked_restarted_kept_and_on_loopback(name):
    service, port = SERVICES[name], port_of(name)
    for image in [service["image"]] if "image" in service else re.findall(r"(?m)^FROM (\S+)", DOCKERFILE):
        assert re.fullmatch(r"[a-z/-]+:\d+\.\d+\.\d+[a-z-]*", image)
    assert service["restart"] == "unless-stopped"
    assert service["ports"] == [f"127.0.0.1:{port}:{port}"]
    assert str(port) in service["healthcheck"]["test"][-1]
    sources = {volume.partition(":")[0]: volume for volume in service["volumes"]}
    assert name in sources
    for source, volume in sources.items():
        assert source in COMPOSE["volumes"] or ((ROOT / source).is_dir() and volume.endswith(":ro"))


def test_no_secret_has_a_default():
    for service in COMPOSE["services"].values():
        for key, value in service["environment"].items():
            if re.search("PASSWORD|TOKEN|SECRET", key):
                assert re.fullmatch(r"(\w+:)?\$\{\w+:\?[^}]+\}", value), key


def test_the_service_is_set_to_the_names_ports_and_logins_of_the_others(monkeypatch):
    for key, value in SERVICES["tuuli"]["environment"].items():
        monkeypatch.setenv(key, value)
    settings = load_settings(mounted("tuuli", SERVICES["tuuli"]["command"][-1]))
    broker, influxdb = (SERVICES[name]["environment"] for name in ("mosquitto", "influxdb"))

    assert settings.mqtt.url == f"mqtt://mosquitto:{port_of('mosquitto')}"
    password = broker[f"MQTT_{settings.mqtt.username.upper()}_PASSWORD"]
    assert settings.mqtt.password.get_secret_value() == password
    config = text_of("deploy/mosquitto/mosquitto.conf")
    assert f"\nlistener {port_of('mosquitto')}\n" in config
    assert int(re.search(r"max_packet_size (\d+)", config)[1]) > settings.limits.payload_bytes

    assert settings.influxdb.url == f"http://influxdb:{port_of('influxdb')}"
    given = settings.influxdb.org, settings.influxdb.bucket, settings.influxdb.token.get_secret_value()
    assert given == tuple(influxdb[f"DOCKER_INFLUXDB_INIT_{key}"] for key in ("ORG", "BUCKET", "ADMIN_TOKEN"))
    assert settings.web.port == port_of("tuuli")
    assert f"EXPOSE {settings.web.port}" in DOCKERFILE


def test_grafana_finds_its_dashboards_and_reads_influxdb_with_the_login_that_the_set_up_makes(tmp_path):
    grafana, influxdb = SERVICES["grafana"]["environment"], SERVICES["influxdb"]["environment"]
    provisioning = ROOT / "grafana/provisioning"
    for kind in provisioning.iterdir():
        assert mounted("grafana", f"/etc/grafana/provisioning/{kind.name}") == kind
    [provider] = yaml.safe_load((provisioning / "dashboards/tuuli.yaml").read_text())["providers"]
    home = mounted("grafana", grafana["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert home.parent == mounted("grafana", provider["options"]["path"])
    text = (provisioning / "datasources/tuuli.yaml").read_text()
    [source] = yaml.safe_load(re.sub(r"\$\{(\w+)\}", lambda use: grafana[use[1]], text))["datasources"]
    assert urlsplit(source["url"]).netloc == f"influxdb:{port_of('influxdb')}"

    (tmp_path / "influx").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "influx").chmod(0o755)
    environment = influxdb | {"PATH": str(tmp_path), "DOCKER_INFLUXDB_INIT_BUCKET_ID": "0a1b"}
    script = mounted("influxdb", "/docker-entrypoint-initdb.d/set-up.sh")
    asked = subprocess.run([script], env=environment, capture_output=True, text=True, check=True).stdout
    options = defaultdict(set)
    for option, value in re.findall(r"--([\w-]+) (\S+)", asked):
        options[option].add(value)
    [user], [password] = options["username"], options["password"]
    assert source["secureJsonData"] == {"httpHeaderValue1": f"Token {user}:{password}"}
    assert options["db"] == {source["jsonData"]["dbName"]} == {influxdb["DOCKER_INFLUXDB_INIT_BUCKET"]}
    assert (options["read-bucket"], options["write-bucket"]) == ({"0a1b"}, set())


def test_the_image_runs_as_a_user_whose_volume_holds_the_store_and_the_compiled_code():
    final = dict(re.findall(r"(?m)^(\w+) (.*)", DOCKERFILE.rpartition("\nFROM")[2]))
    uid, home = final["USER"].partition(":")[0], final["WORKDIR"]
    assert int(uid) > 0
    assert re.search(f"useradd --uid {uid} .*--create-home --home-dir {home} ", final["RUN"])
    assert f"NUMBA_CACHE_DIR={home}/" in final["ENV"]
    assert f"tuuli:{home}" in SERVICES["tuuli"]["volumes"]


def test_the_build_gets_every_package_and_nothing_private():
    project = tomllib.loads(text_of("pyproject.toml"))
    folders = {package.split(".")[1] for package in project["tool"]["setuptools"]["packages"][1:]}
    files = {"pyproject.toml", "constraints.txt", "README.md", "LICENSE", "__init__.py", "py.typed"}
    rules = text_of(".dockerignore").splitlines()
    assert "*" in rules
    assert {rule[1:] for rule in rules if rule.startswith("!")} == folders | files


def test_every_folder_of_the_source_is_a_listed_package():
    listed = tomllib.loads(text_of("pyproject.toml"))["tool"]["setuptools"]["packages"]
    folders = [init.parent for top in ROOT.glob("*/__init__.py") for init in top.parent.rglob("__init__.py")]
    found = [".".join(("tuuli", *folder.relative_to(ROOT).parts)) for folder in folders]
    assert sorted(listed) == sorted(["tuuli", *found])


def test_up_makes_distinct_private_secrets_once_and_then_starts_the_stack(tmp_path):
    first = run_up(tmp_path)
    secrets = secrets_in(tmp_path)
    assert first.returncode == 0
    assert secrets.keys() == SECRETS
    assert len(set(secrets.values())) == len(SECRETS)
    assert all(re.fullmatch("[0-9a-f]{48}", s) and s not in first.stdout for s in secrets.values())
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    assert (tmp_path / "asked").read_text().splitlines()[-1] == "compose up --detach --build --wait"
    assert set(re.findall(r"\w+_PASSWORD", first.stdout)) <= SECRETS
    assert {int(port) for port in re.findall(r"localhost:(\d+)", first.stdout)} <= set(map(port_of, SERVICES))

    run_up(tmp_path)
    assert secrets_in(tmp_path) == secrets


def test_up_keeps_a_password_that_the_user_chose(tmp_path):
    (tmp_path / ".env").write_text("PAGE_PASSWORD=mine")
    run_up(tmp_path)
    secrets = secrets_in(tmp_path)
    assert (secrets.keys(), secrets["PAGE_PASSWORD"]) == (SECRETS, "mine")


def test_up_says_so_where_there_is_no_compose(tmp_path):
    done = run_up(tmp_path, docker_status=127)
    assert (done.returncode, "needs Docker" in done.stderr, (tmp_path / ".env").exists()) == (1, True, False)


def test_the_systemd_unit_is_valid_and_can_write_its_store_and_cache(tmp_path):
    text = text_of("deploy/tuuli.service")
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text)
    service = unit["Service"]
    assert service["User"] != "root"
    assert service["WorkingDirectory"] == f"/var/lib/{service['StateDirectory']}"
    assert service["Environment"] == f"NUMBA_CACHE_DIR=/var/cache/{service['CacheDirectory']}"

    (tmp_path / "tuuli.service").write_text(text.replace(shlex.split(service["ExecStart"])[0], "/bin/true"))
    command = [program("systemd-analyze"), "verify", "--man=no", tmp_path / "tuuli.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "tuuli.service" in done.stderr) == (0, False), done.stderr
