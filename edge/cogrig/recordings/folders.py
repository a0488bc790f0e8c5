"""Finds the files of a recording in a folder or a zip."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Generator, Iterable
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from cogrig.core.errors import CogrigError
from cogrig.recordings.disk_table import scratch_folder

_MOST_MEMBER_BYTES = 2**30
_BLOCK_BYTES = 2**20


def _wanted(names: Iterable[str], pattern: re.Pattern[str]) -> list[str]:
    # macOS adds a hidden twin of each file.
    return sorted(n for n in names if pattern.fullmatch(last := PurePosixPath(n).name) and last[0] != ".")


def _unpacked(path: Path, pattern: re.Pattern[str]) -> Generator[tuple[str, Path], None, None]:
    with zipfile.ZipFile(path) as archive, TemporaryDirectory(dir=scratch_folder()) as folder:
        members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
        for name in _wanted(members, pattern):
            member, copy = members[name], Path(folder, PurePosixPath(name).name)
            # zipfile unpacks the other methods with no bound on memory.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise CogrigError(f"{path} has a password or an unusual compression. Unpack it.")
            if member.file_size > _MOST_MEMBER_BYTES:
                raise CogrigError(f"{path} holds {name!r} of over 1 GiB, which is the limit. Unpack it.")
            with archive.open(member) as source, copy.open("wb") as target:
                while block := source.read(_BLOCK_BYTES):
                    target.write(block)
            yield name, copy
            copy.unlink()


def files_in(path: Path, pattern: re.Pattern[str]) -> Generator[tuple[str, Path], None, None]:
    """The files whose names match: each one's name within `path`, and a path that is good until the next.

    A folder that has none is searched one level down.
    """
    try:
        if path.is_dir():
            found = (
                _wanted((file.relative_to(path).as_posix() for file in path.glob(depth)), pattern)
                for depth in ("*", "*/*")
            )
            yield from ((name, path / name) for name in next(filter(None, found), []))
        else:
            yield from _unpacked(path, pattern)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError):
        raise CogrigError(f"{path} is a damaged archive. Download or copy it again.") from None
    except OSError as error:
        raise CogrigError(f"{path} cannot be unpacked: {error.strerror}. Check it, and TMPDIR.") from None
