"""Unpacks a zip's members in bounded memory, whatever sizes they claim."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

_BLOCK = 2**20
_LZMA_MEMORY = 2**27


def _decompressed(packed: IO[bytes], member: zipfile.ZipInfo) -> Iterator[bytes]:
    # Python can be built without these, and cogrig's own zips need neither.
    import bz2
    import lzma

    decompressor: bz2.BZ2Decompressor | lzma.LZMADecompressor = bz2.BZ2Decompressor()
    start = b""
    if member.compress_type == zipfile.ZIP_LZMA:
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY)
        # A zip has 4 bytes before the 5 of the properties. A .lzma file has the size after them.
        start = packed.read(9)[4:] + b"\xff" * 8
    try:
        yield decompressor.decompress(start, _BLOCK)
        while not decompressor.eof:
            data = packed.read(_BLOCK) if decompressor.needs_input else b""
            if decompressor.needs_input and not data:
                return
            yield decompressor.decompress(data, _BLOCK)
    except (lzma.LZMAError, OSError) as error:
        raise zipfile.BadZipFile(f"{member.filename!r} does not unpack: {error}") from None


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with archive.open(member) as file:
            yield from iter(lambda: file.read(_BLOCK), b"")
    elif member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        # zipfile puts no bound on what these two give at once, so it is asked for the packed bytes.
        stored = zipfile.ZipInfo(member.orig_filename)
        stored.header_offset, stored.flag_bits = member.header_offset, member.flag_bits
        stored.compress_size = stored.file_size = member.compress_size
        with archive.open(stored) as file:
            yield from _decompressed(file, member)
    else:
        raise zipfile.BadZipFile(f"{member.filename!r} has an unknown compression")


def member_blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member's content, never more than it claims. Raises BadZipFile if it is not what it claims."""
    member, size, checksum = archive.getinfo(name), 0, 0
    try:
        for block in _blocks(archive, member):
            size, checksum = size + len(block), zlib.crc32(block, checksum)
            if size > member.file_size:
                break
            yield block
    except (zlib.error, EOFError, ImportError) as error:
        raise zipfile.BadZipFile(f"{name!r} does not unpack: {error}") from None
    if (size, checksum) != (member.file_size, member.CRC):
        raise zipfile.BadZipFile(f"{name!r} does not have the size and checksum that it claims")


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Check the size that the member claims first."""
    return b"".join(member_blocks(archive, name))
