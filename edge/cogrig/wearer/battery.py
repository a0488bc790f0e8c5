"""Reads the rig's battery: from a kernel driver, or from a battery HAT's gauge on I2C."""

from __future__ import annotations

import ctypes
import errno
import os
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cogrig.core.errors import CogrigError
from cogrig.core.system import read_attribute

_I2C_SLAVE, _I2C_SMBUS, _READ = 0x0703, 0x0720, 1
_SMBUS_SIZES = {1: 2, 2: 3}
"""Linux's codes for a byte and a word."""
_SMBUS_BUFFER = 34
_CELL_V = (2.5, 4.5)
"""Beyond these, the cell is absent or the reading is wrong."""
_EMPTY_V, _FULL_V = 3.2, 4.2
_ON_MAINS = {"Discharging": False, "Charging": True, "Full": True, "Not charging": True}

Registers = Callable[[int, int], int]
"""From a register's number and its length in bytes to its value, high byte first."""


class Charge(NamedTuple):
    percent: float
    on_mains: bool | None = None
    """None if the gauge cannot tell."""


def kernel_charge(devices: Path) -> Charge | None:
    """That of the fullest battery with a kernel driver. A Bluetooth mouse's is listed too, with a scope."""
    supplies = [each for each in devices.glob("power_supply/*") if read_attribute(each / "scope") != "Device"]
    batteries = [each for each in supplies if read_attribute(each / "type") == "Battery"]
    is_fed = any(read_attribute(each / "online") == "1" for each in supplies if each not in batteries)
    charges = [
        Charge(int(level), is_fed or _ON_MAINS.get(read_attribute(each / "status")))
        for each in batteries
        if (level := read_attribute(each / "capacity")).isdecimal()
        and read_attribute(each / "present") != "0"
    ]
    return max(charges, key=lambda each: each.percent, default=None)


def _pisugar3(read: Registers) -> tuple[float, Charge]:
    return (read(0x22, 1) << 8 | read(0x23, 1)) / 1000, Charge(read(0x2A, 1), bool(read(0x02, 1) & 0x80))


def _max17040(read: Registers) -> tuple[float, Charge]:
    return (read(0x02, 2) >> 4) * 0.00125, Charge(read(0x04, 2) / 256)


def _ina219(cells: int, read: Registers) -> tuple[float, Charge]:
    """It has no gauge, so the charge is a straight line over the voltage."""
    volts = (read(0x02, 2) >> 3) * 0.004 / cells
    return volts, Charge(max(100 * (volts - _EMPTY_V) / (_FULL_V - _EMPTY_V), 0.0))


HATS: dict[str, tuple[int, Callable[[Registers], tuple[float, Charge]]]] = {
    "pisugar3": (0x57, _pisugar3),
    "max17040": (0x36, _max17040),
    "waveshare_b": (0x42, partial(_ina219, 2)),
    "waveshare_c": (0x43, partial(_ina219, 1)),
}
"""Each one's I2C address, and what gives the volts of a cell and the charge."""


def _ioctl(bus: int, request: int, argument: int | bytes) -> None:
    # The config imports this module, and a replay also runs where there is no fcntl.
    import fcntl

    fcntl.ioctl(bus, request, argument)


def _read_register(bus: int, register: int, length: int) -> int:
    data = ctypes.create_string_buffer(_SMBUS_BUFFER)
    _ioctl(
        bus, _I2C_SMBUS, struct.pack("BBIP", _READ, register, _SMBUS_SIZES[length], ctypes.addressof(data))
    )
    return int.from_bytes(data.raw[:length], "big")


def hat_charge(hat: str, bus: Path) -> Charge:
    """It only reads. A CogrigError says why there is no value."""
    address, decode = HATS[hat]
    try:
        descriptor = os.open(bus, os.O_RDWR)
        try:
            _ioctl(descriptor, _I2C_SLAVE, address)
            volts, charge = decode(partial(_read_register, descriptor))
        finally:
            os.close(descriptor)
    except OSError as error:
        remedy = {
            errno.ENOENT: "Run `sudo raspi-config nonint do_i2c 0`, and reboot.",
            errno.EACCES: "Run `sudo usermod -aG i2c $USER`, and log in again.",
            errno.EBUSY: "A kernel driver has it, so remove hat from [power].",
        }.get(error.errno or 0, "Check that it is seated, and that it is this model.")
        raise CogrigError(f"The {hat} battery on {bus} cannot be read ({error.strerror}). {remedy}") from None
    # A MAX17040 gives a little over 100 % for a full cell.
    if not (_CELL_V[0] <= volts <= _CELL_V[1] and charge.percent <= 120):
        raise CogrigError(
            f"The {hat} battery gives impossible values. Check its cell, and that it is this model."
        )
    return charge._replace(percent=min(charge.percent, 100.0))
