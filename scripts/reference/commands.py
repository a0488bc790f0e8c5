"""docs/reference/commands.md, from what `--help` prints."""

import re
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

import cogrig.cli
import cogrig_firmware.cli
import cogrig_host.cli
from cogrig.cli.help import Help, help_of
from scripts.reference.markdown import code, link, table

APPS = {
    "cogrig": cogrig.cli.app,
    "cogrig-host": cogrig_host.cli.app,
    "cogrig-firmware": cogrig_firmware.cli.app,
}

_INTRODUCTION = """# Commands

This page has what `--help` prints for each command. Results go to standard output, and progress and errors to
standard error. After a mistake, a command prints one line with the cause and the remedy, and exits with
status 2."""


def helps() -> Iterator[tuple[str, Help]]:
    """Of each of the three programs, and then of its commands."""
    for program, app in APPS.items():
        group: Any = get_command(app)
        for name, command in {"": group, **group.commands}.items():
            yield (path := f"{program} {name}".strip()), help_of(command, path)


def _marked(text: str) -> str:
    """Options and environment variables become code, and Markdown's own signs stay text."""
    text = re.sub(
        r"`[^`]*`|(--[a-z-]+|COGRIG_\w+)", lambda found: f"`{found[1]}`" if found[1] else found[0], text
    )
    return text.replace("~", r"\~")


def page() -> Iterator[str]:
    yield _INTRODUCTION
    yield "\n".join(f"- {link(name)}: {each.paragraphs[0]}" for name, each in helps() if name in APPS)
    for name, each in helps():
        yield f"{'##' if name in APPS else '###'} {name}"
        yield from map(_marked, each.paragraphs)
        yield code("sh", *each.examples)
        yield f"Usage: `{each.usage}`"
        yield table(
            ("Command", "What it does"), ((link(f"{name} {k}"), _marked(v)) for k, v in each.commands)
        )
        rows = (*each.arguments, *each.options)
        yield table(("Argument or option", "Meaning"), ((f"`{k}`", _marked(v)) for k, v in rows))
