"""Bluetooth Classic's serial port, by address, over an RFCOMM socket."""

from __future__ import annotations

import asyncio
import ctypes
import errno
import os
import socket
import struct

from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.bluez import CALL_S, calling, device_path
from cogrig.sensors.links.link import ByteLink, DescriptorLink, LinkError, ready
from cogrig.sensors.links.pairing import PAIRING_S

# Linux's numbers. A Python that was built without BlueZ's headers lacks the names.
_AF_BLUETOOTH, _BTPROTO_RFCOMM = 31, 3
_SOL_BLUETOOTH, _BT_SECURITY, _MEDIUM = 274, 4, bytes([2, 0])
_REFUSED = (errno.EACCES, errno.ECONNREFUSED, errno.ECONNRESET, errno.EBADE)
"""How the kernel reports a device that wants pairing, a wrong PIN, or a lost key."""


def _with_address(call: str, link: socket.socket, address: str, channel: int) -> None:
    """`bind` or `connect` through libc, since such a Python cannot write a `sockaddr_rc` either."""
    packed = struct.pack("H6sBx", _AF_BLUETOOTH, bytes.fromhex(address.replace(":", ""))[::-1], channel)
    failed = getattr(ctypes.CDLL(None, use_errno=True), call)(link.fileno(), packed, len(packed))
    if failed and (code := ctypes.get_errno()) != errno.EINPROGRESS:
        raise OSError(code, os.strerror(code))


class RfcommLink(DescriptorLink, ByteLink):
    def __init__(self, radio: Radio, address: str, channel: int, pin: str, adapter: str) -> None:
        self._radio, self._address, self._channel = radio, address, channel
        self._pin, self._adapter = pin, adapter
        self._socket: socket.socket | None = None

    async def open(self) -> None:
        agent = self._radio.agent
        async with self._radio.turn:
            async with calling(f"Connecting to {self._address}", CALL_S, self._adapter):
                path, adapter = await (await agent.connection(self)).adapter(self._adapter)
                await agent.accept(self, device_path(path, self._address), self._pin)
            # Some devices start the pairing themselves, and others only refuse until the rig does.
            for pairs in (False, True):
                try:
                    await self._connect(adapter["Address"], pairs)
                    break
                except OSError as error:
                    if pairs and error.errno == errno.EBADE:
                        await agent.forget(self)
                    if pairs or error.errno not in _REFUSED:
                        raise self._explain(error) from None

    async def _connect(self, source: str, pairs: bool) -> None:
        self._close_socket()
        self._socket = link = socket.socket(_AF_BLUETOOTH, socket.SOCK_STREAM, _BTPROTO_RFCOMM)
        link.setblocking(False)
        if pairs:
            link.setsockopt(_SOL_BLUETOOTH, _BT_SECURITY, _MEDIUM)
        _with_address("bind", link, source, 0)
        _with_address("connect", link, self._address, self._channel)
        async with asyncio.timeout(PAIRING_S):
            await ready(link.fileno(), to_write=True)
        if code := link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))

    def _explain(self, error: OSError) -> LinkError:
        if error.errno in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT, errno.EPERM):
            remedy = "Run `sudo modprobe rfcomm`. For the service, run systemd/install.sh again."
            return LinkError("no_adapter", f"RFCOMM sockets cannot be opened. {remedy}")
        if error.errno in _REFUSED:
            remedy = "Check its pin and rfcomm_channel, and put it in pairing mode."
            return LinkError("no_answer", f"{self._address} refuses the connection. {remedy}")
        if error.errno == errno.EBUSY:
            remedy = "Stop the other program, or run `sudo rfcomm release all`."
            return LinkError("busy", f"{self._address} is in use. {remedy}")
        return LinkError(
            "not_found", f"{self._address} is not in reach. Switch it on, and close any app that uses it."
        )

    def fileno(self) -> int:
        if self._socket is None:
            raise self.lost()
        return self._socket.fileno()

    def lost(self) -> LinkError:
        return LinkError("disconnected", f"{self._address} has disconnected. Check its range and battery.")

    async def write(self, data: bytes) -> None:
        if self._socket is None:
            raise self.lost()
        try:
            self._socket.sendall(data, socket.MSG_NOSIGNAL)
        except OSError:
            raise self.lost() from None

    def _close_socket(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    async def close(self) -> None:
        self._close_socket()
        await self._radio.agent.release(self)
