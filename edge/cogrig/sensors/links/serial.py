"""Serial ports: USB adapters, the Pi's UARTs, and RFCOMM.

Once a USB adapter has given samples, it is found again by its serial number, under any name.
"""

from __future__ import annotations

import asyncio
import errno
import glob
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import serial
from serial.tools import list_ports

from cogrig.sensors.links.link import ByteLink, DescriptorLink, LinkError

USB_SERIAL, BY_ID = Path("/sys/bus/usb-serial/devices"), Path("/dev/serial/by-id")


def latency_advice(port: str) -> str | None:
    try:
        ms = int((USB_SERIAL / Path(port).resolve().name / "latency_timer").read_text())
    except (OSError, ValueError):
        return None
    rule = 'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
    advice = f"The FTDI latency timer of {port} is {ms} ms, which bunches packets. Add this udev rule: {rule}"
    return advice if ms > 2 else None


def _no_permission(port: str) -> LinkError:
    group = "dialout"
    with suppress(OSError, KeyError):
        group = Path(port).group() if Path(port).stat().st_gid else group
    return LinkError(
        "no_permission", f"{port} may not be opened. Run `sudo usermod -aG {group} $USER`, and log in again."
    )


def _explain(port: str, error: Exception) -> LinkError:
    code = getattr(error, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        return _no_permission(port)
    if code in (errno.EBUSY, errno.EAGAIN):
        return LinkError("busy", f"{port} is in use. Stop the other program, such as `cogrig run`.")
    if code == errno.ENOENT:
        remedy = "Plug it in, or see `cogrig scan`."
        if "rfcomm" in port:
            remedy = f'Write rfcomm = "ADDRESS" in place of port, or run `sudo rfcomm bind {port} ADDRESS`.'
        elif Path(port).name == "serial0":
            remedy = "Run systemd/install.sh, which enables the Pi's UART, and reboot."
        return LinkError("not_found", f"{port} does not exist. {remedy}")
    cause = os.strerror(code) if code else "it does not take these serial settings"
    return LinkError("not_found", f"{port} cannot be opened: {cause}. Check the port and the device.")


def _only_match(pattern: str) -> str:
    ports = glob.glob(pattern)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    if len(ports) > 1:
        raise LinkError("not_found", f"{pattern} matches {len(ports)} ports. Name one of them.")
    return ports[0] if ports else pattern


class Port(NamedTuple):
    path: str
    description: str
    usb: tuple[int, int] | None
    """Vendor and product."""


def usb_ports() -> list[Port]:
    """And RFCOMM ones. Each has the name that it keeps when it is plugged in again, if it has one."""
    lasting = {str(link.resolve()): str(link) for link in BY_ID.glob("*")}
    return [
        Port(lasting.get(p.device, p.device), p.product or p.name, (p.vid, p.pid or 0) if p.vid else None)
        for p in sorted(list_ports.comports())
        if p.vid or "rfcomm" in p.device
    ]


def port_fault(pattern: str) -> str | None:
    """Why a sensor's `port` could not be opened, told without opening it."""
    try:
        port = _only_match(pattern)
        Path(port).stat()
    except LinkError as problem:
        return str(problem)
    except OSError as error:
        return str(_explain(port, error))
    return None if os.access(port, os.R_OK | os.W_OK) else str(_no_permission(port))


def port_faults() -> list[str]:
    """What can be told without opening a port."""
    faults = [port_fault(path) or latency_advice(path) for path, _, _ in usb_ports()]
    return list(filter(None, faults))


def _usb_identities() -> dict[str, object]:
    """By port. An adapter without a serial number is known by the socket that it is in."""
    return {p.device: (p.vid, p.pid, p.serial_number or p.location) for p in list_ports.comports() if p.vid}


class SerialLink(DescriptorLink, ByteLink):
    """`port` may be a pattern. Once a USB adapter has given samples, it is found again under any name."""

    def __init__(self, port: str, baud: int) -> None:
        self._pattern, self._baud = port, baud
        self._identity: object = None
        self._opened_identity: object = None
        self._serial = serial.Serial()

    def _find(self, identities: dict[str, object]) -> str:
        if self._identity:
            ports = [port for port, identity in identities.items() if identity == self._identity]
            if len(ports) == 1:
                return ports[0]
            if not ports and os.path.realpath(self._pattern) in identities:
                raise LinkError("not_found", f"{self._pattern} is now another USB device. Plug this one in.")
        return _only_match(self._pattern)

    def _open(self) -> serial.Serial:
        identities = _usb_identities()
        port = self._find(identities)
        try:
            opened = serial.Serial(port, self._baud, timeout=0, write_timeout=0, exclusive=True)
        except Exception as error:  # noqa: BLE001 (pyserial lets termios.error through)
            raise _explain(port, error) from None
        # This sets an FTDI chip's latency timer without root. Other drivers may refuse it.
        with suppress(ValueError, NotImplementedError):
            opened.set_low_latency_mode(True)
        self.advice, self._opened_identity = latency_advice(port), identities.get(os.path.realpath(port))
        return opened

    async def open(self) -> None:
        # Opening and closing can block for seconds, above all on RFCOMM.
        self._serial = await asyncio.to_thread(self._open)

    def confirm(self) -> None:
        self._identity = self._opened_identity

    def fileno(self) -> int:
        return self._serial.fileno()

    def lost(self) -> LinkError:
        return LinkError("disconnected", f"{self._serial.port} has gone. Check its cable, range and battery.")

    async def write(self, data: bytes) -> None:
        # pyserial's own write would spin while the port's buffer is full.
        try:
            os.write(self._serial.fileno(), data)
        except OSError:
            raise self.lost() from None

    async def close(self) -> None:
        if self._serial.is_open:
            with suppress(OSError):
                await asyncio.to_thread(self._serial.close)
