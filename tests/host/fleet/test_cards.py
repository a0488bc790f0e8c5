"""Damaged, cloned and renamed cards, with a host around a real Mosquitto."""

import json
import shutil
import time
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from cogrig_host.fleet import overview
from tests import rigs
from tests.damage import damage_page
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


def offline_outing(fleet, config, seconds=22):
    fleet.outing(replace(config, broker=None), seconds)


@pytest.mark.parametrize("broker_took_it", [False, True])
def test_a_bad_page_costs_its_own_messages_and_the_host_shows_them(fleet, succeeds, caplog, broker_took_it):
    config = fleet.config()
    fleet.outing(config, 60) if broker_took_it else offline_outing(fleet, config, 60)
    damage_page(fleet.folder / "rig/outbox.sqlite", 8)
    fleet.serve().outing(config, seconds=5)
    (damage,), (old, new) = fleet.collected("damage"), fleet.runs()
    assert 0 < damage["lost"] == old.lost < 60 < old.messages
    assert (old.missing, old.pruned, new.missing, new.pruned, new.lost) == (0, 0, 0, 0, 0)
    assert f"{old.lost} messages are lost" in caplog.text
    assert f"rig has lost {old.lost} messages" in succeeds("cogrig-host", "nodes")


def test_cloned_cards_are_named_and_both_runs_come_whole_at_their_own_times(fleet, succeeds, caplog):
    config = fleet.serve().config()
    fleet.outing(config, seconds=2)
    first = fleet.runs()[0].started
    clone = config.overridden(data_dir=shutil.copytree(fleet.folder / "rig", fleet.folder / "clone"))
    began = time.time()
    for node in [fleet.start(each, rigs.working(22), speed=3) for each in (config, clone)]:
        node.wait()
    runs = fleet.runs()
    assert [(run.clock, run.missing, bool(run.raw)) for run in runs] == [("host", 0, True)] * 3
    assert (runs[0].started, min(run.started for run in runs[1:]) > began) == (
        pytest.approx(first, abs=1e-3),
        True,
    )
    assert runs[1].raw_bytes == pytest.approx(runs[2].raw_bytes, rel=0.01)
    assert "No link" not in caplog.text
    for said in (caplog.text, succeeds("cogrig-host", "nodes"), overview.nodes(fleet.home)[0].conflict):
        assert "Two rigs have the same id, rig" in said


def test_a_restart_is_no_clone(fleet):
    for _ in range(3):
        fleet.serve().outing(seconds=2)
        fleet.stop_serving()
    assert overview.nodes(fleet.home)[0].conflict is None


@pytest.mark.parametrize("is_known", [True, False])
def test_a_renamed_card_delivers_the_runs_of_its_old_name(fleet, is_known):
    old = fleet.config("old")
    if is_known:
        fleet.serve().outing(old, seconds=2)
        fleet.stop_serving()
    wire = fleet.mosquitto.subscribe()
    fleet.outing(old, seconds=5)
    run = eventually(lambda: wire.messages("workload"))[0]["run"]
    fleet.serve().outing(fleet.config("new").overridden(data_dir=old.data_dir), seconds=2)
    (filed,) = [each for each in fleet.runs() if each.run == run]
    assert (filed.node, filed.missing, filed.raw.exists()) == ("old" if is_known else "new", 0, True)
    assert filed.messages == len([m for m in wire.messages() if m["run"] == run])
    assert ("was old before" in str(overview.nodes(fleet.home, "new")[0].conflict)) == is_known


def test_a_retired_rig_is_revoked_hidden_and_off_the_broker_and_its_data_stays(fleet, succeeds, refuses):
    fleet.serve().outing(seconds=2)
    fleet.outing(fleet.config("other"), seconds=2)
    succeeds("cogrig-host", "rollback", "--node", "rig", "--wait", 0)
    assert "1 commands were cancelled" in succeeds("cogrig-host", "retire", "rig")
    assert [view.node for view in overview.nodes(fleet.home)] == ["other"]
    _, rig = json.loads(succeeds("cogrig-host", "nodes", "--all", "--json"))["nodes"]
    assert (rig["state"], rig["queued"]) == ("retired", [])
    assert [each.name for each in fleet.home.accounts()] == ["cogrig-host", "other"]
    wire = fleet.mosquitto.subscribe()
    wire.publish("cogrig/v1/end/end", '{"type": "end"}')
    eventually(lambda: wire.messages("end"))
    assert [status["node"] for status in wire.messages("status")] == ["other"]
    assert [(run.node, bool(run.raw)) for run in fleet.runs()] == [("other", True), ("rig", True)]
    assert "is retired" in refuses("cogrig-host", "rollback", "--node", "rig")
    fleet.config()
    assert len(overview.nodes(fleet.home)) == 2


def test_one_repeated_start_does_not_keep_a_boards_later_runs_from_being_ordered():
    runs = [SimpleNamespace(number=number, device="pi") for number in (1, 2, 2, 3, 4)]
    assert [[run.number for run in chain] for chain in overview._chains(runs)] == [[1, 3, 4], [2], [2]]
