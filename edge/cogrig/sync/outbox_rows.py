"""The outbox's rows, checked as they are read, since SQLite does not notice damage inside a row."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Annotated, Any

import msgspec

from cogrig.sync.protocol import Count, RunId, Seconds
from cogrig.sync.ranges import Ranges
from cogrig.sync.runs import Rank, Run, Stored

_Name = Annotated[str, msgspec.Meta(pattern=r"\A[^\x00]*\Z")]
_RunRow = tuple[Count, RunId, _Name, _Name, _Name | None, Seconds, Seconds, Count, Count, str, str, str]
_MessageRow = tuple[Count, str, Rank, Seconds, bytes]
_SPANS = msgspec.json.Decoder(list[tuple[Count, Count]])


class _Typed(msgspec.Struct):
    type: str


_TYPED = msgspec.json.Decoder(_Typed)


def run_row(run: Run) -> tuple[Any, ...]:
    facts = (run.number, run.id, run.node, run.input, run.wearer, run.started, run.length, run.count)
    return (*facts, run.erased, *(json.dumps(list(each)) for each in (run.unsent, run.sent, run.gone)))


def parse_run(values: Sequence[Any]) -> Run:
    """Raises ValueError if the row is damaged."""
    row = msgspec.convert(values, _RunRow)
    return Run(*row[:9], *(Ranges(_SPANS.decode(spans)) for spans in row[9:]))


def parse_message(values: Sequence[Any]) -> Stored:
    """Raises ValueError if the row is damaged."""
    message = Stored(*msgspec.convert(values, _MessageRow, builtin_types=[bytes]))
    if _TYPED.decode(message.payload.decode()).type != message.type:
        raise ValueError(f"message {message.seq} is not of its type")
    return message
