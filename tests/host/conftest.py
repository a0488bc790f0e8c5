from contextlib import ExitStack, closing

import pytest

from cogrig_host.store.folder import HostFolder
from tests.postgresql import Postgresql, initdb


@pytest.fixture(scope="session")
def postgresql(program):
    with closing(Postgresql(program(initdb()))) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """What `--database` would be, for an empty database of each kind."""
    return request.getfixturevalue("postgresql").new_database() if request.param == "postgresql" else None


@pytest.fixture
def host(database_url, tmp_path):
    with closing(HostFolder(tmp_path / "host", database=database_url)) as opened:
        yield opened


@pytest.fixture
def stack(mosquitto):
    """For what must end before the broker does."""
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def answers(mosquitto):
    """A client that hears what the host sends to the rigs."""
    return mosquitto.subscribe(topic="cogrig-sync/v1/+/down")
