"""A protocol file. docs/console.md describes its keys."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, Struct

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.files import parse_toml, read_text
from cogrig_host.training.labels import REST_LABELS, label_rank

VERSION = 1
MAX_BYTES = 2**16
LONGEST_BLOCK_S = 600.0
BAKAN_DIGIT_S = 0.5
ADDITION_FIXED_S = 4.0
"""Of each trial: the cross, the retention and the answer."""

Method = Literal["workload", "ensemble", "gauges", "cepstral", "rest_load"]
Name = Annotated[str, Meta(min_length=1, max_length=60)]
Line = Annotated[str, Meta(min_length=1, max_length=200)]
Seconds = Annotated[float, Meta(ge=1, le=LONGEST_BLOCK_S)]
Rating = Annotated[float, Meta(ge=-1000, le=1000)]
Dwork = Annotated[float, Meta(ge=0.05, le=2)]
Interval = Annotated[float, Meta(gt=BAKAN_DIGIT_S, le=8)]


class _Block(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="task"):
    label: Name | None = None
    """Without one, the block is played but not trained on."""
    workload: Rating | None = None
    verbal: Rating | None = None
    spatial: Rating | None = None
    self_report: bool = False

    @property
    def task(self) -> str:
        return str(self.__struct_config__.tag)


class EyesClosed(_Block, frozen=True, tag="eyes-closed"):
    seconds: Seconds


class Fixation(_Block, frozen=True, tag="fixation"):
    seconds: Seconds


class Pause(_Block, frozen=True, tag="pause"):
    seconds: Seconds


class _Slides(_Block, frozen=True, kw_only=True):
    trials: Annotated[int, Meta(ge=1, le=50)] = 5
    slides: Annotated[int, Meta(ge=2, le=200)] = 10
    slide_s: Annotated[float, Meta(ge=0.5, le=10)] = 1.6
    between_s: Annotated[float, Meta(ge=0, le=60)] = 2.0

    @property
    def seconds(self) -> float:
        return round(self.trials * (self.slides * self.slide_s + self.between_s) - self.between_s, 6)

    def __post_init__(self) -> None:
        if self.seconds > LONGEST_BLOCK_S:
            raise ValueError(f"it lasts {self.seconds:g} s, and the limit is {LONGEST_BLOCK_S:g} s")


class FiveNumber(_Slides, frozen=True, tag="5-number"):
    pass


class NBack(_Slides, frozen=True, tag="n-back"):
    n: Annotated[int, Meta(ge=1, le=5)] = 3

    def __post_init__(self) -> None:
        _Slides.__post_init__(self)
        if self.slides <= self.n:
            raise ValueError("slides must be more than n")


class Tracking(_Block, frozen=True, tag="tracking"):
    seconds: Seconds
    dwork: Dwork


class Bakan(_Block, frozen=True, tag="bakan"):
    seconds: Seconds
    interval: Interval


class Dual(_Block, frozen=True, tag="tracking+bakan"):
    seconds: Seconds
    dwork: Dwork
    interval: Interval


class Addition(_Block, frozen=True, tag="addition"):
    digits: Annotated[int, Meta(ge=1, le=4)]
    carries: Annotated[int, Meta(ge=0, le=4)]
    seconds: Seconds = 120.0
    trials: Annotated[int, Meta(ge=1, le=100)] = 16

    def __post_init__(self) -> None:
        if self.carries > self.digits:
            raise ValueError("carries cannot be more than digits")
        if self.seconds / self.trials < ADDITION_FIXED_S + 1:
            raise ValueError(
                f"each trial needs {ADDITION_FIXED_S + 1:g} s, so give more seconds or fewer trials"
            )


class Spoken(_Block, frozen=True, tag="spoken"):
    seconds: Seconds
    say: Line
    prompts: Annotated[tuple[Line, ...], Meta(max_length=100)] = ()
    every: Annotated[float, Meta(ge=1, le=LONGEST_BLOCK_S)] = 15.0


Block = EyesClosed | Fixation | Pause | FiveNumber | NBack | Tracking | Bakan | Dual | Addition | Spoken
_TASKS = {kind.__struct_config__.tag: kind for kind in get_args(Block)}


class Protocol(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: int = VERSION
    title: Name
    about: Annotated[str, Meta(max_length=500)] = ""
    method: Method = "workload"
    mains: Literal[50, 60] | None = None
    countdown_s: Annotated[float, Meta(ge=0.2, le=30)] = 3.0
    blocks: Annotated[tuple[Block, ...], Meta(min_length=2, max_length=100)]

    def __post_init__(self) -> None:
        labels = {block.label for block in self.blocks if block.label}
        if len(labels) < 2:
            raise ValueError("its blocks need two or more different labels")
        if odd := [each for each in labels if not re.fullmatch(r"\w([\w .+-]*\w)?", each)]:
            raise ValueError(f"the label {odd[0]!r} may hold only letters, digits, spaces and . + -")
        if len({label.casefold() for label in labels}) < len(labels):
            raise ValueError("two labels differ only in case")
        for key in ("workload", "verbal", "spatial"):
            if len({getattr(block, key) is None for block in self.blocks if block.label}) > 1:
                raise ValueError(f"give every labelled block a {key}, or none")

    @property
    def seconds(self) -> float:
        return sum(block.seconds for block in self.blocks)

    @property
    def resting(self) -> list[Block]:
        """The blocks that can give the baseline: those labelled low or rest, or else of the lowest label."""
        labelled = [block for block in self.blocks if block.label]
        named = [block for block in labelled if str(block.label).lower() in REST_LABELS]
        lowest = min(labelled, key=lambda block: (block.workload or 0, label_rank(str(block.label))))
        return named or [block for block in labelled if block.label == lowest.label]

    @property
    def is_spoken(self) -> bool:
        return all(isinstance(block, Spoken | Pause) for block in self.blocks)


def _check_keys(table: dict[str, Any], kind: type[Struct], place: str) -> None:
    known = (*kind.__struct_fields__, *filter(None, [kind.__struct_config__.tag_field]))
    if unknown := [key for key in table if key not in known]:
        hint = suggestion(unknown[0], known)
        raise CogrigError(f"{place} has no key {unknown[0][:60]!r}. {hint}Use: {', '.join(known)}.")


def _check_names(document: dict[str, Any], name: str) -> None:
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise CogrigError(f"{name} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig.")
    _check_keys(document, Protocol, name)
    if (method := str(document.get("method", "workload"))) not in (methods := get_args(Method)):
        raise CogrigError(
            f"{name} has no method {method[:60]!r}. {suggestion(method, methods)}Use: {', '.join(methods)}."
        )
    blocks = document.get("blocks")
    for number, block in enumerate(blocks if isinstance(blocks, list) else (), 1):
        if isinstance(block, dict):
            if (task := str(block.get("task", ""))) not in _TASKS:
                raise CogrigError(
                    f"Block {number} of {name} has no task {task[:60]!r}. "
                    f"{suggestion(task, _TASKS)}Use: {', '.join(_TASKS)}."
                )
            _check_keys(block, _TASKS[task], f"Block {number} of {name}")


def _in_plain_words(error: msgspec.ValidationError) -> str:
    cause, _, path = str(error).replace("`", "").partition(" - at $")
    place = re.sub(r"blocks\[(\d+)]\.?", lambda match: f"block {int(match[1]) + 1} ", path.lstrip("."))
    cause = cause.replace("Object missing required field", "it lacks").replace("Expected", "expected")
    return f"{place.strip()}: {cause}" if place else cause


def read_protocol(path: Path, name: str | None = None) -> Protocol:
    """`name` stands for the file in errors."""
    name = name or str(path)
    try:
        text = read_text(path, MAX_BYTES)
    except CogrigError as error:
        raise CogrigError(str(error).replace(str(path), name)) from None
    document = parse_toml(text, name)
    _check_names(document, name)
    try:
        return msgspec.convert(document, Protocol)
    except msgspec.ValidationError as error:
        raise CogrigError(f"{name}: {_in_plain_words(error)[:200]}. Correct it.") from None
