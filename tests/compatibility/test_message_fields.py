"""A program that reads the release's messages finds each topic and field, with a type that it expects."""

import json

import pytest

from tests.compatibility.comparison import asyncapi, schema_errors

pytestmark = pytest.mark.slow

METHODS = ("workload", "ensemble", "gauges", "cepstral")


def fields(document, schema, path, found):
    """Add each field's path to `found`, with the JSON types and constants that it may have."""
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    parts = [*schema.get("allOf", ()), *schema.get("anyOf", ())]
    for part in parts:
        fields(document, part, path, found)
    if not parts:
        found.setdefault(path, set()).update(map(json.dumps, schema.get("enum", ())))
        if "enum" not in schema:
            found[path].add(schema.get("type", "anything"))
    for name, inner in schema.get("properties", {}).items():
        fields(document, inner, f"{path}.{name}", found)
        if name not in schema.get("required", ()):
            found[f"{path}.{name}"].add("absent")
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            fields(document, schema[key], f"{path}.*", found)
    return found


def documented_fields(version):
    document, found = asyncapi(version), {}
    for kind, channel in document["channels"].items():
        fields(document, channel["messages"][kind]["payload"], kind, found)
    return found


def test_every_released_topic_keeps_its_address_qos_and_retention(release, current):
    def topics(document):
        return {
            kind: (channel["address"], document["operations"][kind]["bindings"]["mqtt"])
            for kind, channel in document["channels"].items()
        }

    then, now = (topics(asyncapi(each)) for each in (release, current))
    assert {kind: now.get(kind) for kind in then} == then


def test_every_released_field_is_documented_with_no_new_type(release, current):
    then, now = map(documented_fields, (release, current))
    assert then["workload.score"] == {"number", "null"}
    assert then["status.timing.stages.*.p99_ms"] == {"number", "null"}
    assert then.keys() - now.keys() == set()
    expected = {path: types | {"integer"} if "number" in types else types for path, types in then.items()}
    for path in (path for path, types in then.items() if "string" in types):
        # A word from a list is still a string.
        expected[path] = expected[path] | {each for each in now[path] if each.startswith('"')}
    assert {path: new for path, types in expected.items() if (new := now[path] - types)} == {}


def test_replay_prints_every_released_field_with_a_released_type(release, current, simulated):
    def filled(messages):
        return {(each["type"], key) for each in messages for key, value in each.items() if value is not None}

    command = ["cogrig", "replay", "--json", simulated / "unseen.edf", "--baseline", simulated / "rest.edf"]
    command += ["--estimators", "rest_load,drop"]
    command += [part for name in METHODS for part in ("--calibration", simulated / f"{name}.cogcal")]
    then, now = (
        [json.loads(line) for line in each.run(*command).splitlines()] for each in (release, current)
    )
    assert {each["type"] for each in then} >= {
        *METHODS,
        "rest_load",
        "drop",
        "alert",
        "heart",
        "skin",
        "beat",
    }
    assert filled(then) - filled(now) == set()
    assert schema_errors(asyncapi(release), now, published=False) == set()
