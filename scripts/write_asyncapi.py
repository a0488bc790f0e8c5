"""`python -m scripts.write_asyncapi` writes docs/asyncapi.json from the message types."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from cogrig import __version__
from cogrig.core.readings import Alert, State
from cogrig.sync.alert_topics import AlertState
from cogrig.sync.protocol import Say
from cogrig.sync.runs import Envelope
from cogrig.sync.status import Spread, Status
from cogrig.sync.topics import alert_topic, to_wearer, topic
from scripts.reference.docstrings import docstring, field_docstring
from scripts.reference.messages import parts_of
from scripts.reference.values import fields_of
from scripts.reference.vocabulary import (
    ALERTS,
    CONDITIONS,
    READING_REASONS,
    SAY_ADDRESS,
    WORDS,
    Meanings,
    message_types,
)

PATH = Path(__file__).parent.parent / "docs/asyncapi.json"
Schema = dict[str, Any]

_ANY_ALERT = tuple(
    dict.fromkeys(reason for each in ALERTS.values() for reason in (*each.raised, *each.cleared))
)


def _reference(*path: str) -> Schema:
    return {"$ref": "/".join(("#", *path))}


def _words(meanings: Meanings) -> Schema:
    return {"type": "string", "enum": list(meanings), "x-enumDescriptions": meanings}


def _set_string(field: Schema, string: Schema) -> None:
    """In a field that may be null, it takes the place of the string."""
    text = next(each for each in field.get("anyOf", [field]) if each.get("type") != "null")
    if "$ref" in string:
        text.clear()
    text |= string


def _add_words(schemas: Schema, types: Sequence[type[msgspec.Struct]]) -> None:
    faults = {word: meaning for word, meaning in CONDITIONS.items() if word != "good"}
    shared = {
        "AlertKind": {name: each.meaning for name, each in ALERTS.items()},
        "ChannelCondition": CONDITIONS,
        "ReadingReason": faults | READING_REASONS,
    }
    schemas |= {name: _words(meanings) for name, meanings in shared.items()}
    kind, condition, reason = (_reference("components", "schemas", name) for name in shared)
    for each in types:
        fields = schemas[each.__name__]["properties"]
        if "reason" in fields and each is not Alert and "reason" not in WORDS.get(each.__name__, {}):
            _set_string(fields["reason"], reason)
        if issubclass(each, State):
            fields["state"]["examples"] = ["low", "high"]
    for name, listed in WORDS.items():
        for field, meanings in listed.items():
            _set_string(schemas[name]["properties"][field], _words(meanings))
    for name in ("Alert", "AlertState"):
        fields, own = schemas[name]["properties"], WORDS.get(name, {}).get("reason", {})
        _set_string(fields["kind"], kind)
        _set_string(fields["reason"], {"enum": [*_ANY_ALERT, *own]})
    for name in ("Alert", "Quality"):
        schemas[name]["properties"]["channels"]["additionalProperties"] = condition
    schemas["Alert"]["oneOf"] = [
        {"properties": {"kind": {"const": name}, "reason": _words(each.raised | each.cleared)}}
        for name, each in ALERTS.items()
    ]


def _add_descriptions(schemas: Schema, types: Sequence[type]) -> None:
    for each in types:
        schema = schemas[each.__name__]
        if each.__doc__:
            schema["description"] = " ".join(docstring(each).split())
        for field in fields_of(each):
            schema["properties"][field.name]["description"] = field_docstring(each, field.name)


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
    _add_descriptions(schemas, [*types, Envelope, Say, Spread, *(each for _, each in parts_of(Status))])
    say = schemas["Say"]
    del say["properties"]["type"]
    say["properties"] |= {
        "sender": {"type": "string", "maxLength": 64, "description": SAY_ADDRESS["sender"]},
        "run": {"type": "string", "description": SAY_ADDRESS["run"]},
    }
    say["required"] = ["sender", "run", "id", "text"]
    return schemas


def document() -> Schema:
    readings = message_types()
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
        "types, reasons and alert kinds that you do not know. See reference/messages.md."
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
                "kind": {"description": "The kind of alert.", "enum": list(ALERTS)},
            },
            "schemas": _schemas([*readings, Status, AlertState]),
        },
    }


if __name__ == "__main__":
    PATH.write_text(json.dumps(document(), indent=1, sort_keys=True) + "\n")
