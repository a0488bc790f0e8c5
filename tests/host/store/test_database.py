"""Opening, upgrading and moving the database."""

import json
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from sqlalchemy import inspect

from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import Finish
from cogrig_host.store import location, migrations, schema
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.move import move_to_postgresql
from tests.fleet import Fleet, sql
from tests.mqtt import eventually, free_port
from tests.postgresql import PASSWORD

TABLES = ("settings", "accounts", "nodes", "runs", "messages", "commands", "sittings", "attempts")


def content(read):
    """Of the released columns. `runs` had 15, and `sittings` 11."""
    rows = {table: read(f"SELECT * FROM {table} ORDER BY 1, 2") for table in TABLES}
    return {table: [row[: 11 if table == "sittings" else 15] for row in rows[table]] for table in TABLES}


@pytest.fixture
def released(tmp_path):
    """Puts a database of format 1 in `tmp_path`, and gives its content."""
    with closing(sqlite3.connect(tmp_path / "host.sqlite")) as database:
        database.executescript(Path(__file__).with_name("format_1.sql").read_text())
        return content(lambda query: database.execute(query).fetchall())


def test_a_released_database_is_taken_up_whole(released, tmp_path):
    with closing(HostFolder(tmp_path)) as host:
        assert content(lambda query: sql(host, query)) == released
        assert sql(host, "SELECT count(*), max(time) FROM cogrig_readings") == [
            (6000, "2026-03-01T12:10:00.400Z")
        ]
        assert sql(host, "PRAGMA user_version") == [(schema.VERSION,)]


def test_an_upgrade_that_fails_leaves_the_released_format(released, tmp_path, monkeypatch):
    monkeypatch.setattr(migrations, "create_views", lambda connection: connection.exec_driver_sql("nonsense"))
    with pytest.raises(CogrigError, match="does not work"):
        HostFolder(tmp_path)
    monkeypatch.undo()
    with closing(HostFolder(tmp_path)) as host:
        assert content(lambda query: sql(host, query)) == released


def test_the_migrations_make_the_tables_that_the_queries_assume(host):
    made = inspect(host.database._connection)
    for name, table in schema.metadata.tables.items():
        assert {column["name"] for column in made.get_columns(name)} == set(table.c.keys())
    assert (
        set(made.get_table_names())
        == {
            *TABLES,
            "node_notes",
            "message_rows",
            "templates",
            "alert_marks",
            "wearers",
            "wearer_calibrations",
            schema.VERSION_TABLE,
        }
        - {"messages"}
        == {*schema.metadata.tables, "cogrig_version"}
    )


def test_a_newer_format_is_refused(host, database_url):
    sql(host, "UPDATE cogrig_version SET version_num = '99'" if database_url else "PRAGMA user_version = 99")
    with pytest.raises(CogrigError, match=r"format 99.*Upgrade"):
        HostFolder(host.folder)


@pytest.mark.slow
def test_libraries_are_loaded_only_when_they_are_needed(host):
    def loaded(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "cogrig_host", *arguments]
        imports = subprocess.run(command, capture_output=True, text=True).stderr
        return [name for name in ("sqlalchemy", "alembic") if f" {name}\n" in imports]

    assert loaded("--help") == loaded("train", "none.csv", "-o", "none.cogcal") == []
    assert loaded("nodes", "--data-dir", host.folder) == ["sqlalchemy"]


@pytest.mark.slow
def test_a_folder_moves_whole_and_its_commands_follow(released, postgresql, tmp_path, succeeds, refuses):
    url, folder = postgresql.new_database(), ("--data-dir", tmp_path)
    assert "move-database" in refuses("cogrig-host", "serve", "--database", url, *folder)
    output = succeeds("cogrig-host", "move-database", url, *folder)
    assert ("6000 messages" in output, PASSWORD in output) == (True, False)
    assert json.loads(succeeds("cogrig-host", "runs", "--json", *folder))["runs"][0]["messages"] == 6000
    with closing(HostFolder(tmp_path)) as host:
        assert (host.database.dialect, content(lambda query: sql(host, query))) == ("postgresql", released)
        assert (host.store.commands.queue("rig", Finish()), host.store.runs.ensure("rig", "r2").id) == (10, 5)
    with closing(sqlite3.connect(tmp_path / "host-before-move.sqlite")) as backup:
        assert content(lambda query: backup.execute(query).fetchall()) == released
    assert (tmp_path / "database.json").stat().st_mode & 0o777 == 0o600


def test_a_move_that_cannot_be_whole_changes_nothing(released, postgresql, tmp_path):
    url = postgresql.new_database()
    with (
        closing(HostFolder(tmp_path)) as host,
        closing(HostFolder(tmp_path / "other", database=url)) as other,
    ):
        sql(other, "CREATE RULE lose AS ON INSERT TO attempts DO INSTEAD NOTHING")
        with pytest.raises(CogrigError, match=r"0 of the 1 rows|does not work"):
            move_to_postgresql(host, url)
        assert other.database.is_empty()
        other.set("key", "value")
        with pytest.raises(CogrigError, match="already holds"):
            move_to_postgresql(host, url)
    with closing(HostFolder(tmp_path)) as host:
        assert content(lambda query: sql(host, query)) == released


def test_a_folder_on_postgresql_never_starts_empty(postgresql, tmp_path):
    with closing(HostFolder(tmp_path, database=(url := postgresql.new_database()))):
        pass
    with pytest.raises(CogrigError, match="holds no host's data"):
        HostFolder(tmp_path, database=postgresql.new_database())
    for text, cause in (('{"version": 2}', "format 2"), ("{", "damaged")):
        (tmp_path / "database.json").write_text(text)
        with pytest.raises(CogrigError, match=cause):
            HostFolder(tmp_path)
    with closing(HostFolder(tmp_path, database=url)) as host:
        sql(host, "DROP SCHEMA public CASCADE")
    with pytest.raises(CogrigError, match="holds no host's data"):
        HostFolder(tmp_path)


def test_a_database_that_cannot_be_used_is_one_line_without_the_password(postgresql, tmp_path, monkeypatch):
    closed = f"127.0.0.1:{free_port()}"
    for url, cause in (
        (f"postgresql://ann:{PASSWORD}@{closed}/x", "refused"),
        (f"postgresql://ann@{closed}/x?password={PASSWORD}", "refused"),
        (postgresql.url("absent"), "does not exist"),
        (postgresql.url("postgres").replace(PASSWORD, PASSWORD * 2), "authentication failed"),
        (postgresql.new_database("ENCODING LATIN1 TEMPLATE template0"), "not in UTF-8"),
        (f"postgresql://ann:x@{PASSWORD}@{closed}/x", "not understood"),
        (f"postgresql://ann:{PASSWORD}/x", "not understood"),
        (f"mysql://ann:{PASSWORD}@{closed}/x", "not understood"),
    ):
        with pytest.raises(CogrigError, match=cause) as caught:
            HostFolder(tmp_path, database=url)
        assert (PASSWORD in str(caught.value), "\n" in str(caught.value)) == (False, False)
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(location, "find_spec", lambda name: None)
    with pytest.raises(CogrigError, match=r"\[postgresql\]"):
        HostFolder(tmp_path, database=postgresql.url("postgres"))


def test_only_the_store_imports_a_database_library():
    package = Path(schema.__file__).parents[1]
    users = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*.py")
        if any(
            f"{verb} {name}" in path.read_text()
            for verb in ("import", "from")
            for name in ("sqlite3", "sqlalchemy")
        )
    }
    assert users == {"store"}


@pytest.mark.slow
def test_a_node_delivers_to_postgresql_and_loses_nothing_while_it_is_down(
    postgresql, mosquitto, files, tmp_path, caplog
):
    with ExitStack() as stack:
        fleet = Fleet(stack, mosquitto, files, tmp_path, postgresql.new_database()).serve()
        subscriber, node, accounts = mosquitto.subscribe(), fleet.start(speed=4), fleet.home.accounts()
        eventually(fleet.collected)
        postgresql.crash()
        try:
            eventually(lambda: "The nodes keep their data" in caplog.text)
            before = len(subscriber.messages())
            eventually(lambda: len(subscriber.messages()) > before + 10)
            assert fleet.home.accounts() == accounts
        finally:
            postgresql.start()
        assert fleet.order(Finish()).state == "done"
        node.stop()
        fleet.outing(seconds=2)
        eventually(
            lambda: (
                {(m["run"], m["seq"]) for m in subscriber.messages()}
                == {(m["run"], m["seq"]) for m in fleet.collected()}
            )
        )
        assert [(run.missing, run.pruned, bool(run.raw)) for run in fleet.runs()] == [(0, 0, True)] * 2
        assert not (fleet.home.folder / "host.sqlite").exists()
