"""One Home Assistant serves all the tests of this folder.

Each file is marked with a timeout. That puts its tests at the head of the first worker's queue, so the other
workers do not start a Home Assistant of their own.
"""

import pytest

from support.home_assistant import HomeAssistant
from support.servers import Mosquitto


@pytest.fixture(scope="session")
def _running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home-assistant")
    with Mosquitto(folder) as broker, HomeAssistant(folder / "config", broker) as running:
        yield running


@pytest.fixture
def home(_running):
    """The running Home Assistant. Its `broker` is the one that it listens to."""
    yield _running
    _running.tidy()
