import pytest

from support.fmi_mock import FmiMock


@pytest.fixture
def fmi():
    with FmiMock() as mock:
        yield mock
