"""CSV files that a spreadsheet can open safely, and readings as one row a second.

A row has the latest readings at its second, and an unknown value is an empty cell. Its `state` is that of
`workload`, or else of the first estimator that has one.
"""

from __future__ import annotations

import csv
import io
import json
import math
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

from cogrig.core.errors import CogrigError
from cogrig.core.files import replacing
from cogrig.outputs.text import ESTIMATES, Fields

STDOUT = Path("-")
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
_SKIPPED_S = 120
"""So long without a message is a gap that a replay has skipped. It gets no rows."""
_FIRST = ("t", "state", "score", "reason", "alerts")
_STATES = ("workload", "ensemble", "gauges", "cepstral")
_COLUMNS = {
    **{kind: ("state", "score", *numbers, "reason") for kind, numbers in ESTIMATES.items()},
    "heart": ("bpm", "rmssd_ms"),
    "skin": ("tonic_us", "phasic_us"),
    "motion": ("rms_g",),
    "context": ("state", "cadence"),
}


def _cell(value: object) -> object:
    if isinstance(value, bool | dict | list):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would run such text as a formula.
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA)
    return f"'{value}" if is_formula else value


def write_rows(file: IO[bytes], rows: Iterable[Iterable[object]]) -> None:
    text = io.TextIOWrapper(file, "utf-8", "replace", newline="")
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    text.detach()


class SecondRows:
    """What stood at each whole second. The rows wait on disk, since a later one may add a column."""

    def __init__(self, waiting: IO[str]) -> None:
        self._waiting, self._second, self._t = waiting, 1, 0.0
        self._latest: dict[str, Fields] = {}
        self._alerts: dict[str, bool] = {}
        self._columns: dict[str, None] = dict.fromkeys(_FIRST)

    def take(self, message: Fields) -> None:
        while message["t"] > self._second + 1e-6:
            self._end_second()
            if message["t"] > self._t + _SKIPPED_S:
                self._second = math.ceil(message["t"] - 1e-6)
        self._t = max(self._t, message["t"])
        if message["type"] == "alert":
            self._alerts[message["kind"]] = message["active"]
        elif message["type"] in _COLUMNS:
            self._latest[message["type"]] = message

    def _end_second(self) -> None:
        main = next((kind for kind in _STATES if kind in self._latest), None)
        row = {"t": self._second, "alerts": " ".join(kind for kind, on in self._alerts.items() if on)}
        for kind, message in self._latest.items():
            for name in (name for name in _COLUMNS[kind] if name in message):
                row[name if kind == main and name in _FIRST else f"{kind}_{name}"] = message[name]
        self._columns |= dict.fromkeys(row)
        print(json.dumps(row), file=self._waiting)
        self._second += 1

    def rows(self) -> Iterator[Iterable[object]]:
        if self._t >= self._second:
            self._end_second()
        self._waiting.seek(0)
        yield self._columns
        yield from (map(json.loads(line).get, self._columns) for line in self._waiting)


@contextmanager
def open_second_rows(path: Path) -> Iterator[SecondRows]:
    """The file is written at the end, but a path that cannot be written is refused at the start."""
    if path.is_dir():
        raise CogrigError(f"{path} is a folder. Give the name of a CSV file.")
    is_pipe = path.exists() and not path.is_file()
    with (
        nullcontext(sys.stdout.buffer)
        if path == STDOUT
        else path.open("wb")
        if is_pipe
        else replacing(path) as file,
        tempfile.TemporaryFile("w+") as waiting,
    ):
        yield (rows := SecondRows(waiting))
        write_rows(file, rows.rows())
