"""Reading and writing users' files, with errors that name the file."""

from __future__ import annotations

import codecs
import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import msgspec

from cogrig.core.errors import CogrigError

log = logging.getLogger(__name__)

S = TypeVar("S", bound=msgspec.Struct)

MAX_LINE = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise CogrigError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise CogrigError(
            f"{path} cannot be read: {error.strerror}. Give a file that you may read."
        ) from None


def read_bytes(path: Path, limit: int) -> bytes:
    data = read_head(path, limit + 1)
    if len(data) > limit:
        raise CogrigError(
            f"{path} is larger than the limit of {limit / 2**20:g} MiB. Check that it is the right file."
        )
    return data


def _encoding(head: bytes) -> str:
    """By the byte-order mark, or the zero bytes of UTF-16; else UTF-8 if it can be, else Windows-1252."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def is_text(head: bytes) -> bool:
    """Whether a file's first bytes have next to no control characters."""
    text = head.decode(_encoding(head), errors="replace").rstrip("\0")
    return 100 * sum(c < " " and c not in "\t\n\r\x1a" for c in text) < len(text)


def read_blocks(path: Path, size: int) -> Generator[str, None, None]:
    """A text file of any length, about `size` characters at a time, in the encodings of `read_text`.

    Each block is whole lines that end in a line feed, except that the file's last line may lack one.
    """
    rest = ""
    with path.open(encoding=_encoding(read_head(path, size)), errors="replace") as file:
        while text := file.read(size):
            # A power cut can leave a run of zero bytes at the end of a file, and an erased card one of 0xFF.
            text = (rest + text).rstrip("\0\xff\ufffd")
            end = text.rfind("\n") + 1
            block, rest = text[:end], text[end:]
            if len(rest) > MAX_LINE or _has_long_line(block):
                raise CogrigError(
                    f"{path} has a line of over {MAX_LINE} characters, which is the limit. "
                    "Give a table with one row for each sample."
                )
            if end:
                yield block
    if rest := rest.rstrip("\x1a"):
        yield rest


def _has_long_line(text: str) -> bool:
    start = 0
    while len(text) - start > MAX_LINE:
        start = text.rfind("\n", start, start + MAX_LINE + 1) + 1
        if not start:
            return True
    return False


def read_text(path: Path, limit: int) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with any kind of line end."""
    data = read_bytes(path, limit)
    # The line feed stops a last byte of Windows-1252 from passing as half a character of UTF-8.
    encoding = _encoding(data + b"\n")
    text = data.decode(encoding, errors="replace")
    if encoding == "cp1252" and "\0" not in text:
        log.warning("%s is not UTF-8, so it is read as Windows-1252.", path)
    if "\0" in text:
        raise CogrigError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


class _Versioned(msgspec.Struct):
    version: int


def read_versioned(path: Path, shape: type[S], version: int) -> S | None:
    """A JSON file of cogrig's own; None if there is none. A damaged one is moved aside, with a warning."""
    if not path.exists():
        return None
    content = read_bytes(path, 2**22)
    try:
        if (found := msgspec.json.decode(content, type=_Versioned).version) > version:
            raise CogrigError(
                f"{path} is in format {found}, and this cogrig reads {version}. Upgrade cogrig."
            )
        return msgspec.json.decode(content, type=shape)
    except ValueError as error:
        aside = path.replace(path.with_name(f"damaged-{path.name}"))
        log.warning("%s is damaged (%s). It is kept as %s, and a new one is begun.", path, error, aside.name)
        return None


def sync_folder(folder: Path) -> None:
    """Make a new name in it safe from a power cut, where the system can."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, so that a failure or a power cut leaves the old one.

    Only its owner can read a `private` one.
    """
    draft, mode = path.parent / f".{path.name}.{os.getpid()}.part", 0o600 if private else 0o666
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.unlink(missing_ok=True)
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CogrigError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None
    sync_folder(path.parent)


def check_not_an_input(output: Path, inputs: Iterable[Path]) -> None:
    if output.is_dir():
        raise CogrigError(f"{output} is a folder. Give the output a file name.")
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise CogrigError(f"{output} is one of the inputs. Give the output another name.")


def write_whole(path: Path, data: bytes, private: bool = False) -> None:
    with replacing(path, private) as file:
        file.write(data)


def _remedy(text: str, error: Exception) -> str:
    """A word processor's quotes and spaces look right, so the line alone would not show the mistake."""
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if odd := re.search("[\u00a0\u2018\u2019\u201c-\u201e]", line):
        return f"That line has a {unicodedata.name(odd[0]).lower()}. Type a plain one."
    return "Correct that line."


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """`name` stands for the file in errors."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CogrigError(f"{name} is not valid TOML: {str(error)[:200]}. {_remedy(text, error)}") from None
