"""A script that calls the released commands finds each argument and flag as it was."""

import json
import math
import tomllib

import pytest

ENTRY_POINTS = {
    "cogrig": "cogrig.cli:main",
    "cogrig-host": "cogrig_host.cli:main",
    "cogrig-firmware": "cogrig_firmware.cli:main",
}
# Calls each entry point, and takes the app that it runs, wherever that is defined.
DESCRIBE = """
import json, pkgutil, sys
import typer

found = {}

def describe(command, path):
    found[path] = parameters = {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
        for name in [*names, *each.secondary_opts]:
            parameters[name] = {
                "type": each.type_descriptor.annotation,
                "flag": getattr(each, "is_flag", False),
                "negates": name in each.secondary_opts,
                "multiple": each.multiple,
                "nargs": each.nargs,
                "default": each.default,
                "envvar": each.envvar,
                "required": each.required,
                "min": each.min,
                "max": each.max,
            }
    for name in command.context_settings.get("help_option_names", ()):
        parameters[name] = {"required": False}
    for name, each in getattr(command, "commands", {}).items():
        describe(each, f"{path} {name}")

for name, entry_point in json.loads(sys.argv[1]).items():
    typer.Typer.__call__ = lambda app, *_, **__: describe(typer.main.get_command(app), name)
    try:
        pkgutil.resolve_name(entry_point)()
    except SystemExit as end:
        assert not end.code
print(json.dumps(found, default=str))
"""


@pytest.fixture(scope="module")
def commands(release, current):
    """For each version, each command's parameters by the name that a script gives them."""
    return [json.loads(each.python(DESCRIBE, json.dumps(ENTRY_POINTS))) for each in (release, current)]


def differences(then, now):
    """A parameter may come to take more than it did, and nothing else about it may change."""
    widened = {
        "required": lambda old, new: not new,
        "min": lambda old, new: new is None or new < (-math.inf if old is None else old),
        "max": lambda old, new: new is None or new > (math.inf if old is None else old),
    }
    return {
        key: (old, now.get(key))
        for key, old in then.items()
        if now.get(key) != old and not (key in widened and widened[key](old, now[key]))
    }


def test_the_entry_points_are_the_released_ones(release, current):
    for version in (release, current):
        scripts = tomllib.loads((version.tree / "pyproject.toml").read_text())["project"]["scripts"]
        assert scripts.items() >= ENTRY_POINTS.items()


def test_every_released_command_argument_and_flag_exists(commands):
    then, now = ({(command, name) for command in each for name in ("", *each[command])} for each in commands)
    assert {
        ("cogrig replay", "--json"),
        ("cogrig-host serve", "--insecure"),
        ("cogrig-firmware", "-h"),
    } < then
    assert then - now == set()


def test_every_released_argument_and_flag_keeps_its_kind_default_and_variable(commands):
    then, now = commands
    assert then["cogrig-host serve"]["--port"]["envvar"] == "COGRIG_CONSOLE_PORT"
    changes = {
        (command, name): changed
        for command, parameters in then.items()
        for name in parameters.keys() & now.get(command, {})
        if (changed := differences(parameters[name], now[command][name]))
    }
    assert changes == {}


def test_no_released_command_needs_a_new_argument_or_flag(commands):
    then, now = commands
    added = [(command, name) for command in then for name in now.get(command, {}).keys() - then[command]]
    assert [(command, name) for command, name in added if now[command][name]["required"]] == []
