"""The forms that the API's arguments may take, as the node's own types.

The commands use it too, so it imports nothing that would make `--help` wait for numpy.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from cogrig.core.errors import CogrigError

if TYPE_CHECKING:
    from cogrig.core.signals import Stream
    from cogrig.recordings import ReadOptions

T = TypeVar("T")
PathLike: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str] | None
"""A list, or one text with commas."""


def as_path(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for a name such as ~lock.edf)


def as_list(given: T | Sequence[T] | None) -> list[T]:
    if isinstance(given, list | tuple):
        return list(given)
    return [] if given is None else [given]  # type: ignore[list-item]


def as_names(given: Names) -> tuple[str, ...]:
    names = given.split(",") if isinstance(given, str) else given or ()
    return tuple(filter(None, map(str.strip, names)))


def check_mains(mains: int | None) -> int | None:
    if mains not in (None, 50, 60):
        raise CogrigError(f"mains is {mains!r}. Give 50 or 60, or leave it out to filter both.")
    return mains


def read_options(rate: float | None, channels: Names, unit: str | None, device: str | None) -> ReadOptions:
    from cogrig.recordings import ReadOptions
    from cogrig.recordings.captures import capture_reader

    return ReadOptions(rate, as_names(channels), unit, capture_reader(device))


def find_stream(streams: Sequence[Stream], wanted: Stream | str | None) -> Stream:
    """By itself, its name or its kind. None stands for the only one."""
    found = [s for s in streams if wanted in (s, s.name)] or [s for s in streams if wanted in (None, s.kind)]
    if len(found) != 1:
        cause = "Several streams are meant" if found else f"There is no stream {wanted!r}"
        raise CogrigError(f"{cause}. Name one of: {', '.join(f'{s.name!r} ({s.kind})' for s in streams)}.")
    return found[0]


def optional_module(name: str, purpose: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise CogrigError(f"{purpose} needs {name}. Install it: pip install {name}.") from None
