"""Writes docs/asyncapi.json from the message types."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, get_args

import msgspec

from cogrig import __version__
from cogrig.core.current_state import ALERT_KINDS, UNKNOWN_REASONS
from cogrig.core.events import Event
from cogrig.core.readings import Reading, State
from cogrig.dsp.quality import Fault
from cogrig.estimators.drop.estimator import LIMITS_S
from cogrig.sensors.links.link import Reason
from cogrig.sync.alert_topics import AlertState
from cogrig.sync.protocol import Say
from cogrig.sync.runs import Envelope
from cogrig.sync.status import Status
from cogrig.sync.topics import alert_topic, to_wearer, topic

PATH = Path(__file__).parent.parent / "docs/asyncapi.json"
Schema = dict[str, Any]

# Words that the node defines in one place are read from there. A test compares the others with its source.
CONDITIONS = tuple(each.label for each in Fault)
READING_REASONS = (
    *CONDITIONS[1:],
    *("warming_up", "no_fix"),
    *("unsure", "poor_signal", "no_baseline", "far_from_baseline", "exertion", "no_steady_beat"),
    *("missing_channels", "no_calibration", "no_reference", "rate_too_low", "noisy"),
    *("shed", "overrun", "failed"),
)
ALERT_REASONS = {
    "overload": ("load_high", "load_fell", UNKNOWN_REASONS["overload"]),
    "performance_drop": (
        *("_and_".join(held) for count in (2, 3) for held in combinations(LIMITS_S, count)),
        *("recovered", UNKNOWN_REASONS["performance_drop"], "estimator_stopped"),
    ),
    "sensor_lost": (*get_args(Reason), "resumed"),
    "poor_signal": ("gap", "flat", "railed", "mains", "not_body", "artefact", "no_beat", "recovered"),
    "battery_low": ("low", "empty", "undervoltage", "charged"),
    "falling_behind": ("slowed", "shed", "overrun", "caught_up"),
    "storage_failed": ("write_failed", "recovered"),
}
_ANY_ALERT = tuple(dict.fromkeys(reason for reasons in ALERT_REASONS.values() for reason in reasons))

WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "Alert": {"reason": _ANY_ALERT},
    "AlertState": {"reason": (*_ANY_ALERT, "connection_lost", "run_ended", "stalled")},
    "Baseline": {
        "state": ("taking", "ready", "due"),
        "reason": (
            *("moving", "poor_signal", "recovering", "under_load"),
            *("no_baseline", "far_from_baseline", "far_from_calibration"),
        ),
    },
    "Context": {"state": ("still", "walking", "running")},
    "Receipt": {
        "reason": (
            *("load_high", "load_unknown", "waiting_its_turn", "no_voice", "printed"),
            *("other_wearer", "forgotten", "queue_full"),
        )
    },
    "Refusal": {
        "reason": (
            *("unsigned", "bad_signature", "not_enrolled", "not_permitted", "wrong_addressee", "replayed"),
            *("too_large", "malformed", "damaged", "wrong_format", "unsafe_path", "unsupported"),
            *("wrong_montage", "wrong_wearer", "wrong_config", "test_vector", "fixed_input"),
            *("nothing_pushed", "queue_full", "storage_failed", "crashed", "other_wearer"),
        )
    },
    "Status": {"reason": ("ended", "stopped", "failed", "connection_lost")},
}
"""By message and field. The `reason` of any other reading is one of READING_REASONS."""


def _message_types(base: type[Reading]) -> Iterator[type[Reading]]:
    """A class that others only build on has no tag of its own."""
    for each in base.__subclasses__():
        if each.__struct_config__.tag != each.__name__ and each.__module__ in (
            "cogrig.core.readings",
            "cogrig.core.events",
        ):
            yield each
        yield from _message_types(each)


def _reference(*path: str) -> Schema:
    return {"$ref": "/".join(("#", *path))}


def _list_words(field: Schema, words: Sequence[str] | Schema) -> None:
    """In a field that may be null, they go to its string."""
    text = next(each for each in field.get("anyOf", [field]) if each["type"] == "string")
    if isinstance(words, dict):
        text.clear()
    text |= words if isinstance(words, dict) else {"enum": list(words)}


def _add_words(schemas: Schema, types: Sequence[type[msgspec.Struct]]) -> None:
    for name, words in (
        ("AlertKind", ALERT_KINDS),
        ("ChannelCondition", CONDITIONS),
        ("ReadingReason", READING_REASONS),
    ):
        schemas[name] = {"type": "string", "enum": list(words)}
    kind, condition, reason = (
        _reference("components", "schemas", name)
        for name in ("AlertKind", "ChannelCondition", "ReadingReason")
    )
    for each in types:
        fields, listed = schemas[each.__name__]["properties"], WORDS.get(each.__name__, {})
        for name, words in listed.items():
            _list_words(fields[name], words)
        if "reason" in fields.keys() - listed and not issubclass(each, Event):
            _list_words(fields["reason"], reason)
        if issubclass(each, State):
            fields["state"] |= {"description": "A label of the calibration.", "examples": ["low", "high"]}
    for name in ("Alert", "AlertState"):
        _list_words(schemas[name]["properties"]["kind"], kind)
    for name in ("Alert", "Quality"):
        schemas[name]["properties"]["channels"]["additionalProperties"] = condition
    for name in ("Envelope", "Status", "AlertState"):
        _list_words(schemas[name]["properties"]["input"], ("sensors", "replay", "simulated"))
    schemas["Alert"]["oneOf"] = [
        {"properties": {"kind": {"const": name}, "reason": {"enum": list(ALERT_REASONS[name])}}}
        for name in ALERT_KINDS
    ]


def _schemas(types: list[type[msgspec.Struct]]) -> Schema:
    _, schemas = msgspec.json.schema_components(
        [*types, Envelope, Say], ref_template="#/components/schemas/{name}"
    )
    for each in types:
        # A field with a default is still sent, unless it is unset.
        fields = msgspec.structs.fields(each)
        schemas[each.__name__]["required"] = [
            "type",
            *(f.name for f in fields if f.default is not msgspec.UNSET),
        ]
    _add_words(schemas, types)
    say = schemas["Say"]
    del say["properties"]["type"]
    say["properties"] |= {
        "sender": {"type": "string", "maxLength": 64, "description": "A name in the rig's [senders]."},
        "run": {"type": "string", "description": "The rig's run, from its status."},
    }
    say["required"] = ["sender", "run", "id", "text"]
    return schemas


def document() -> Schema:
    readings = {*_message_types(Reading), *_message_types(Event)}
    channels, operations = {}, {}

    def add(name: str, address: str, message: Schema, retain: bool = False, action: str = "send") -> None:
        parameters = [each for each in ("node", "kind") if f"{{{each}}}" in address]
        channels[name] = {
            "address": address,
            "parameters": {each: _reference("components", "parameters", each) for each in parameters},
            "messages": {name: message},
        }
        operations[name] = {
            "action": action,
            "channel": _reference("channels", name),
            "bindings": {"mqtt": {"qos": 1, "retain": retain}},
        }

    def schema(shape: type) -> Schema:
        return _reference("components", "schemas", shape.__name__)

    for each in readings:
        name = str(each.__struct_config__.tag)
        add(name, topic("{node}", name), {"payload": {"allOf": [schema(each), schema(Envelope)]}})
    add("status", topic("{node}", "status"), {"payload": schema(Status)}, retain=True)
    add("alert_state", alert_topic("{node}", "{kind}"), {"payload": schema(AlertState)}, retain=True)
    signed = {
        "contentType": "text/plain",
        "summary": "An Ed25519 signature in base64, a line feed, and the JSON that it signs, which is a Say.",
        "payload": {"type": "string", "pattern": "^[A-Za-z0-9+/]{86}==\\n", "x-signed-json": schema(Say)},
    }
    add("say", to_wearer("{node}"), signed, action="receive")
    summary = (
        "What a cogrig node publishes and takes. The lists of words are this version's, so ignore fields, "
        "types, reasons and alert kinds that you do not know. See messages.md."
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "cogrig", "version": __version__, "description": summary},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {
            "parameters": {
                "node": {"description": "The node's id."},
                "kind": {"description": "The kind of alert.", "enum": list(ALERT_KINDS)},
            },
            "schemas": _schemas([*readings, Status, AlertState]),
        },
    }


if __name__ == "__main__":
    PATH.write_text(json.dumps(document(), indent=1, sort_keys=True) + "\n")
