"""Results and beat intervals as CSV."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from cogrig.core.files import replacing
from cogrig.core.signals import Source, Stream
from cogrig.outputs.csv_file import write_rows
from cogrig.sync.runs import iso_time
from cogrig_host.fleet.overview import RunView
from cogrig_host.store.folder import HostFolder

_FIRST = ("node", "wearer", "run", "seq", "time", "clock", "t", "type", "state", "score", "reason")
_OF_DELIVERY = ("late", "age_s")
_MOST_COLUMNS = 250
_LONGEST_CELL = 32_000
"""A spreadsheet's limit."""


def _write(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as file:
        write_rows(file, rows)


def _short(value: object) -> object:
    if isinstance(value, dict | list):
        value = json.dumps(value, ensure_ascii=False)
    return value[:_LONGEST_CELL].replace("\0", "\ufffd") if isinstance(value, str) else value


def write_results(path: Path, host: HostFolder, run: RunView) -> None:
    """A row for each message, and a column for each field that any has, or for the commonest of very many."""
    keys = Counter(key for message in host.store.messages.each(run.key) for key in message.fields)
    common = dict(keys.most_common(_MOST_COLUMNS))
    columns = [*_FIRST, *(key for key in keys if key in common and key not in _FIRST + _OF_DELIVERY)]

    def rows() -> Iterator[Iterable[object]]:
        yield map(_short, columns)
        for message in host.store.messages.each(run.key):
            fields = message.fields | {"wearer": run.wearer, "clock": "node"}
            if message.uptime is not None:
                fields |= {"time": iso_time(run.started + message.uptime), "clock": run.clock}
            yield map(_short, map(fields.get, columns))

    _write(path, rows())


def write_intervals(path: Path, source: Source, stream: Stream) -> None:
    def rows() -> Iterator[Iterable[object]]:
        yield "time", "rr (s)"
        for start in range(0, int(source.duration) + 1, 60):
            for chunk in source.read(start, start + 60):
                if chunk.stream == stream.name:
                    yield round(chunk.t, 6), float(chunk.samples[0, 0])

    _write(path, rows())
