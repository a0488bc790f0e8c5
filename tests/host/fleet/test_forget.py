import pytest

from cogrig_host.fleet import overview, wearer_messages
from cogrig_host.fleet.forget import forget
from tests.damage import traces
from tests.fleet import changed, sql
from tests.mqtt import eventually


@pytest.mark.slow
def test_a_wearer_is_deleted_from_the_host_and_from_a_node_that_was_offline(
    fleet, personal, succeeds, tmp_path
):
    (tmp_path / "z.cogcal").write_bytes(changed(personal, wearer="zelda").to_bytes())
    zelda, bob = fleet.config(wearer="zelda"), fleet.config(wearer="bob")
    node = fleet.serve().start(zelda)
    fleet.push(tmp_path / "z.cogcal")
    node.stop()
    fleet.outing(fleet.config("other", wearer="bob"), seconds=4)
    fleet.stop_serving()
    fleet.outing(zelda)
    fleet.outing(zelda, seconds=5)
    assert "Deleted 1 runs" in succeeds(
        "cogrig-host", "forget", "--wearer", "zelda", "--node", "rig", "--wait", 0
    )
    node = fleet.serve().start(bob)
    eventually(lambda: sql(fleet.home, "SELECT 1 FROM commands WHERE kind = 'forget' AND state = 'done'"))
    node.stop()
    fleet.outing(bob, seconds=2)
    fleet.stop_serving()
    assert [(run.node, run.wearer, run.missing) for run in fleet.runs()] == [
        ("other", "bob", 0),
        *[("rig", "bob", 0)] * 2,
    ]
    assert {m["run"] for m in fleet.collected()} == {run.run for run in fleet.runs()}
    assert set(fleet.home.folder.glob("raw/*/*")) == {run.raw for run in fleet.runs()}
    fleet.home.close()
    assert traces(fleet.folder / "rig", "zelda") + traces(fleet.home.folder, "zelda") == []
    assert not list((fleet.folder / "rig/calibrations").iterdir())


def test_a_wearer_who_is_on_the_rig_loses_the_past_and_the_run_goes_on(fleet):
    node = fleet.serve().start(fleet.config(wearer="zelda"))
    eventually(lambda: len(fleet.collected()) > 20)
    before = node.said("workload")[-1].t
    assert fleet.result(forget(fleet.home, "zelda", None).commands["rig"]).state == "done"
    eventually(lambda: len(fleet.collected()) > 20)
    node.stop()
    assert min(m["t"] for m in fleet.collected("workload")) > before
    assert (fleet.runs()[0].missing, fleet.runs()[0].pruned) == (0, 0)


@pytest.mark.slow
def test_a_node_without_a_host_forgets_one_wearer_and_keeps_the_other(fleet, succeeds, refuses):
    for wearer in ("zelda", "bob"):
        fleet.outing(fleet.config(wearer=wearer), seconds=5)
    assert len(traces(fleet.folder / "rig", "zelda")) == 3
    assert "either --wearer NAME or --all" in refuses("cogrig", "forget", "--data-dir", "rig")
    assert succeeds("cogrig", "forget", "--wearer", "zelda", "--data-dir", "rig").startswith("Deleted 2")
    assert (traces(fleet.folder / "rig", "zelda"), len(traces(fleet.folder / "rig", "bob"))) == ([], 3)


@pytest.mark.slow
def test_a_mistyped_name_fails_and_a_dry_run_only_shows(fleet, succeeds, refuses):
    fleet.serve().outing(fleet.config(wearer="ann"), seconds=2)
    before = fleet.collected()
    assert "Did you mean 'ann'?" in refuses("cogrig-host", "forget", "--wearer", "anne")
    shown = succeeds("cogrig-host", "forget", "--wearer", "ann", "--dry-run")
    assert f"Would delete 1 runs from the host: {len(before)} messages" in shown
    assert sql(fleet.home, "SELECT * FROM commands") == []
    assert "stays queued" in succeeds("cogrig-host", "forget", "--wearer", "anne", "--unseen", "--wait", 0)
    assert fleet.collected() == before


def test_while_the_rig_is_off_nothing_of_the_wearer_is_left_on_the_host_or_its_broker(fleet, succeeds):
    fleet.serve().outing(fleet.config(wearer="zelda"), seconds=2)
    eventually(lambda: overview.nodes(fleet.home)[0].state == "offline")
    wearer_messages.say(fleet.home, "rig", "Your result is in.")
    (fleet.home.folder / "damaged-host.sqlite").write_text("zelda")
    succeeds("cogrig-host", "forget", "--wearer", "zelda", "--wait", 0)
    wire = fleet.mosquitto.subscribe()
    wire.publish("cogrig/v1/end/end", '{"type": "end"}')
    eventually(lambda: wire.messages("end"))
    assert (overview.nodes(fleet.home)[0].queued, wire.messages("status")) == (["forget"], [])
    assert traces(fleet.home.folder, "zelda", "Your result", '"workload"') == []
