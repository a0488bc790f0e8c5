"""A `ProcessLink` script that reads an ADS1299 through Linux's SPI and GPIO devices, with no library.

The chip keeps a sample only until the next, so each must be fetched within 4 ms of its data-ready edge.
Arguments: the SPI device, the data-ready pin, and the registers to write as JSON pairs.
It sends each sample as the kernel's count of edges (4 bytes, little-endian) and the chip's 27 bytes.
"""

from __future__ import annotations

import ctypes
import errno
import json
import os
import select
import struct
import sys
import time
from contextlib import suppress
from fcntl import ioctl
from pathlib import Path

# From linux/spi/spidev.h and linux/gpio.h. The layouts are the same on 32 and 64 bits.
_SPI_WRITE_MODE, _SPI_MESSAGE = 0x40016B01, 0x40206B00
_GPIO_CHIP_INFO, _GPIO_GET_LINE = 0x8044B401, 0xC250B407
_TRANSFER = struct.Struct("=QQIIHB5x")
_LINE_REQUEST = struct.Struct("=I252x32sQ264xI24xi")
_EDGE = struct.Struct("=Q12xI24x")
_INPUT, _FALLING_EDGE = 1 << 2, 1 << 5

_SPI_MODE, _SPI_HZ = 1, 1_000_000
_WAKE, _RESET, _START, _STOP, _READ_CONTINUOUSLY, _STOP_READING = 0x02, 0x06, 0x08, 0x0A, 0x10, 0x11
_READ_REGISTER, _WRITE_REGISTER = 0x20, 0x40
_ID, _ID_BITS, _EIGHT_INPUTS = 0x00, 0x1F, 0x1E
_READ_ONLY_BITS = {0x03: 0x01, 0x14: 0xF0}
_SAMPLE = 27
_REFERENCE_SETTLES_S = 0.15
_LATEST_NS = 3_800_000
"""A read that ends later after its edge may have been overwritten by the next sample."""


class Refusal(Exception):
    """A reason, a space and a message."""


class Chip:
    def __init__(self, path: str) -> None:
        self._spi = os.open(path, os.O_RDWR)
        ioctl(self._spi, _SPI_WRITE_MODE, bytes([_SPI_MODE]))

    def transfer(self, data: bytes) -> bytes:
        buffer = ctypes.create_string_buffer(data, len(data))
        at = ctypes.addressof(buffer)
        # The chip needs 2 us after the last clock, before it is deselected.
        ioctl(self._spi, _SPI_MESSAGE, _TRANSFER.pack(at, at, len(data), _SPI_HZ, 3, 8))
        return buffer.raw

    def command(self, *codes: int) -> None:
        for code in codes:
            self.transfer(bytes([code]))
            time.sleep(0.001)

    def register(self, address: int) -> int:
        return self.transfer(bytes([_READ_REGISTER | address, 0, 0]))[2]

    def set_up(self, registers: list[list[int]]) -> None:
        self.command(_WAKE, _STOP, _RESET, _STOP_READING)
        if self.register(_ID) & _ID_BITS != _EIGHT_INPUTS:
            raise Refusal("no_answer No ADS1299 answers on SPI. Switch the Pi off, and reseat the board.")
        for address, value in registers:
            self.transfer(bytes([_WRITE_REGISTER | address, 0, value]))
            if (self.register(address) ^ value) & ~_READ_ONLY_BITS.get(address, 0):
                raise Refusal("no_answer The ADS1299 does not keep its settings. Check the board's power.")
        time.sleep(_REFERENCE_SETTLES_S)
        self.command(_READ_CONTINUOUSLY, _START)


def _edges(folder: Path, pin: int) -> int:
    """A file that gives the pin's falling edges. Which chip has the header's pins depends on the Pi."""
    for path in sorted(folder.glob("gpiochip*")):
        with path.open("r+b", buffering=0) as chip:
            if ioctl(chip, _GPIO_CHIP_INFO, bytes(68))[32:].startswith(b"pinctrl-"):
                request = _LINE_REQUEST.pack(pin, b"cogrig", _INPUT | _FALLING_EDGE, 1, 0)
                return int(_LINE_REQUEST.unpack(ioctl(chip, _GPIO_GET_LINE, request))[-1])
    raise Refusal("not_found This computer has no Raspberry Pi header. Run cogrig on the Pi under the board.")


def _explain(error: OSError, port: str, pin: int) -> str:
    if error.errno == errno.ENOENT:
        return f"not_found {port} does not exist. Run `sudo raspi-config nonint do_spi 0` to switch SPI on."
    if error.errno in (errno.EACCES, errno.EPERM):
        remedy = "Run `sudo usermod -aG spi,gpio $USER`, and log in again."
        return f"no_permission {error.filename or port} may not be opened. {remedy}"
    if error.errno == errno.EBUSY:
        return f"busy GPIO {pin} is in use. Stop the other program, and keep [cues] off this pin."
    return f"not_found {port} cannot be used for SPI: {error.strerror}. Check the port."


def _send_samples(chip: Chip, edges: int) -> None:
    while sys.stdin not in select.select([edges, sys.stdin], [], [])[0]:
        edge_ns, count = _EDGE.unpack(os.read(edges, 16 * _EDGE.size)[-_EDGE.size :])
        sample = chip.transfer(bytes(_SAMPLE))
        if time.monotonic_ns() - edge_ns < _LATEST_NS:
            os.write(sys.stdout.fileno(), count.to_bytes(4, "little") + sample)


def main(port: str, pin: int, registers: list[list[int]]) -> None:
    try:
        Path(port).stat()
        # Only one program can hold the pin, so this comes before anything that would disturb another.
        edges = _edges(Path(port).parent, pin)
        chip = Chip(port)
        chip.set_up(registers)
    except (Refusal, OSError) as error:
        sys.stdout.write(f"{_explain(error, port, pin) if isinstance(error, OSError) else error}\n")
        return
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), b"ok\n")
        _send_samples(chip, edges)
    chip.command(_STOP_READING, _STOP)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3]))
