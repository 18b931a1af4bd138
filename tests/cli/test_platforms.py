"""What Windows does differently, imitated here one rule at a time."""

import asyncio
import re
import shutil
import signal
import threading
import time

import duckdb
import pytest

from support.data import ROOT
from support.stores import assert_same, contents, fill, wind
from tuuli.cli.running import run_until_stopped
from tuuli.config.connections import Mqtt
from tuuli.config.loading import load_settings
from tuuli.config.problems import UsageError
from tuuli.ingest.mqtt.link import Outgoing, connect
from tuuli.store.access import open_store
from tuuli.store.backup import back_up
from tuuli.store.database import Database
from tuuli.store.sharing import shared


@pytest.fixture
def own_signals(monkeypatch):
    """Keep a command's signal handlers, its log and its last resort of exiting out of the test run."""
    handlers = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    }
    monkeypatch.setattr("tuuli.cli.running._STOP_S", 10**6)
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_mqtt_works_where_the_default_loop_cannot_watch_a_socket(mosquitto, monkeypatch, own_signals):
    class Proactor(asyncio.SelectorEventLoop):
        def add_reader(self, *_):
            raise NotImplementedError

    async def publish():
        async with connect(Mqtt(url=mosquitto.url)) as link:
            await link.publish(Outgoing("hello", b"1"))

    monkeypatch.setattr("asyncio.events.new_event_loop", Proactor)
    assert run_until_stopped(publish())


def test_no_other_module_starts_a_loop():
    sources = [path for package in ROOT.glob("*/__init__.py") for path in package.parent.rglob("*.py")]
    starts = re.compile(r"asyncio\.(run|Runner|new_event_loop)\(")
    assert [path.name for path in sources if starts.search(path.read_text())] == ["running.py"]


def test_ctrl_break_stops_a_command_though_no_signal_wakes_its_loop(monkeypatch, own_signals):
    def press():
        time.sleep(0.1)
        # Delivered to this thread, it leaves the loop's wait undisturbed, as on Windows.
        signal.raise_signal(signal.SIGUSR1)

    async def work():
        threading.Thread(target=press).start()
        await asyncio.sleep(100)

    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    started = time.monotonic()
    assert not run_until_stopped(work())
    assert time.monotonic() - started < 90


def test_a_report_waits_for_a_file_that_windows_says_is_in_use(tmp_path, monkeypatch):
    fill(tmp_path, wind([5]))
    really_connect = duckdb.connect

    def refuse_once(*_, **__):
        monkeypatch.setattr(duckdb, "connect", really_connect)
        raise duckdb.IOException(
            'Cannot open file "tuuli.duckdb": The process cannot access the file because it is being used by '
            "another process."
        )

    monkeypatch.setattr(duckdb, "connect", refuse_once)
    with open_store(tmp_path) as reader:
        assert len(reader.records("FROM observations")) == 1


def test_a_backup_is_whole_where_the_services_file_cannot_be_read(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    folder = fill(tmp_path / "store", wind([5, 6, 7] * 50), wind([8, 9], site="barn"))
    expected = contents(folder)
    monkeypatch.setattr(shutil, "copyfile", refuse)
    with Database(folder) as store, shared(folder, store.reader, "mqtt://x"):
        back_up(folder, tmp_path / "copy")
    assert_same(contents(tmp_path / "copy"), expected)
    assert_same(contents(fill(tmp_path / "copy", wind([4], 200))), contents(fill(folder, wind([4], 200))))


def test_a_windows_path_in_double_quotes_gets_a_hint(tmp_path):
    (path := tmp_path / "tuuli.toml").write_text('[defaults]\nturbine = "C:\\Users\\me\\curve.csv"')
    with pytest.raises(UsageError, match="single quotes"):
        load_settings(path)
