"""`tuuli grafana push`, against a mock of Grafana's API on loopback."""

import json
import os
import pty
import re
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import urllib3
import yaml

from support.commands import TUULI, quick
from support.dashboards import DASHBOARDS
from support.data import ROOT
from support.servers import free_port
from tuuli.config.problems import TuuliError, UsageError

TOKEN = "glsa_right"
INFLUXDB = '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "wind"\n'


class Grafana(ThreadingHTTPServer):
    """Served under /grafana, as behind a proxy. It has no routes by numeric id."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/grafana"
        self.held = {"datasources": {}, "folders": {}, "dashboards": {}}
        self.instead = None
        """A status, a content type and a body with which to answer everything."""

    def answer(self, method, path, body):
        match method, path.removeprefix("/grafana/api/").split("/"):
            case "GET", ["datasources" as kind, "uid", uid] | ["folders" as kind, uid]:
                return (
                    (200, self.held[kind][uid]) if uid in self.held[kind] else (404, {"message": "not found"})
                )
            case "POST", ["datasources" | "folders" as kind]:
                if body["uid"] in self.held[kind]:
                    return 409, {"message": "exists already"}
                self.held[kind][body["uid"]] = body
            case "PUT", ["datasources", "uid", uid]:
                if self.held["datasources"][uid].get("readOnly"):
                    return 403, {"message": "Cannot update read-only data source"}
                self.held["datasources"][uid] = body
            case "POST", ["dashboards", "db"]:
                uid = body["dashboard"]["uid"]
                if body["folderUid"] not in self.held["folders"]:
                    return 400, {"message": "folder not found"}
                if uid in self.held["dashboards"] and not body.get("overwrite"):
                    return 412, {"message": "The dashboard has been changed by someone else"}
                self.held["dashboards"][uid] = body["dashboard"]
            case _:
                return 404, {"message": "Not found"}
        return 200, {"status": "success"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        status, reply = 401, {"message": "Invalid API key"}
        if self.headers["Authorization"] == f"Bearer {TOKEN}":
            status, reply = self.server.answer(self.command, self.path, body)
        status, kind, text = self.server.instead or (status, "application/json", json.dumps(reply))
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    do_POST = do_PUT = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def grafana(monkeypatch):
    with Grafana() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("GRAFANA_URL", server.url)
        monkeypatch.setenv("GRAFANA_TOKEN", TOKEN)
        Path("tuuli.toml").write_text(f'{INFLUXDB}token = "influx-secret"')
        yield server
        server.shutdown()


def push(*options):
    return quick("grafana", "push", *options).stdout


def test_the_client_leaves_urllib3_as_it_is_pinned():
    assert f"\nurllib3=={urllib3.__version__}\n" in (ROOT / "constraints.txt").read_text()


def test_push_installs_what_provisioning_would_and_can_be_run_twice(grafana):
    text = (ROOT / "grafana/provisioning/datasources/tuuli.yaml").read_text()
    given = {"URL": "http://127.0.0.1:2", "BUCKET": "wind", "TOKEN": "influx-secret"}
    [source] = yaml.safe_load(re.sub(r"\$\{INFLUXDB_(\w+)\}", lambda use: given[use[1]], text))["datasources"]
    for done in ("created", "updated"):
        said = push("--influxdb-url", given["URL"])
        assert grafana.held["datasources"] == {"tuuli": source}
        assert grafana.held["dashboards"] == {board["uid"]: board for board in DASHBOARDS.values()}
        assert done in said
        assert f"Atlas: {grafana.url}/d/tuuli-atlas" in said
        assert "secret" not in said


def test_a_second_push_takes_the_new_login_and_keeps_the_users_name_for_the_data_source(grafana):
    push()
    grafana.held["datasources"]["tuuli"] |= {"name": "Wind", "isDefault": True}
    Path("tuuli.toml").write_text(f'{INFLUXDB}username = "me"\npassword = "mine"')
    push()
    source = grafana.held["datasources"]["tuuli"]
    assert (source["name"], source["isDefault"], source["basicAuthUser"]) == ("Wind", True, "me")
    assert source["secureJsonData"] == {"basicAuthPassword": "mine"}


def test_a_provisioned_data_source_is_left_alone(grafana):
    grafana.held["datasources"]["tuuli"] = {"readOnly": True}
    assert "left as it is" in push()
    assert len(grafana.held["dashboards"]) == len(DASHBOARDS)


def test_on_a_terminal_a_missing_token_is_asked_for(grafana, monkeypatch):
    monkeypatch.delenv("GRAFANA_TOKEN")
    keyboard, terminal = pty.openpty()
    pipes = {"stdin": terminal, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([TUULI, "grafana", "push"], start_new_session=True, **pipes) as process:
        assert process.stderr.read(7) == b"Grafana"
        while process.poll() is None:
            # Hiding the input drops what was typed before, so type until it is taken.
            os.write(keyboard, f"{TOKEN}\n".encode())
            threading.Event().wait(0.1)
    os.close(keyboard), os.close(terminal)
    assert (process.returncode, len(grafana.held["dashboards"])) == (0, len(DASHBOARDS))


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (
            (401, "application/json", f'{{"message": "bad key {TOKEN}"}}'),
            r"401 .*bad key \*\*\*; check the token",
        ),
        ((403, "application/json", '{"message": "Permissions needed"}'), "403 .*Admin role"),
        ((400, "application/json", '{"message": "Token influx-secret?"}'), r"400 .*Token \*\*\*\?$"),
        ((502, "text/html", "<h1>Bad Gateway</h1>"), "502 for the data source$"),
        ((200, "text/html", "<form>Log in</form>"), "did not answer as Grafana's API"),
        ((200, "application/json", "{"), "did not answer as Grafana's API"),
    ],
)
def test_a_refusal_is_one_line_without_secrets(grafana, reply, said):
    grafana.instead = reply
    with pytest.raises(TuuliError, match=said):
        push()


def test_a_grafana_that_is_down_is_named(grafana):
    url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(TuuliError, match=f"{url} cannot be reached: .*Connection refused$"):
        push("--url", url)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--url", "127.0.0.1:3000"], "--url: must be an address like"),
        (["--url", "http://admin:pass@127.0.0.1:1"], "--url: give the address alone"),
        (["--influxdb-url", "influxdb"], "--influxdb-url: must be an address like"),
        (["--token", " "], "set GRAFANA_TOKEN"),
        (["--token", "“glsa”"], "copy it again"),
        (["--config", os.devnull], r"add \[influxdb\]"),
    ],
)
def test_wrong_usage_is_told_before_anything_is_sent(grafana, options, said):
    with pytest.raises(UsageError, match=said):
        push(*options)
    assert not any(grafana.held.values())
