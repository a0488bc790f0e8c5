"""Compares what the two versions give. The current one may add to it."""

import csv
import io
import json

from jsonschema import Draft7Validator


def restricted(now, then):
    """`now` without the keys, at any depth, that `then` lacks."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: restricted(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [restricted(*pair) for pair in zip(now, then, strict=True)]
    return now


def parsed(files):
    """File contents by name, with CSV as rows of named cells and JSON decoded."""

    def parse(name, content):
        if name.endswith(".csv"):
            return list(csv.DictReader(io.StringIO(content.decode())))
        return json.loads(content) if name.endswith(".json") else content

    return {name: parse(name, content) for name, content in files.items()}


def asyncapi(version):
    return json.loads((version.tree / "docs/asyncapi.json").read_text())


def schema_errors(document, messages, published):
    """How messages break an AsyncAPI document. Only those that were `published` have an envelope."""
    validators = {}
    for kind, channel in document["channels"].items():
        payload = channel["messages"][kind]["payload"]
        schema = payload if published else payload.get("allOf", [payload])[0]
        validators[kind] = Draft7Validator({"allOf": [schema], "components": document["components"]})
    return {
        f"{each['type']} {error.json_path}: {error.message}"
        for each in messages
        if each["type"] in validators
        for error in validators[each["type"]].iter_errors(each)
    }
