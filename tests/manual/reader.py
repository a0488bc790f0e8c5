"""Follows a page as its reader would: each example in turn, with the real commands, in an empty folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack, chdir
from functools import cache

import typer
from typer.testing import CliRunner

import cogrig.cli.app
import cogrig_firmware.cli
import cogrig_host.cli
from tests.lsl_network import Program
from tests.manual.pages import examples
from tests.shared_data import ROOT

APPS = {
    "cogrig": cogrig.cli.app.app,
    "cogrig-host": cogrig_host.cli.app,
    "cogrig-firmware": cogrig_firmware.cli.app,
}

NOT_RUN = {
    "an install": ("git clone ", "cd ", "python3 -m venv ", ". .venv/bin/activate", "pip install ", "make "),
    "root": ("sudo apt install ",),
    "a card": ("cogrig-host provision ",),
    "sensors": (
        *("cogrig scan >", "cogrig check", "cogrig doctor"),
        *("cogrig bench --config rig.toml", "cogrig run --config rig.toml"),
    ),
}
"""How the commands begin that are only parsed, by what they need."""


def parse(line):
    """By the program's own parser, where it has one that does nothing else."""
    subprocess.run(["bash", "-n", "-c", line], check=True)
    words = shlex.split(re.split(r" [>|]", line)[0], comments=True)
    if words[0] in APPS:
        parse_cogrig(words)
    elif words[0] == "make":
        subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    elif words[0] == "pip":
        subprocess.run([sys.executable, "-m", *words, "--help"], check=True, capture_output=True)
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        for named in re.findall(r"\[(.*?)\]", line):
            assert set(named.split(",")) <= set(extras), line


@cache
def commands_of(program):
    return typer.main.get_command(APPS[program]).commands


def parse_cogrig(words):
    commands = commands_of(words[0])
    assert words[1] in commands, words
    commands[words[1]].make_context(words[1], words[2:])


class Reader(ExitStack):
    """A test names each example by a part of its text, and `changes` what must differ, such as a port."""

    def __init__(self, page, folder):
        super().__init__()
        self.folder, self.left, self.names = folder, list(examples(page)), {}
        self.enter_context(chdir(folder))
        shutil.copytree(ROOT / "examples", folder / "examples")
        (programs := folder / "bin").mkdir()
        for name in ("python", *APPS):
            module = "" if name == "python" else f"-m {name.replace('-', '_')}"
            (programs / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {module} "$@"\n')
            (programs / name).chmod(0o755)
        self.environment = {"PATH": f"{programs}:{os.environ['PATH']}", "PYTHONUNBUFFERED": "1"}
        self._pass_what_cannot_run()

    def _pass_what_cannot_run(self):
        while self.left and self.left[0].text.startswith(sum(NOT_RUN.values(), ())):
            parse(self.left.pop(0).text)

    def take(self, part="", changes=None):
        """The text of the next example."""
        text = self.left.pop(0).text
        self._pass_what_cannot_run()
        for old, new in {part: part, **(changes or {})}.items():
            assert old in text, f"the next example lacks {old!r}: {text}"
            text = text.replace(old, str(new))
        return text

    def start(self, part="", changes=None, network=None):
        """Leave it running, as in another terminal."""
        is_python, text = self.left[0].language == "python", self.take(part, changes)
        command = ["python", "-c", text] if is_python else ["bash", "-c", f"exec {text}"]
        command = ["env", "-C", self.folder, *map("=".join, self.environment.items()), *command]
        if network:
            return network.start(*command)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        program = Program(subprocess.Popen(command, text=True, **pipes))
        self.callback(program.kill)
        self.callback(program.stop)
        return program

    def run(self, part="", changes=None, network=None):
        """Its output, once it has succeeded and printed what the page shows."""
        example = self.left[0]
        app = APPS.get(example.text.split()[0])
        if app and not network and not re.search("[|>$]", example.text):
            # A process of its own would spend most of its time on imports.
            words = shlex.split(self.take(part, changes), comments=True)
            result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            status, lines = result.exit_code, result.output.splitlines()
        else:
            program = self.start(part, changes, network)
            status, lines = program.finish(), program.lines
        assert status == 0, lines
        assert set(example.output) <= set(map(str.strip, lines))
        return "\n".join(lines)

    def execute(self, part=""):
        """As the next cell of a notebook."""
        exec(self.take(part), self.names)

    def save(self, part, name):
        (self.folder / name).write_text(self.take(part))
