"""Messages for the wearer, from the operator and from integrators."""

import json
import time

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.sync.signing import public_text, sign
from cogrig_host.fleet import overview, wearer_messages
from tests import rigs
from tests.mqtt import eventually


@pytest.mark.slow
def test_say_prints_the_receipts_of_a_message_that_waits_for_the_load_to_fall(fleet, launch, refuses):
    config = fleet.serve().config()
    command = launch("cogrig-host", "say", "--wait", 60, "--", "--help; $(reboot)")
    eventually(lambda: overview.nodes(fleet.home)[0].queued)
    node = fleet.start(config, rigs.working(50), speed=10)
    assert [line.split()[3] for line in command.communicate()[0].splitlines()] == ["held", "delivered"]
    (cue,) = [cue for cue in node.said("cue") if cue.kind == "message"]
    assert (cue.text, node.said("workload")[round(cue.t * 10)].state) == ("Message: --help; $(reboot)", "low")
    assert "Give 1 to 300" in refuses("cogrig-host", "say", "x" * 301)


def test_a_message_can_expire_while_the_node_is_offline(fleet):
    config = fleet.config()
    names = [wearer_messages.say(fleet.home, "rig", "Go.", "urgent", expiry)[1] for expiry in (0.1, 600)]
    time.sleep(0.1)
    fleet.serve().start(config)
    told = [eventually(lambda name=name: wearer_messages.receipts(fleet.home, "rig", name)) for name in names]
    assert [each[0]["state"] for each in told] == ["expired", "delivered"]


def test_only_a_permitted_senders_fresh_message_is_heard_and_no_host_is_needed(fleet):
    key, stranger, wire = (
        Ed25519PrivateKey.generate(),
        Ed25519PrivateKey.generate(),
        fleet.mosquitto.subscribe(),
    )
    node = fleet.start(fleet.config(senders={"dispatch": public_text(key)}), speed=5)
    eventually(lambda: len(wire.messages("workload")) > 2)
    good = {
        "sender": "dispatch",
        "run": wire.messages()[0]["run"],
        "id": "1",
        "text": "Go.",
        "priority": "urgent",
    }

    def signed(signer=key, **changes):
        return sign(signer, json.dumps(good | changes, indent=1).encode())

    attempts = [
        ("unsigned", json.dumps(good)),
        ("bad_signature", signed(stranger)),
        ("bad_signature", signed().replace(b"Go.", b"No.")),
        ("not_permitted", signed(stranger, sender="cogrig-host")),
        ("wrong_addressee", signed(run="an earlier one")),
        ("malformed", signed(text="x" * 301)),
        ("malformed", signed(priority="now")),
        ("too_large", signed(text="x" * 9000)),
        (None, signed()),
        ("replayed", signed()),
    ]
    for _, packet in attempts:
        wire.publish("cogrig-say/v1/rig", packet)
    eventually(lambda: len(wire.messages("refusal")) == len(attempts) - 1 and wire.messages("receipt"))
    assert [m["reason"] for m in wire.messages("refusal")] == [reason for reason, _ in attempts if reason]
    assert [(m["id"], m["sender"], m["state"]) for m in wire.messages("receipt")] == [
        ("1", "dispatch", "delivered")
    ]
    assert [cue.text for cue in node.said("cue") if cue.kind == "message"] == ["Urgent: Go."]


def test_a_message_for_one_wearer_is_not_spoken_to_the_next(fleet):
    fleet.serve().outing(fleet.config(wearer="ann"), seconds=2)
    names = [
        wearer_messages.say(fleet.home, "rig", f"For {n}.", "urgent", wearer=n)[1] for n in (None, "bob")
    ]
    node = fleet.start(fleet.config(wearer="bob"))
    told = [eventually(lambda name=name: wearer_messages.receipts(fleet.home, "rig", name)) for name in names]
    assert (told[0][0]["state"], told[0][0]["reason"]) == ("expired", "other_wearer")
    assert [cue.text for cue in node.said("cue") if cue.kind == "message"] == ["Urgent: For bob."]
