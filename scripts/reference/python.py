"""docs/reference/python.md, from the signatures and docstrings of the public names."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any

import cogrig
import cogrig_host
from cogrig.core.signals import UNITS
from scripts.reference.docstrings import docstring, field_docstring
from scripts.reference.markdown import code, link, table

_INTRODUCTION = """# Python API

The API runs the rig's own engine, so a notebook gets the readings that a rig would give. The names on this
page are stable, and every submodule is internal. `cogrig_host` needs the `host` extra. The [researchers'
guide](../researchers.md) has examples."""
_ONLY = {"Calibration": ("id", "load", "save")}
"""The public members of a class that also has internal ones."""


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Without the arguments' types, whose names are internal."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"
    ]
    text = f"{name}{inspect.Signature(bare)}".replace("'", '"')
    if len(text) > 80:
        text = f"{name}(\n    " + text[len(name) + 1 : -1].replace(", ", ",\n    ") + ",\n)"
    result = signature.return_annotation
    return code("python", text if result in ("None", signature.empty) else f"{text} -> {result}")


def _text(thing: object) -> Iterator[str]:
    """Its docstring, with the part `Args:` as a table."""
    text, _, arguments = docstring(thing).partition("\n\nArgs:\n")
    yield text
    found = re.findall(r"(?ms)^    (\S[^:]*): (.*?)(?=^    \S|\Z)", arguments)
    yield table(("Argument", "Meaning"), ((re.sub(r"[*\w]+", r"`\g<0>`", k), v) for k, v in found))


def _members(name: str, shape: type) -> Iterator[str]:
    fields = inspect.get_annotations(shape)
    names = _ONLY.get(name) or [each for each in (*fields, *vars(shape)) if each[0] != "_"]
    members = {each: getattr(shape, each, None) for each in names}
    methods = {key: each for key, each in members.items() if inspect.isfunction(each)}
    rows = (
        (f"`{key}`", field_docstring(shape, key) if key in fields else docstring(getattr(each, "func", each)))
        for key, each in members.items()
        if key not in methods
    )
    yield table(("Attribute", "Meaning"), rows)
    for key, each in methods.items():
        yield from (f"### `{name}.{key}`", _signature(key, each), *_text(each))


def page() -> Iterator[str]:
    public = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (cogrig, cogrig_host)
        for name in sorted(package.__all__, key=lambda name: name[0].isupper())
        if name[0] != "_"
    }
    yield _INTRODUCTION
    summaries = ((link(f"`{k}`"), re.split(r"(?<=\.)\s", docstring(each))[0]) for k, each in public.items())
    yield table(("Name", "What it is"), summaries)
    for name, each in public.items():
        yield f"## `{name}`"
        if inspect.isfunction(each):
            yield _signature(name, each)
        elif each in (cogrig.Stream, cogrig.StreamProcessor):
            yield _signature(name, each.__init__)
        yield from _text(each)
        if inspect.isclass(each):
            yield from _members(each.__name__, each)
        if each is cogrig.Stream:
            yield table(("Kind", "Unit"), ((f"`{kind}`", unit) for kind, unit in UNITS.items()))
