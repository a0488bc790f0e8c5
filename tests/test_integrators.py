"""What docs/asyncapi.json promises, against the source and a real node on Mosquitto."""

import ast
import json

import jsonschema
import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.core.signals import ORIENTATION, POSITION
from cogrig.sync.protocol import Rollback
from cogrig.sync.senders import Senders
from cogrig.sync.signing import public_text, sign
from cogrig_host.fleet import commands, wearer_messages
from scripts import write_asyncapi
from scripts.reference import vocabulary
from tests import rigs
from tests.mqtt import eventually
from tests.shared_data import ROOT

API = json.loads((ROOT / "docs/asyncapi.json").read_text())


def validate(topic, message):
    kind = message["type"]
    assert API["channels"][kind]["address"].format(node=message["node"], kind=message.get("kind")) == topic
    payload = API["channels"][kind]["messages"][kind]["payload"]
    jsonschema.Draft7Validator(payload | {"components": API["components"]}).validate(message)
    parts = (
        API["components"]["schemas"][part["$ref"].split("/")[-1]] for part in payload.get("allOf", [payload])
    )
    assert set(message) <= {key for part in parts for key in part["properties"]}


def test_the_asyncapi_file_is_what_the_message_types_give():
    assert json.loads(json.dumps(write_asyncapi.document())) == API, "run python -m scripts.write_asyncapi"
    for schema in API["components"]["schemas"].values():
        jsonschema.Draft7Validator.check_schema(schema)
        assert len(set(schema.get("enum", ()))) == len(schema.get("enum", ()))


def words(tree):
    """Those that an expression can give, and not those that it only tests or looks up."""
    match tree:
        case ast.Constant(value=str(word)):
            return {word}
        case ast.IfExp():
            return words(tree.body) | words(tree.orelse)
        case ast.BoolOp():
            return set().union(*map(words, tree.values))
    return set()


def test_the_listed_words_are_those_in_the_nodes_source():
    schemas = API["components"]["schemas"]
    kinds, reasons, refusals, everything = set(), set(), set(), set()
    for path in (ROOT / "edge/cogrig").rglob("*.py"):
        for each in () if "recordings" in path.parts else ast.walk(ast.parse(path.read_text())):
            everything |= words(each) if "current_state" not in path.name else set()
            if isinstance(each, ast.Call) and each.args:
                name, given = ast.unparse(each.func), each.args
                refusals |= words(given[0]) if name == "Refused" else set()
                reasons |= words(given[-1]) if name == "self._alerts.clear" else set()
                if name in ("Alert", "self._alert") and len(given) > 3:
                    kinds |= words(given[name == "Alert"])
                    reasons |= words(given[2 + (name == "Alert")])
            elif (isinstance(each, ast.keyword) and each.arg == "reason") or (
                isinstance(each, ast.Assign) and ast.unparse(each.targets[0]) == "reason"
            ):
                reasons |= words(each.value)
    assert kinds == set(schemas["AlertKind"]["enum"])
    assert refusals <= set(schemas["Refusal"]["properties"]["reason"]["enum"])
    listed = {word for fields in vocabulary.WORDS.values() for each in fields.values() for word in each}
    listed |= set(schemas["Alert"]["properties"]["reason"]["enum"])
    listed |= set(schemas["ReadingReason"]["enum"])
    assert len(reasons) > 15
    assert "handover" in reasons
    assert reasons <= listed
    made_elsewhere = {*schemas["ChannelCondition"]["enum"], "stalled"}
    assert {word for word in listed - everything - made_elsewhere if "_and_" not in word} == set()


def test_a_message_for_the_wearer_fits_the_asyncapi_file():
    say = {"sender": "radio", "run": "r", "id": "1", "text": "Go.", "priority": "urgent"}
    packet = sign(key := Ed25519PrivateKey.generate(), json.dumps(say).encode())
    assert Senders({"radio": public_text(key)}, "r").open(packet)[1].text == "Go."
    assert API["channels"]["say"]["address"] == "cogrig-say/v1/{node}"
    payload = API["channels"]["say"]["messages"]["say"]["payload"]
    jsonschema.validate(packet.decode(), payload)
    signed = jsonschema.Draft7Validator(payload["x-signed-json"] | {"components": API["components"]})
    signed.validate(say)
    assert not any(map(signed.is_valid, (say | {"priority": "now"}, say | {"text": "x" * 301}, {"id": "1"})))


@pytest.mark.slow
def test_real_messages_of_every_type_fit_the_asyncapi_file_and_the_docs(fleet, trained, personal):
    wire, seconds = fleet.serve().mosquitto.subscribe(topic=[("cogrig/#", 1), ("cogrig-alerts/#", 1)]), 24
    more = (
        rigs.one_stream("acceleration", 2000, np.ones((3, 2000 * seconds))),
        rigs.one_stream("orientation", 4000, np.ones((3, 4000 * seconds)), ORIENTATION),
        rigs.one_stream("position", 1, np.ones((4, seconds)), POSITION),
    )
    source = rigs.Arrays(*rigs.working(seconds).samples.items(), *more)
    config = fleet.config(
        calibration=tuple(trained.values()), estimators=("workload", "rest_load", "drop"), quota_mb=2
    )
    config.data_dir.mkdir()
    (config.data_dir / "outbox.sqlite").write_bytes(b"damaged" * 999)
    commands.give(fleet.home, "rig", Rollback())
    commands.push(fleet.home, "rig", personal)
    wearer_messages.say(fleet.home, "rig", "Go.")
    node = fleet.start(config, source, speed=8)
    eventually(lambda: node.said("receipt"))
    fleet.stop_serving()
    node.wait()
    wire.offline()
    received = {json.loads(m.payload)["type"]: m for m in wire.received}
    # These two need the button.
    assert set(API["channels"]) - {"say", *received} <= {"marker", "feedback"}
    for message in wire.received:
        validate(message.topic, json.loads(message.payload))
    documented = (ROOT / "docs/reference/messages.md").read_text()
    assert {
        key for m in wire.received for key in json.loads(m.payload) if f"`{key}`" not in documented
    } == set()
    workload = json.loads(received["workload"].payload)
    for wrong in (
        workload | {"score": "high"},
        workload | {"reason": "tired"},
        {k: v for k, v in workload.items() if k != "seq"},
    ):
        with pytest.raises(jsonschema.ValidationError):
            validate(received["workload"].topic, wrong)
