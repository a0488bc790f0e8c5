"""Wearers who change rigs, with real nodes behind a real broker."""

import json

import pytest
from msgspec.structs import replace

from cogrig.calibration.bundle import load_calibration
from cogrig.engine.alerts import OverloadRule
from cogrig.recordings.views import Excerpt
from cogrig.sensors.rig import Rig
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sync import exchange
from cogrig.sync.protocol import Rollback
from cogrig.wearer.settings import MessageRule
from cogrig_host.fleet import commands, overview, wearer_messages, wearers
from cogrig_host.fleet.forget import forget
from tests.damage import traces
from tests.fleet import changed
from tests.mqtt import eventually

pytestmark = pytest.mark.slow
ODD_NAME = "Zoë \"<b>'; --李"


def assign(fleet, wearer, node="rig"):
    result = fleet.result(wearers.assign(fleet.home, node, wearer))
    assert result.state == "done", result
    return result.detail


def status(fleet, node="rig", after=None):
    """The first that the rig itself gives in another run than `after`."""

    def fresh():
        (view,) = overview.nodes(fleet.home, node)
        return view.state == "online" and view.sensitivity and view.run != after and view

    return eventually(fresh)


def of_run(fleet, run, kind):
    return [each for each in fleet.collected(kind) if each["run"] == run]


def test_nothing_of_the_last_wearer_carries_over(fleet, personal, trained, files, tmp_path):
    personal.save(tmp_path / "ann.cogcal")
    config = fleet.serve().config(
        wearer="ann",
        calibration=(tmp_path / "ann.cogcal",),
        baseline=(files / "rest.edf",),
        overload=OverloadRule(raise_after_s=1, clear_after_s=1e6),
        messages=MessageRule(gap_s=86_400),
    )
    node = fleet.start(config, rest=False)
    before = status(fleet)
    assert (before.sensitivity, fleet.push(trained["cepstral"]).state) == ("custom", "done")
    wearer_messages.say(fleet.home, "rig", "First.", "urgent")
    eventually(lambda: node.said("receipt"))
    waiting = wearer_messages.say(fleet.home, "rig", "For Ann.")[1]
    eventually(lambda: wearer_messages.receipts(fleet.home, "rig", waiting))
    eventually(lambda: [each for each in node.said("alert") if each.kind == "overload"])

    assert "has no calibration" in assign(fleet, ODD_NAME)
    wearer_messages.say(fleet.home, "rig", "For the next.", "urgent")
    now = status(fleet, after=before.run)
    assert (now.wearer, now.calibrations, now.sensitivity) == (ODD_NAME, {}, "normal")
    assert "overload" not in [each["kind"] for each in now.alerts]
    assert eventually(lambda: of_run(fleet, now.run, "baseline"))[0]["state"] == "taking"
    assert eventually(lambda: of_run(fleet, now.run, "workload")[4:])[0]["reason"] == "no_baseline"
    eventually(lambda: of_run(fleet, now.run, "receipt"))
    said = [cue.text for cue in node.said("cue")]
    assert [text for text in said if ":" in text] == ["Urgent: First.", "Urgent: For the next."]
    assert "Stand still for the baseline." in said
    assert wearer_messages.receipts(fleet.home, "rig", waiting)[-1]["reason"] == "other_wearer"
    overloads = [each for each in of_run(fleet, before.run, "alert") if each["kind"] == "overload"]
    assert [(each["active"], each["reason"]) for each in overloads] == [
        (True, "load_high"),
        (False, "handover"),
    ]
    assert [run.wearer for run in fleet.runs()] == ["ann", ODD_NAME]

    assign(fleet, "ann")
    back = status(fleet, after=now.run)
    assert back.calibrations == {
        "workload": personal.id,
        "cepstral": load_calibration(trained["cepstral"]).id,
    }
    assert eventually(lambda: of_run(fleet, back.run, "baseline"))[0]["state"] == "taking"


def test_the_newest_calibration_that_fits_follows_the_wearer(fleet, personal, trained):
    older, newer, worse = (changed(personal, labels=("low", name)) for name in ("older", "newer", "worse"))
    gauges = load_calibration(trained["gauges"])
    unfit = changed(
        load_calibration(trained["ensemble"]), montage=("C3", "C4", "T7", "T8", "Cz", "Pz", "F7", "F8")
    )
    fleet.serve().start(fleet.config("first", wearer="ann"), speed=2)
    fleet.start(fleet.config(), speed=2)
    for each in (older, gauges, newer, worse):
        assert fleet.result(commands.push(fleet.home, "first", each)).state == "done"
    fleet.order(Rollback(), node="first")
    for wearer in ("ann", "bob"):
        wearers.add_calibration(fleet.home, wearer, unfit)
    nameless = changed(personal, labels=("low", "nameless"))
    assert fleet.result(commands.push(fleet.home, "rig", nameless)).state == "done"

    run = status(fleet).run
    assert "None of the wearer's calibrations fits" in assign(fleet, "bob")
    now = status(fleet, after=run)
    assert now.calibrations == {}
    assert newer.id in assign(fleet, "ann")
    now = status(fleet, after=now.run)
    assert now.calibrations == {"workload": newer.id, "gauges": gauges.id}
    for wearer in ("Ann", None):
        assign(fleet, wearer)
        now = status(fleet, after=now.run)
        assert (now.wearer, now.calibrations) == (wearer, {})


def test_an_offline_rig_takes_only_the_last_assignment_and_records_nothing_before(
    fleet, personal, monkeypatch
):
    config = fleet.serve().config(wearer="ann")
    fleet.outing(config, seconds=2)
    eventually(lambda: overview.nodes(fleet.home)[0].state == "offline")
    cancelled = []
    for wearer in ("bob", "carol"):
        cancelled.append(wearer_messages.say(fleet.home, "rig", f"Before {wearer}.", "urgent")[0])
        cancelled.append(commands.push(fleet.home, "rig", personal))
        wearers.assign(fleet.home, "rig", wearer)
    wearer_messages.say(fleet.home, "rig", "For Carol.", "urgent")
    assert {commands.result(fleet.home, each).reason for each in cancelled} == {"other_wearer"}
    (view,) = overview.nodes(fleet.home)
    assert (view.queued, view.handover, view.last_command) == (["assign", "say"], {"wearer": "carol"}, None)

    monkeypatch.setattr(exchange, "HOST_WAIT_S", 30.0)
    node = fleet.start(config, origin="replay")
    eventually(lambda: node.said("receipt"))
    node.stop()
    assert [cue.text for cue in node.said("cue") if cue.kind == "message"] == ["Urgent: For Carol."]
    assert overview.nodes(fleet.home)[0].calibrations == {}
    assert [run.wearer for run in fleet.runs()] == ["ann", "carol"]


def test_an_assignment_outlasts_restarts_until_the_configs_wearer_is_edited(fleet):
    config = fleet.serve().config(wearer="ann")
    wearers.assign(fleet.home, "rig", "bob")
    node = fleet.start(config)
    eventually(lambda: status(fleet).wearer == "bob" and node.said("workload"))
    node.stop()
    # Without a calibration, its one estimator could not run.
    assert fleet.outing(replace(config, estimators=("cepstral",)), seconds=2).said("workload")
    for wearer in ("carol", "ann"):
        fleet.outing(replace(config, wearer=wearer), seconds=2)
    assert [run.wearer for run in fleet.runs()][-4:] == ["bob", "bob", "carol", "ann"]


def test_a_recording_plays_on_under_the_new_name(fleet, monkeypatch):
    source, starts = Excerpt(SimulatedWearer(), 0, 3600), []
    read = source.read
    monkeypatch.setattr(source, "read", lambda start, end: starts.append(start) or read(start, end))
    node = fleet.serve().start(source=source, origin="replay")
    eventually(lambda: node.said("workload"))
    assign(fleet, "bob")
    eventually(lambda: [each.t for each in node.said("workload")].count(0.1) == 2)
    assert starts == sorted(set(starts))


def test_a_rig_without_sensors_keeps_the_wearers_calibration_until_it_has_some(fleet, personal):
    node = fleet.serve().start(config := fleet.config(), Rig(()), speed=1, rest=False, origin="sensors")
    wearers.add_calibration(fleet.home, "ann", personal)
    eventually(lambda: status(fleet))
    assert "wait until the rig has sensors" in assign(fleet, "ann")
    node.stop()
    fleet.outing(config, seconds=1)
    eventually(lambda: overview.nodes(fleet.home)[0].calibrations == {"workload": personal.id})


def test_the_sensitivity_applies_at_once_and_follows_the_wearer(fleet):
    fleet.serve().start(fleet.config(wearer="ann", overload=OverloadRule(raise_above=1.0)), speed=2)
    run = status(fleet).run
    assert fleet.result(wearers.set_sensitivity(fleet.home, "ann", "High")["rig"]).state == "done"
    assert eventually(lambda: status(fleet).sensitivity == "high" and status(fleet)).run == run
    fleet.start(fleet.config("named", wearer="ann"), speed=2)
    eventually(lambda: status(fleet, "named").sensitivity == "high")
    for wearer, expected in (("bob", "normal"), ("ann", "high")):
        assign(fleet, wearer)
        now = status(fleet, after=run)
        assert now.sensitivity == expected
        run = now.run
    assert wearers.set_sensitivity(fleet.home, "ann", None).keys() == {"rig", "named"}
    eventually(lambda: [status(fleet, each).sensitivity for each in ("rig", "named")] == ["custom", "normal"])


def test_forgetting_an_assigned_wearer_leaves_the_rig_to_nobody_and_no_trace(fleet, personal):
    node = fleet.serve().start(fleet.config(wearer="ann"))
    wearers.add_calibration(fleet.home, "zelda", changed(personal, wearer="zelda"))
    wearers.set_sensitivity(fleet.home, "zelda", "low")
    assign(fleet, "zelda")
    run = eventually(lambda: status(fleet).wearer == "zelda" and status(fleet).run)
    eventually(lambda: of_run(fleet, run, "workload"))
    assert fleet.result(forget(fleet.home, "zelda", None).commands["rig"]).state == "done"
    now = status(fleet, after=run)
    assert (now.wearer, now.calibrations, now.sensitivity) == (None, {}, "normal")
    eventually(lambda: "zelda" not in [each.name for each in wearers.wearers(fleet.home)])
    assert of_run(fleet, run, None) == []
    node.stop()
    fleet.stop_serving()
    fleet.home.close()
    assert traces(fleet.folder / "rig", "zelda") + traces(fleet.home.folder, "zelda") == []
    assert not list((fleet.folder / "rig/calibrations").iterdir())


def test_an_operator_hands_over_a_rig_by_the_commands(fleet, personal, launch, succeeds, refuses, tmp_path):
    fleet.serve().config()
    with (tmp_path / "rig.toml").open("a") as file:
        file.write("[cues]\nvoice = false\n[[sensor]]\ndevice = 'simulated'\n")
    personal.save(tmp_path / "own.cogcal")
    process = launch("cogrig", "run", "--config", "rig.toml", "--data-dir", "rig", "--wearer", "ann")
    run = status(fleet).run
    wait = ("--wait", 60)
    assert personal.id in succeeds("cogrig-host", "assign", ODD_NAME, "--calibration", "own.cogcal", *wait)
    assert "rig: The sensitivity is now low." in succeeds(
        "cogrig-host", "sensitivity", ODD_NAME, "low", *wait
    )
    assert "takes a new baseline" in succeeds("cogrig-host", "baseline", *wait)
    now = status(fleet, after=run)
    assert eventually(lambda: of_run(fleet, now.run, "marker"))[0]["text"] == "baseline retaken"
    listed = {
        each["name"]: each for each in json.loads(succeeds("cogrig-host", "wearers", "--json"))["wearers"]
    }
    new = listed[ODD_NAME]
    assert (new["nodes"], new["sensitivity"], new["runs"], listed["ann"]["nodes"]) == (["rig"], "low", 1, [])
    assert [(each["id"], each["source"]) for each in new["calibrations"]] == [(personal.id, "uploaded")]
    assert "or --nobody" in refuses("cogrig-host", "assign")
    process.terminate()
    assert process.wait() == 0
    succeeds("cogrig", "forget", "--wearer", ODD_NAME, "--data-dir", "rig")
    assert traces(tmp_path / "rig", "Zoë") == []
