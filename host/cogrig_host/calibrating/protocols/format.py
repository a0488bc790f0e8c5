"""Reads a protocol file. The docstrings of its keys go into docs/reference/config.md."""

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
    """The load that the block stands for, such as `low` or `high`. A block without a label is played, but not
    trained on."""
    workload: Rating | None = None
    """A number that places the label on the score's scale, as in a manifest. Give it to every labelled block,
    or to none."""
    verbal: Rating | None = None
    """For `gauges`, the block's verbal load on any scale. Give it to every labelled block, or to none."""
    spatial: Rating | None = None
    """For `gauges`, the block's spatial load, given in the same way."""
    self_report: bool = False
    """With `true`, the wearer is asked to rate the block afterwards. That needs a screen."""

    @property
    def task(self) -> str:
        return str(self.__struct_config__.tag)


class EyesClosed(_Block, frozen=True, tag="eyes-closed"):
    """The wearer rests with closed eyes until a chime sounds."""

    seconds: Seconds
    """How long the block lasts."""


class Fixation(_Block, frozen=True, tag="fixation"):
    """The wearer rests and looks at a cross."""

    seconds: Seconds
    """How long the block lasts."""


class Pause(_Block, frozen=True, tag="pause"):
    """The wearer gets ready for the next task."""

    seconds: Seconds
    """How long the block lasts."""


class _Slides(_Block, frozen=True, kw_only=True):
    trials: Annotated[int, Meta(ge=1, le=50)] = 5
    """How many sequences of digits are shown."""
    slides: Annotated[int, Meta(ge=2, le=200)] = 10
    """How many digits a sequence has."""
    slide_s: Annotated[float, Meta(ge=0.5, le=10)] = 1.6
    """The seconds for which each digit is shown."""
    between_s: Annotated[float, Meta(ge=0, le=60)] = 2.0
    """The seconds between two sequences."""

    @property
    def seconds(self) -> float:
        return round(self.trials * (self.slides * self.slide_s + self.between_s) - self.between_s, 6)

    def __post_init__(self) -> None:
        if self.seconds > LONGEST_BLOCK_S:
            raise ValueError(f"it lasts {self.seconds:g} s, and the limit is {LONGEST_BLOCK_S:g} s")


class FiveNumber(_Slides, frozen=True, tag="5-number"):
    """Digits are shown one at a time, and the wearer presses a key at each 5."""


class NBack(_Slides, frozen=True, tag="n-back"):
    """Digits are shown one at a time, and the wearer presses a key when one equals the digit `n` back."""

    n: Annotated[int, Meta(ge=1, le=5)] = 3
    """How many digits back the wearer must remember."""

    def __post_init__(self) -> None:
        _Slides.__post_init__(self)
        if self.slides <= self.n:
            raise ValueError("slides must be more than n")


class Tracking(_Block, frozen=True, tag="tracking"):
    """The wearer steers a drifting ring back to the centre of the screen."""

    seconds: Seconds
    """How long the block lasts."""
    dwork: Dwork
    """The difficulty, which scales the frequencies of the drift."""


class Bakan(_Block, frozen=True, tag="bakan"):
    """Digits are shown one at a time, and the wearer presses a key after odd, even, odd."""

    seconds: Seconds
    """How long the block lasts."""
    interval: Interval
    """The seconds from the start of one digit to the start of the next."""


class Dual(_Block, frozen=True, tag="tracking+bakan"):
    """The wearer does `tracking` and `bakan` at the same time."""

    seconds: Seconds
    """How long the block lasts."""
    dwork: Dwork
    """The difficulty, which scales the frequencies of the drift."""
    interval: Interval
    """The seconds from the start of one digit to the start of the next."""


class Addition(_Block, frozen=True, tag="addition"):
    """The wearer adds two numbers in their head, and chooses the sum."""

    digits: Annotated[int, Meta(ge=1, le=4)]
    """How many digits each number has."""
    carries: Annotated[int, Meta(ge=0, le=4)]
    """How many carries each sum needs."""
    seconds: Seconds = 120.0
    """How long the block lasts. Each trial needs at least 5 s."""
    trials: Annotated[int, Meta(ge=1, le=100)] = 16
    """How many sums the block has."""

    def __post_init__(self) -> None:
        if self.carries > self.digits:
            raise ValueError("carries cannot be more than digits")
        if self.seconds / self.trials < ADDITION_FIXED_S + 1:
            raise ValueError(
                f"each trial needs {ADDITION_FIXED_S + 1:g} s, so give more seconds or fewer trials"
            )


class Spoken(_Block, frozen=True, tag="spoken"):
    """The wearer follows a spoken instruction, and needs no screen."""

    seconds: Seconds
    """How long the block lasts."""
    say: Line
    """The instruction, which is spoken before the block."""
    prompts: Annotated[tuple[Line, ...], Meta(max_length=100)] = ()
    """Lines that are spoken during the block, one at a time and in random order."""
    every: Annotated[float, Meta(ge=1, le=LONGEST_BLOCK_S)] = 15.0
    """The seconds between two prompts."""


Block = EyesClosed | Fixation | Pause | FiveNumber | NBack | Tracking | Bakan | Dual | Addition | Spoken
_TASKS = {kind.__struct_config__.tag: kind for kind in get_args(Block)}


class Protocol(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: int = VERSION
    """The version of the file's format."""
    title: Name
    """The name under which the protocol is listed."""
    about: Annotated[str, Meta(max_length=500)] = ""
    """A description for the operator."""
    method: Method = "workload"
    """The method that is trained."""
    mains: Literal[50, 60] | None = None
    """The mains frequency in Hz."""
    countdown_s: Annotated[float, Meta(ge=0.2, le=30)] = 3.0
    """The seconds of countdown before each block."""
    blocks: Annotated[tuple[Block, ...], Meta(min_length=2, max_length=100)]
    """The blocks in the order in which they are played. They need at least two different labels."""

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
