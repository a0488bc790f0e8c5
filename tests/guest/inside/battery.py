"""Runs in the guest: sets a PiSugar 3's registers on the kernel's i2c-stub. Give the bus and the percent."""

import ctypes
import fcntl
import struct
import sys
from pathlib import Path

I2C_SLAVE, I2C_SMBUS, WRITE, BYTE_DATA = 0x0703, 0x0720, 0, 2

with Path(f"/dev/i2c-{sys.argv[1]}").open("r+b", buffering=0) as bus:
    fcntl.ioctl(bus, I2C_SLAVE, 0x57)
    # No charger, and 3.584 V.
    for register, value in {0x02: 0, 0x22: 0x0E, 0x23: 0, 0x2A: int(sys.argv[2])}.items():
        data = ctypes.create_string_buffer(bytes([value]), 34)
        fcntl.ioctl(bus, I2C_SMBUS, struct.pack("BBIP", WRITE, register, BYTE_DATA, ctypes.addressof(data)))
