import pytest

from support.grafana_display import Display
from support.replayed import replayed_sites


@pytest.fixture(scope="session")
def replayed(tmp_path_factory):
    with replayed_sites(tmp_path_factory.mktemp("grafana")) as sites:
        yield sites


@pytest.fixture(scope="session")
def display():
    with Display() as node:
        yield node
