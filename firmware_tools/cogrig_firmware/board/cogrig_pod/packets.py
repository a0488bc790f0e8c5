"""The pod's packets. cogrig.sensors.devices.pod has their format."""

import struct
from binascii import crc32

VERSION = 1
DESCRIPTION, SAMPLES, READING = range(3)
LONGEST = 2048
_HEADER = 10


class Packer:
    def __init__(self) -> None:
        self._buffer = memoryview(bytearray(_HEADER + LONGEST + 4))

    def __call__(self, kind: int, counter: int, payload: bytes | memoryview) -> memoryview:
        """The packet, in a buffer that the next one overwrites."""
        buffer, end = self._buffer, _HEADER + len(payload)
        struct.pack_into("<BBBBHI", buffer, 0, 0xC9, 0x6D, VERSION, kind, len(payload), counter)
        buffer[_HEADER - 1] = crc32(buffer[: _HEADER - 1]) & 0xFF
        buffer[_HEADER:end] = payload
        struct.pack_into("<I", buffer, end, crc32(buffer[:end]))
        return buffer[: end + 4]
