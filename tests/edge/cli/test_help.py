"""`--help` of the three commands and of all their subcommands."""

import re
import shlex

import pytest
from typer.main import get_command

from scripts.reference.commands import APPS

GROUPS = {name: get_command(app) for name, app in APPS.items()}
PATHS = [f"{name} {each}".strip() for name, group in GROUPS.items() for each in ("", *group.commands)]


def printed_help(path, capsys):
    program, *subcommand = path.split()
    assert GROUPS[program].main([*subcommand, "--help"], program, standalone_mode=False) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("path", PATHS)
def test_help_has_examples_that_stay_on_one_line_and_parse(path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    examples = re.search(r"\nExamples?:\n(.+?)\n\n", printed_help(path, capsys), re.DOTALL)[1]
    for example in examples.splitlines():
        assert example.startswith(f"  {path} ") or example == f"  {path}"
        program, name, *arguments = shlex.split(example.partition(" > ")[0])
        assert GROUPS[program].commands[name].make_context(name, arguments).args == []


@pytest.mark.parametrize("path", PATHS)
def test_help_is_whole_sentences_without_type_names(path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = printed_help(path, capsys)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"[<{}]|\b(None|Path|INTEGER|FLOAT)\b|(?<!FILE)\.\.\.|\w-\n", text)
    program, *subcommand = path.split()
    command = GROUPS[program].commands[subcommand[0]] if subcommand else GROUPS[program]
    summaries = [
        each.help.partition("\n\n")[0] for each in (command, *getattr(command, "commands", {}).values())
    ]
    for sentence in (*summaries, *(each.help for each in command.params)):
        assert re.fullmatch(r"[A-Z].+\.", sentence)
        assert sentence in " ".join(text.split())
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-"}
    assert flags <= set(re.findall(r"--?[\w-]+", text))
