"""Several collectors share a fleet on PostgreSQL."""

import shutil
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import Finish
from cogrig_host.broker.access import Access, last_access
from cogrig_host.fleet import collector, commands, overview
from cogrig_host.fleet.server import serving
from cogrig_host.fleet.shards import SHARDS, shards_of
from cogrig_host.store.folder import HostFolder
from tests.fleet import Fleet, sql
from tests.host.serving import ScriptedRig
from tests.mqtt import eventually


@pytest.fixture
def shared(postgresql, tmp_path):
    with closing(HostFolder(tmp_path / "host", database=postgresql.new_database())) as opened:
        yield opened


def test_every_shard_has_one_owner_and_a_death_moves_only_the_dead_ones():
    before = {member: shards_of(member, [1, 2, 3]) for member in (1, 2, 3)}
    assert sorted(shard for own in before.values() for shard in own) == list(range(SHARDS))
    assert min(map(len, before.values())) > SHARDS / 5
    after = {member: shards_of(member, [1, 3]) for member in (1, 3)}
    assert (after[1] - before[1]) | (after[3] - before[3]) == before[2]


def test_collectors_write_side_by_side_but_never_beside_a_command(shared):
    def write(shards):
        with closing(HostFolder(shared.folder)) as own, own.store.transaction(shards):
            pass

    with ThreadPoolExecutor(2) as pool, shared.store.transaction([1, 2]):
        pool.submit(write, [3]).result()
        for waiting, shards in enumerate(([2, 4], None), 1):
            pool.submit(write, shards)
            eventually(
                lambda n=waiting: sql(shared, "SELECT count(*) FROM pg_locks WHERE NOT granted") == [(n,)]
            )


def test_a_crowd_of_new_rigs_is_answered_over_several_commits(shared, stack, mosquitto, answers, monkeypatch):
    monkeypatch.setattr(collector, "_MOST_NEW", 2)
    server = stack.enter_context(serving(shared, Access(mosquitto.url)))
    eventually(lambda: server.is_collecting)
    rigs = [ScriptedRig(answers, f"rig-{number}") for number in range(12)]
    with shared.store.transaction():
        for rig in rigs:
            rig.offer(2)
    eventually(lambda: all(rig.confirmed() == 2 for rig in rigs))
    assert server.health().numbers["commits"] >= 6


def test_a_second_serve_on_sqlite_is_refused(stack, mosquitto, tmp_path):
    host = stack.enter_context(closing(HostFolder(tmp_path / "host")))
    stack.enter_context(serving(host, Access(mosquitto.url)))
    with pytest.raises(CogrigError, match=r"Another cogrig-host serves.*PostgreSQL"):
        stack.enter_context(serving(host, Access(mosquitto.url)))


def test_a_collector_with_a_copy_of_the_folder_is_refused(shared, stack, mosquitto, tmp_path):
    copy = stack.enter_context(closing(HostFolder(shutil.copytree(shared.folder, tmp_path / "copy"))))
    first = stack.enter_context(serving(shared, Access(mosquitto.url)))
    eventually(lambda: first.is_collecting)
    with pytest.raises(CogrigError, match="same folder"):
        stack.enter_context(serving(copy, Access(mosquitto.url)))


@pytest.mark.slow
def test_each_rig_is_answered_and_commanded_by_one_collector(shared, stack, mosquitto, answers):
    rigs = [ScriptedRig(answers, f"rig-{number}") for number in range(30)]
    for rig in rigs[:15]:
        rig.status()
    with ExitStack() as leaving:
        servers = [each.enter_context(serving(shared, Access(mosquitto.url))) for each in (stack, leaving)]
        eventually(lambda: [each.health().numbers["collectors"] for each in servers] == [2, 2])
        for rig in rigs[15:]:
            rig.status()
        eventually(lambda: len(shared.store.nodes.names()) == 30)
        key = servers[0]._collector._public
        eventually(lambda: not [rig.offer(3, host_key=key) for rig in rigs if rig.confirmed() < 3])
        for rig in rigs:
            commands.give(shared, rig.run.node, Finish())
        eventually(lambda: all(any(each["type"] == "command" for each in rig.heard()) for rig in rigs))
        assert all(each.health().numbers["messages"] for each in servers)
        heard = Counter((each["node"], each.get("turn")) for rig in rigs for each in rig.heard())
        assert set(heard.values()) == {1}
    eventually(lambda: not [rig.offer(6) for rig in rigs if rig.confirmed() < 6])
    assert sql(shared, "SELECT count(*) FROM messages") == [(180,)]


@pytest.mark.slow
def test_a_last_will_that_a_frozen_collector_missed_is_stored_when_it_dies(
    shared, stack, mosquitto, answers, launch
):
    rigs = [ScriptedRig(answers, f"rig-{number}") for number in range(30)]
    other = launch(
        "cogrig-host", "serve", "--broker", mosquitto.url, "--port", "0", "--data-dir", shared.folder
    )
    other.stdout.readline()
    server = stack.enter_context(serving(shared, Access(mosquitto.url)))
    eventually(lambda: server.health().numbers["collectors"] == 2)
    other.send_signal(signal.SIGSTOP)
    for rig in rigs:
        rig.status(online=False)
    assert 0 < len(eventually(shared.store.nodes.names)) < 30
    other.kill()
    eventually(lambda: [each.state for each in overview.nodes(shared)] == ["offline"] * 30)


@pytest.mark.slow
def test_the_collector_that_runs_the_broker_is_killed_and_nothing_is_lost(
    postgresql, mosquitto, files, tmp_path, launch
):
    with ExitStack() as stack:
        fleet = Fleet(stack, mosquitto, files, tmp_path, postgresql.new_database())
        serve = "cogrig-host", "serve", "--port", "0", "--broker-port", "0", "--data-dir", fleet.home.folder
        started = []
        for _ in range(2):
            started.append(launch(*serve))
            assert "Collecting" in started[-1].stdout.readline()
        url = f"mqtt://127.0.0.1:{last_access(fleet.home).port}"
        nodes = [fleet.start(fleet.config(f"rig-{number}", url), speed=2) for number in range(2)]
        eventually(lambda: len({each["node"] for each in fleet.collected()}) == 2)
        started[0].kill()
        started[0].wait()
        before = len(fleet.collected())
        eventually(lambda: len(fleet.collected()) > before + 30)
        given = commands.give(fleet.home, "rig-0", Finish())
        eventually(lambda: commands.result(fleet.home, given).state == "done")
        for node in nodes:
            node.stop()
        for number in range(2):
            fleet.outing(fleet.config(f"rig-{number}", url), seconds=2)
        assert [(run.missing, run.pruned, bool(run.raw)) for run in fleet.runs()] == [(0, 0, True)] * 4
        assert started[1].poll() is None
