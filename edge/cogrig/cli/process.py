"""What a command needs once its arguments are read, and without Typer: warnings, signals and its exit."""

from __future__ import annotations

import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from cogrig.core.errors import CogrigError


def printable(text: str) -> str:
    """One line, with no character that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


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


def run_program(name: str, work: Callable[[], int | None]) -> NoReturn:
    # The matrices are small, so more BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(handlers=[_Warnings()], force=True)
    for package in ("cogrig", "cogrig_host.fleet"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        status = work()
        sys.stdout.flush()
        sys.exit(status or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (CogrigError, OSError) as error:
        message = str(error)
    print(f"{name}: {printable(message)}", file=sys.stderr)
    sys.exit(2)
