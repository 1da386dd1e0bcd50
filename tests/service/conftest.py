import pytest

from tests import server as servers


@pytest.fixture(scope="session")
def serving():
    return servers.serving


@pytest.fixture(scope="module")
def server():
    with servers.serving() as running:
        yield running
