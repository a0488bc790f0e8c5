"""Reads the arguments of `cogrig run` in a process of its own.

Typer and its pydantic take 11 MiB, which a node would otherwise hold for as long as it runs.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Sequence
from typing import Any


def parse_in_child(arguments: Sequence[str]) -> dict[str, Any] | None:
    """None after a mistake or `--help`, which Typer then answers in the usual way."""
    command = [sys.executable, "-P", "-m", "cogrig.cli.run_arguments", *arguments]
    try:
        child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True)
        options: dict[str, Any] = pickle.loads(child.stdout)
    except (OSError, subprocess.SubprocessError, pickle.UnpicklingError, EOFError):
        return None
    return options


def _parse() -> None:
    from functools import wraps

    import typer

    from cogrig.cli.run import run

    @wraps(run)
    def hand_over(**options: object) -> None:
        sys.stdout.buffer.write(pickle.dumps(options))

    app = typer.Typer(add_completion=False)
    app.command(add_help_option=False)(hand_over)
    app(standalone_mode=False)


if __name__ == "__main__":
    _parse()
