"""A database that is emptied, missing or damaged is never a silent fresh start."""

import os
from contextlib import closing

import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.fleet.enroll import enroll_node
from cogrig_host.store import schema
from cogrig_host.store.folder import HostFolder
from tests.fleet import sql
from tests.host.serving import ScriptedRig, Served
from tests.host.store.test_templates import add, published
from tests.mqtt import eventually

REMEDY = r"damaged.*cogrig-host restore.*afresh in a new --data-dir"
LOSSES = {
    "emptied": lambda path: os.truncate(path, 0),
    "deleted": lambda path: path.unlink(),
    "cut short": lambda path: os.truncate(path, 10_000),
    "overwritten": lambda path: path.write_bytes(b"x" * 9000),
}


@pytest.fixture
def database(tmp_path):
    with closing(HostFolder(tmp_path / "host")) as host:
        enroll_node(host, "rig", "mqtt://127.0.0.1")
        add(host, *(published(seq) for seq in range(4000)))
    return tmp_path / "host/host.sqlite"


def zero_a_page_of_messages(database):
    with database.open("r+b") as file:
        file.seek(file.read().index(b"workload", database.stat().st_size // 2) // 4096 * 4096)
        file.write(bytes(4096))


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_database_is_refused_until_it_is_back(database, loss):
    whole = database.read_bytes()
    LOSSES[loss](database)
    left = database.exists() and database.read_bytes()
    for create in (True, False):
        with pytest.raises(CogrigError, match=REMEDY):
            HostFolder(database.parent, create)
    assert (database.exists() and database.read_bytes()) == left
    database.write_bytes(whole)
    with closing(HostFolder(database.parent)) as host:
        assert sql(host, "SELECT count(*) FROM messages") == [(4000,)]


def test_signal_alone_shows_that_there_was_a_database(tmp_path):
    (tmp_path / "raw/rig").mkdir(parents=True)
    (tmp_path / "raw/rig/r1.cograw").touch()
    with pytest.raises(CogrigError, match=REMEDY):
        HostFolder(tmp_path)


def test_an_empty_postgresql_does_not_stand_in_for_a_lost_file(database, postgresql):
    database.unlink()
    with pytest.raises(CogrigError, match=REMEDY):
        HostFolder(database.parent, database=postgresql.new_database())


def test_emptied_tables_are_refused(host):
    enroll_node(host, "rig", "mqtt://127.0.0.1")
    for table in schema.metadata.tables:
        sql(host, f"DELETE FROM {table}")
    with pytest.raises(CogrigError, match=REMEDY):
        HostFolder(host.folder)


@pytest.mark.slow
def test_every_command_names_an_emptied_database_and_the_remedy(database, refuses, tmp_path):
    os.truncate(database, 0)
    for command in (
        ("serve", "--port", "0", "--broker-port", "0"),
        ("export", "-o", tmp_path / "out"),
        ("enroll", "rig-2", "-o", tmp_path / "rig-2.toml"),
        ("nodes",),
    ):
        line = refuses("cogrig-host", *command, "--data-dir", database.parent)
        assert "has been emptied" in line
        assert "cogrig-host restore" in line


def assert_confirms_nothing(served, rig, caplog):
    before = len(rig.heard())
    eventually(lambda: rig.offer(9) and served.health() == (503, ["database_damaged"]))
    rig.assert_unanswered(served, 9)
    assert len(rig.heard()) == before
    assert "cogrig-host restore" in caplog.text
    assert b"cogrig-host restore" in served.get("api/problems")[1]


@pytest.mark.parametrize("loss", ["emptied", "deleted"])
def test_a_database_lost_while_serving_stops_confirmations(database, loss, stack, mosquitto, answers, caplog):
    served = Served(stack, stack.enter_context(closing(HostFolder(database.parent))), mosquitto)
    rig = ScriptedRig(answers)
    rig.offer(3)
    eventually(lambda: rig.confirmed() == 3)
    LOSSES[loss](database)
    assert_confirms_nothing(served, rig, caplog)


def test_serve_finds_a_bad_page_that_no_query_meets_and_then_all_commands_know(
    database, stack, mosquitto, answers, caplog
):
    zero_a_page_of_messages(database)
    served = Served(stack, stack.enter_context(closing(HostFolder(database.parent))), mosquitto)
    eventually(lambda: served.health()[0] == 503)
    assert_confirms_nothing(served, ScriptedRig(answers), caplog)
    with pytest.raises(CogrigError, match=REMEDY):
        HostFolder(database.parent)


def test_a_table_dropped_while_serving_stops_confirmations(host, stack, mosquitto, answers, caplog):
    served = Served(stack, host, mosquitto)
    sql(host, "DROP TABLE templates" + " CASCADE" * (host.database.dialect == "postgresql"))
    assert_confirms_nothing(served, ScriptedRig(answers), caplog)
