"""What `--help` prints. A command's docstring ends with `Examples:`, and one example on each further line."""

from __future__ import annotations

import inspect
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

Rows = Sequence[tuple[str, str]]
_WIDEST_NAME = 24


class Help(NamedTuple):
    usage: str
    paragraphs: list[str]
    """The first is the summary in the list of commands."""
    examples: list[str]
    arguments: Rows
    options: Rows
    commands: Rows


def _text(command: TyperCommand | TyperGroup) -> tuple[list[str], list[str]]:
    text, _, examples = inspect.cleandoc(command.help or "").partition("\n\nExamples:\n")
    return [" ".join(each.split()) for each in text.split("\n\n")], textwrap.dedent(examples).splitlines()


def _argument_name(argument: TyperArgument) -> str:
    name = f"{argument.metavar}{'...' * (argument.nargs < 0)}"
    return name if argument.required else f"[{name}]"


def _option_row(option: TyperOption) -> tuple[str, str]:
    name = ", ".join((*sorted(option.opts, key=len), *option.secondary_opts))
    notes = [option.help or ""]
    if option.required:
        notes.append("It is required.")
    if option.multiple:
        notes.append("It can be repeated.")
    if option.max is not None:
        notes.append(f"Range: {option.min:g} to {option.max:g}.")
    if option.default:
        notes.append(f"Default: {option.default:{'g' if isinstance(option.default, float) else ''}}.")
    if option.envvar:
        notes.append(f"{option.envvar} also sets it.")
    return name if option.is_flag else f"{name} {option.metavar}", " ".join(notes)


def help_of(command: TyperCommand | TyperGroup, path: str) -> Help:
    """`path` is how the command is called, as in `cogrig run`."""
    arguments = [(_argument_name(p), p.help or "") for p in command.params if isinstance(p, TyperArgument)]
    options = [_option_row(p) for p in command.params if isinstance(p, TyperOption)]
    commands = [(name, _text(each)[0][0]) for name, each in getattr(command, "commands", {}).items()]
    usage = (path, *["COMMAND"] * bool(commands), *(name for name, _ in arguments), "[OPTIONS]")
    return Help(" ".join(usage), *_text(command), arguments, options, commands)


def _wrapped(text: str, first: str, width: int) -> str:
    """A path or an option is never broken in two."""
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _section(title: str, rows: Rows, width: int) -> Iterator[str]:
    column = max((len(name) for name, _ in rows if len(name) <= _WIDEST_NAME), default=_WIDEST_NAME)
    yield f"{title}:"
    for name, meaning in rows:
        if len(name) > column:
            yield f"  {name}"
        yield _wrapped(meaning, f"  {name if len(name) <= column else '':<{column}}  ", width)


def _printed(page: Help) -> str:
    width = max(60, min(shutil.get_terminal_size().columns, 100) - 2)
    options = (*page.options, ("-h, --help", "Print this help."))
    sections = {"Commands": page.commands, "Arguments": page.arguments, "Options": options}
    return "\n\n".join(
        (
            f"Usage: {page.usage}",
            *(_wrapped(each, "  ", width) for each in page.paragraphs),
            "\n  ".join((f"Example{'s' * (len(page.examples) > 1)}:", *page.examples)),
            *("\n".join(_section(title, rows, width)) for title, rows in sections.items() if rows),
        )
    )


class Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        return _printed(help_of(self, ctx.command_path))


class Group(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        return _printed(help_of(self, ctx.command_path))
