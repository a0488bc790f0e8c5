"""What the three commands share: results on stdout, and mistakes as one line on stderr with exit 2."""

from __future__ import annotations

import io
import logging
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from cogrig import __version__
from cogrig.api.arguments import check_mains
from cogrig.cli.help import Command, Group
from cogrig.core.errors import CogrigError


def printable(text: str) -> str:
    """One line, with no character that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it is not a finite number.")
    return value


def check_name(name: str | None) -> str | None:
    if name is not None and not (0 < len(name) <= 100 and name.isprintable()):
        raise typer.BadParameter("it must be 1 to 100 printable characters.")
    return name


Calibration = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="BUNDLE",
        help="A .cogcal file to use, one for each method. It also switches its estimator on.",
    ),
]
Estimators = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="The estimators to run, of workload, ensemble, gauges, cepstral, rest_load and drop. "
        "Default: workload.",
    ),
]
Baseline = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="A recording of the wearer at rest, of 20 s or more. Without it, the first 60 s are "
        "taken as rest.",
    ),
]
Rate = Annotated[
    float | None,
    typer.Option(metavar="HZ", callback=finite, help="The sampling rate, for a file that does not state it."),
]
Channels = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Names for unnamed channels, in order, as in Fp1,Fp2,-,ECG, where - leaves one out. "
        "old=new renames a channel, and stream=2 chooses a stream of an XDF file.",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="The unit of channels that state none, as in mV. For several kinds of signal, give a "
        "list such as mV,nS.",
    ),
]
Device = Annotated[
    str | None,
    typer.Option(
        "--as",
        metavar="DEVICE",
        help="Read the file as a raw capture of this device, such as thinkgear or muse.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]
Mains = Annotated[
    int | None,
    typer.Option(
        metavar="HZ",
        callback=check_mains,
        help="The mains frequency, 50 or 60. Without it, both are filtered out.",
    ),
]
Speed = Annotated[
    float,
    typer.Option(
        metavar="N",
        min=0,
        callback=finite,
        help="Play at this many times real time. With 0, play as fast as possible.",
    ),
]


DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would be deleted.")]
Yes = Annotated[
    bool,
    typer.Option("--yes", "-y", help="Do not ask for confirmation. The command asks only on a terminal."),
]


def confirm(question: str, yes: bool) -> None:
    """Returns if the user agrees, or if there is no terminal to ask on."""
    if not yes and sys.stdin and sys.stdin.isatty():
        print(printable(f"{question} [y/N] "), end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise CogrigError("Nothing was changed. Answer y, or pass --yes, to go ahead.")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cogrig {__version__}")
        raise typer.Exit


def new_app(summary: str, example: str, commands: Iterable[Callable[..., None]]) -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback(help=f"{summary}\n\nEach command has its own --help.\n\nExamples:\n    {example}")
    def _(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        pass

    for command in commands:
        app.command(cls=Command)(command)
    return app


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C and SIGTERM set."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        # The handler may have interrupted `stop.wait` while that held the event's lock.
        threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Warnings(logging.Handler):
    """Prints each as one line, leaving out a repeat of the one before."""

    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        line = printable(record.getMessage())
        if line != self._last:
            # A log on a full disk must not end the thread that reports the full disk.
            with suppress(OSError):
                print(line, file=sys.stderr)
        self._last = line


def run_app(app: typer.Typer, name: str) -> NoReturn:
    # The matrices are small, so more BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(handlers=[_Warnings()], force=True)
    for package in ("cogrig", "cogrig_host.fleet"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        status = app(sys.argv[1:] or ["--help"], prog_name=name, standalone_mode=False)
        sys.stdout.flush()
        sys.exit(status or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", name)
        message = f"{error.format_message().rstrip('.')}. See `{command} --help`.".replace("?.", "?")
    except (CogrigError, OSError) as error:
        message = str(error)
    print(f"{name}: {printable(message)}", file=sys.stderr)
    sys.exit(2)
