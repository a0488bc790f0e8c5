"""Results and beat intervals as CSV."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from cogrig.core.files import replacing
from cogrig.core.signals import Source, Stream
from cogrig.sync.runs import iso_time
from cogrig_host.fleet.overview import RunView
from cogrig_host.store.folder import HostFolder

_FIRST = ("node", "wearer", "run", "seq", "time", "clock", "t", "type", "state", "score", "reason")
_OF_DELIVERY = ("late", "age_s")
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def _cell(value: object) -> object:
    if isinstance(value, bool | dict | list):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would run such text as a formula.
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA)
    return f"'{value}" if is_formula else value


def _write(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "replace", newline="")
        csv.writer(text).writerows(map(_cell, row) for row in rows)
        text.flush()
        text.detach()


def write_results(path: Path, host: HostFolder, run: RunView) -> None:
    """A row for each message, and a column for each field that any of them has."""
    keys = dict.fromkeys(key for message in host.store.messages.each(run.key) for key in message.fields)
    columns = [*_FIRST, *(key for key in keys if key not in _FIRST + _OF_DELIVERY)]

    def rows() -> Iterator[Iterable[object]]:
        yield columns
        for message in host.store.messages.each(run.key):
            fields = message.fields | {"wearer": run.wearer, "clock": "node"}
            if message.uptime is not None:
                fields |= {"time": iso_time(run.started + message.uptime), "clock": run.clock}
            yield map(fields.get, columns)

    _write(path, rows())


def write_intervals(path: Path, source: Source, stream: Stream) -> None:
    def rows() -> Iterator[Iterable[object]]:
        yield "time", "rr (s)"
        for start in range(0, int(source.duration) + 1, 60):
            for chunk in source.read(start, start + 60):
                if chunk.stream == stream.name:
                    yield round(chunk.t, 6), float(chunk.samples[0, 0])

    _write(path, rows())
