"""Writes docs/asyncapi.json from the message types."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from cogrig import __version__
from cogrig.core.events import Event
from cogrig.core.readings import Reading
from cogrig.sync.runs import Envelope
from cogrig.sync.status import Status
from cogrig.sync.topics import topic

PATH = Path(__file__).parent.parent / "docs/asyncapi.json"
Schema = dict[str, Any]


def _message_types(base: type[Reading]) -> Iterator[type[Reading]]:
    """A class that others only build on has no tag of its own."""
    for each in base.__subclasses__():
        if each.__struct_config__.tag != each.__name__ and each.__module__ in (
            "cogrig.core.readings",
            "cogrig.core.events",
        ):
            yield each
        yield from _message_types(each)


def _schemas(types: list[type[msgspec.Struct]]) -> Schema:
    _, schemas = msgspec.json.schema_components(
        [*types, Envelope], ref_template="#/components/schemas/{name}"
    )
    for each in types:
        # A field with a default is still sent, unless it is unset.
        fields = msgspec.structs.fields(each)
        schemas[each.__name__]["required"] = [
            "type",
            *(f.name for f in fields if f.default is not msgspec.UNSET),
        ]
    return schemas


def _reference(*path: str) -> Schema:
    return {"$ref": "/".join(("#", *path))}


def document() -> Schema:
    types: list[type[msgspec.Struct]] = [*{*_message_types(Reading), *_message_types(Event)}, Status]
    channels, operations = {}, {}
    for each in sorted(types, key=lambda each: str(each.__struct_config__.tag)):
        name, payload = str(each.__struct_config__.tag), _reference("components", "schemas", each.__name__)
        if each is not Status:
            payload = {"allOf": [payload, _reference("components", "schemas", "Envelope")]}
        channels[name] = {
            "address": topic("{node}", name),
            "parameters": {"node": _reference("components", "parameters", "node")},
            "messages": {name: {"payload": payload}},
        }
        operations[name] = {
            "action": "send",
            "channel": _reference("channels", name),
            "bindings": {"mqtt": {"qos": 1, "retain": each is Status}},
        }
    summary = "What a cogrig node publishes. Ignore fields and types that you do not know. See messages.md."
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "cogrig", "version": __version__, "description": summary},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"parameters": {"node": {"description": "The node's id."}}, "schemas": _schemas(types)},
    }


if __name__ == "__main__":
    PATH.write_text(json.dumps(document(), indent=1, sort_keys=True) + "\n")
