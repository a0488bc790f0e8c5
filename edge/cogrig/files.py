"""Reading and writing users' files, with errors that name the file."""

from __future__ import annotations

import codecs
import logging
import os
from pathlib import Path

from cogrig.errors import CogrigError

log = logging.getLogger(__name__)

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


def read_text(path: Path, limit: int) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with any kind of line end."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            log.warning("%s is not UTF-8, so it is read as Windows-1252.", path)
    if "\0" in text:
        raise CogrigError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CogrigError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None
