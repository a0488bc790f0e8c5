"""Reads the samples of a .cograw file as its specification describes it, with none of cogrig's code."""

import json
import struct
import zlib
from collections import defaultdict

import numpy as np

MAGIC = b"\x89COGRAW\x01"


def _frames(data):
    """Up to one that is still being written."""
    at = 0
    while at + 8 <= len(data):
        if data.startswith(MAGIC, at):
            at += len(MAGIC)
            continue
        size, crc = struct.unpack_from("<II", data, at)
        content = data[at + 8 : at + 8 + size]
        if len(content) < size:
            return
        assert zlib.crc32(content) == crc
        yield content
        at += 8 + size


def read_samples(*paths):
    """Each channel's samples, by name, from these segments in turn."""
    parts = defaultdict(list)
    for frame in _frames(b"".join(path.read_bytes() for path in paths)):
        if frame[:1] == b"H":
            streams = json.loads(frame[1:])["streams"]
        elif frame[:1] == b"S":
            stream = streams[struct.unpack_from("<H", frame, 1)[0]]
            values = np.frombuffer(frame, "<f8" if stream["kind"] in ("position", "rr") else "<f4", offset=11)
            for name, row in zip(
                stream["channels"], values.reshape(len(stream["channels"]), -1), strict=True
            ):
                parts[name].append(row)
    return {name: np.concatenate(rows) for name, rows in parts.items()}
