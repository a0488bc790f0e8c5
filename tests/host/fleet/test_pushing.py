"""Calibrations and commands, from the host to a running node."""

import io
import json
import zipfile
from dataclasses import replace

import msgspec
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.calibration.bundle import load_calibration
from cogrig.calibration.vectors import with_vectors
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.node import calibrations
from cogrig.recordings import open_recording
from cogrig.sync.protocol import MAX_BUNDLE, Command, Push, Rollback, pack
from cogrig.sync.signing import sign
from cogrig_host.fleet import commands, overview
from tests.fleet import changed
from tests.mqtt import eventually


@pytest.fixture
def bundles(personal, tmp_path):
    """Two calibrations that can be told apart by their labels."""
    for name in "ab":
        renamed = changed(personal, labels=(f"low {name}", f"high {name}"))
        (tmp_path / f"{name}.cogcal").write_bytes(renamed.to_bytes())
    return tmp_path / "a.cogcal", tmp_path / "b.cogcal"


def calibration_of(node):
    """By the label of the next known reading; `low` or `high` for the shipped model."""
    seen = len(node.shown) + 20
    state = eventually(lambda: [r.state for r in node.shown[seen:] if r.type == "workload" and r.state])[0]
    return state.partition(" ")[2] or "shipped"


def rezipped(bundle, **members):
    with zipfile.ZipFile(io.BytesIO(bundle)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w", 8) as new:
        for name, content in ({name: old.read(name) for name in old.namelist()} | members).items():
            new.writestr(name, content)
    return buffer.getvalue()


def test_pushes_and_rollbacks_switch_without_losing_a_tick_or_a_sample(fleet, bundles):
    node = fleet.serve().start()
    steps = []
    for bundle in bundles:
        steps.append((fleet.push(bundle).state, calibration_of(node)))
    eventually(
        lambda: overview.nodes(fleet.home)[0].calibrations == {"workload": load_calibration(bundle).id}
    )
    steps += [(fleet.order(Rollback()).reason, calibration_of(node)) for _ in range(3)]
    assert steps == [
        ("done", "a"),
        ("done", "b"),
        (None, "a"),
        (None, "shipped"),
        ("nothing_pushed", "shipped"),
    ]
    readings = node.stop().said("workload")
    assert [round(r.t * 10) for r in readings] == list(range(1, len(readings) + 1))
    assert {r.reason for r in readings} - {"unsure"} == {None, "warming_up"}
    assert [m["event"] for m in fleet.collected("calibration")] == ["pushed"] * 2 + ["rolled_back"] * 2
    fleet.outing(seconds=1)
    recording = open_recording(fleet.runs()[0].raw)
    eeg = recording.streams[0]
    assert (recording.sample_count(eeg) >= 25 * len(readings), recording.gap_count(eeg)) == (True, 0)


@pytest.mark.slow
def test_a_push_waits_for_an_offline_node_and_outlasts_its_restart(fleet, bundles, succeeds):
    config = fleet.config()
    assert "stays queued" in succeeds("cogrig-host", "push", bundles[0], "--wait", 0)
    assert overview.nodes(fleet.home)[0].queued == ["push"]
    node = fleet.serve().start(config)
    eventually(lambda: node.said("calibration"))
    node.stop()
    fleet.stop_serving()
    assert calibration_of(fleet.start(config)) == "a"
    # Nothing serves now, so the command does that itself.
    assert "went back from" in succeeds("cogrig-host", "rollback", "--node", "rig")


def test_a_calibration_named_in_the_config_after_a_push_is_the_newer_choice(fleet, bundles):
    node = fleet.serve().start()
    fleet.push(bundles[0])
    node.stop()
    assert calibration_of(fleet.start(fleet.config(calibration=(bundles[1],)))) == "b"


def test_a_wearers_calibration_rests_while_another_has_the_rig(fleet, bundles):
    node = fleet.serve().start(fleet.config(wearer="ann"))
    fleet.push(bundles[0])
    for wearer, expected in (("bob", "shipped"), ("Ann", "a")):
        node.stop()
        node = fleet.start(fleet.config(wearer=wearer))
        assert calibration_of(node) == expected


@pytest.mark.parametrize("method", ["ensemble", "cepstral"])
def test_a_push_switches_its_estimator_on_and_a_rollback_off(fleet, trained, method):
    node = fleet.serve().start()
    assert fleet.push(trained[method]).state == "done"
    eventually(lambda: any(r.state for r in node.said(method)))
    assert fleet.order(Rollback(method)).state == "done"
    ended = eventually(lambda: node.said("calibration")[1:])[0].t
    eventually(lambda: node.said("workload")[-1].t > ended + 3)
    assert max(r.t for r in node.said(method) + node.said("arousal")) <= ended


@pytest.mark.slow
def test_bad_bundles_are_refused_with_their_reason_and_the_good_one_stays(fleet, bundles, refuses, tmp_path):
    node = fleet.serve().start(fleet.config(wearer="ann"), speed=5)
    fleet.push(bundles[0])
    good = with_vectors(load_calibration(bundles[1]))
    content, eeg = good.to_bytes(), good.vectors["eeg"]
    wrong = (msgspec.structs.replace(eeg[-1], output=[x + 3 if x < 0 else x - 3 for x in eeg[-1].output]),)
    elsewhere = changed(good, montage=("Cz", "Pz", "T7", "T8", "C3", "C4", "Fz", "Oz"))
    for reason, bundle in [
        ("damaged", content[:-100]),
        ("damaged", rezipped(content, **{"eeg.tflite": b"TFL3" * 99})),
        ("wrong_format", rezipped(content, **{"manifest.json": '{"version": 99}'})),
        ("wrong_format", changed(good, method="drop").to_bytes()),
        ("wrong_montage", elsewhere.to_bytes()),
        ("wrong_wearer", changed(good, wearer="bob").to_bytes()),
        ("test_vector", replace(good, vectors={}).to_bytes()),
        ("test_vector", replace(good, vectors=good.vectors | {"eeg": wrong}).to_bytes()),
        ("unsafe_path", rezipped(content, **{"../state.json": "{}"})),
        ("unsafe_path", rezipped(content, **{str(tmp_path / "out"): "x"})),
        ("too_large", rezipped(content, **{"big.npy": bytes(2**25)})),
        ("too_large", content + bytes(MAX_BUNDLE)),
    ]:
        assert fleet.order(Push(), bundle)[:2] == ("refused", reason)
    (tmp_path / "c.cogcal").write_bytes(elsewhere.to_bytes())
    assert "rig refused it (wrong_montage)" in refuses("cogrig-host", "push", "c.cogcal")
    assert "Did you mean 'rig'?" in refuses("cogrig-host", "push", "c.cogcal", "--node", "rigg")
    assert (calibration_of(node), len(list((fleet.folder / "rig/calibrations").iterdir()))) == ("a", 1)


def test_only_a_fresh_command_that_the_host_signed_for_this_node_is_obeyed(fleet, bundles):
    topic = "cogrig-sync/v1/rig/down"
    node, wire = fleet.serve().start(speed=5), fleet.mosquitto.subscribe(topic=topic)
    for bundle in bundles:
        fleet.push(bundle)
    fleet.stop_serving()
    first, *_, second = (m.payload for m in wire.received if b'"command"' in m.payload[:120])
    identity = json.loads(first.split(b"\n")[1])["identity"]
    fresh = pack(Command("rig", identity, 99, Rollback()))
    attempts = [
        ("replayed", first),
        ("replayed", second),
        ("replayed", sign(fleet.home.key, pack(Command("rig", "before a wipe", 99, Rollback())))),
        ("unsigned", fresh),
        ("unsigned", bundles[0].read_bytes()),
        ("bad_signature", sign(Ed25519PrivateKey.generate(), fresh)),
        ("bad_signature", first.replace(b'"number":1', b'"number":9')),
        ("bad_signature", second[:-9] + b"x" + second[-8:]),
        ("wrong_addressee", sign(fleet.home.key, pack(Command("other", identity, 99, Rollback())))),
        ("malformed", sign(fleet.home.key, b'{"type": "command"}')),
        ("too_large", sign(fleet.home.key, fresh + bytes(2 * MAX_BUNDLE))),
    ]
    for _, packet in attempts:
        wire.publish(topic, packet)
    eventually(lambda: len(node.said("refusal")) >= len(attempts))
    assert ([r.reason for r in node.said("refusal")], calibration_of(node)) == ([r for r, _ in attempts], "b")
    for _ in range(100):
        wire.publish(topic, b"flood")
    wire.publish(topic, sign(fleet.home.key, fresh))
    eventually(lambda: node.said("calibration")[-1].event == "rolled_back")
    assert len(node.said("refusal")) < 45


@pytest.mark.parametrize("key", [None, "mOceokv0dpMj+z9+dCy1gyO94Jp5W2z/tKVlMfUhqEA="])
def test_a_node_that_does_not_trust_this_host_takes_no_command(fleet, bundles, key):
    node = fleet.serve().start(msgspec.structs.replace(fleet.config(), host_key=key))
    assert fleet.push(bundles[0]).reason == "not_enrolled"
    identity = json.loads((fleet.folder / "rig/state.json").read_text())["identity"]
    packet = pack(Command("rig", identity, 1, Push()), with_vectors(shipped_calibration()).to_bytes())
    fleet.mosquitto.subscribe().publish("cogrig-sync/v1/rig/down", sign(fleet.home.key, packet))
    assert eventually(lambda: node.said("refusal"))[0].reason == ("bad_signature" if key else "not_enrolled")


def test_the_node_falls_back_by_itself_when_the_new_one_fails_in_use(fleet, bundles, monkeypatch):
    node, update = fleet.serve().start(), WorkloadEstimator.update

    def failing(self, t, vitals):
        (reading,) = update(self, t, vitals)
        if (reading.state or "").endswith(" b"):
            raise FloatingPointError("overflow")
        return (reading,)

    monkeypatch.setattr(WorkloadEstimator, "update", failing)
    assert [fleet.push(bundle).state for bundle in bundles] == ["done", "done"]
    (event,) = eventually(lambda: [e for e in node.said("calibration") if e.event == "fell_back"])
    assert (event.id, "overflow" in event.detail) == (load_calibration(bundles[0]).id, True)
    assert calibration_of(node) == "a"
    node.stop()
    monkeypatch.undo()
    assert calibration_of(fleet.start()) == "a"


@pytest.mark.parametrize("fault", ["file", "crashes"])
def test_the_node_falls_back_at_its_start_from_one_that_is_damaged_or_keeps_ending_it(fleet, bundles, fault):
    node = fleet.serve().start()
    for bundle in bundles:
        fleet.push(bundle)
    node.stop()
    if fault == "file":
        (fleet.folder / f"rig/calibrations/{load_calibration(bundles[1]).id}.cogcal").write_bytes(bytes(99))
    else:
        state = json.loads((path := fleet.folder / "rig/state.json").read_text())
        state["pushed"][-1]["starts"] = calibrations.MOST_STARTS
        path.write_text(json.dumps(state))
    node = fleet.start()
    assert (calibration_of(node), [e.event for e in node.said("calibration")]) == ("a", ["fell_back"])


def test_a_command_that_the_nodes_disk_refuses_is_sent_again(fleet, bundles):
    node = fleet.serve().start()
    eventually(lambda: node.said("workload"))
    (blocked := fleet.folder / "rig/calibrations").write_text("in the way")
    command = commands.push(fleet.home, "rig", load_calibration(bundles[0]))
    assert eventually(lambda: node.said("refusal"))[0].reason == "storage_failed"
    assert (commands.result(fleet.home, command).state, calibration_of(node)) == ("queued", "shipped")
    blocked.unlink()
    node.stop()
    node = fleet.start()
    assert (fleet.result(command).state, calibration_of(node)) == ("done", "a")
