from contextlib import ExitStack

import pytest

from tests.host.broker.hosts import Host


@pytest.fixture
def kind():
    return "mosquitto"


@pytest.fixture
def host(kind, program, tmp_path):
    """Not yet serving. Its folder has a name that no config file could hold."""
    if kind == "mosquitto":
        program("mosquitto")
    with ExitStack() as stack:
        yield Host(stack, tmp_path / 'the lab\'s #1 "dätä" $HOME\nlistener ', kind)
