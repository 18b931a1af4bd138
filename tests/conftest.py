import os

import pytest
from hypothesis import HealthCheck, settings

from support.servers import InfluxDB, Mosquitto

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder_and_environment(tmp_path, monkeypatch):
    """Keep a developer's own tuuli.toml, store and TUULI_ variables out of every test."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("TUULI_")]:
        monkeypatch.delenv(name)


def pytest_collection_modifyitems(items):
    """A test that needs more time than usual goes first, so that no worker ends up waiting for it."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path) as server:
        yield server
