"""A TCP server that only sends."""

from __future__ import annotations

import asyncio
import socket
from contextlib import suppress

from cogrig.sensors.links.link import DescriptorLink, LinkError

_CONNECT_S = 5.0


class TcpLink(DescriptorLink):
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._socket: socket.socket | None = None

    async def open(self) -> None:
        loop = asyncio.get_running_loop()
        with suppress(OSError, ValueError):
            async with asyncio.timeout(_CONNECT_S):
                for family, *_, address in await loop.getaddrinfo(
                    self._host, self._port, type=socket.SOCK_STREAM
                ):
                    await self.close()
                    with suppress(OSError):
                        self._socket = socket.socket(family)
                        self._socket.setblocking(False)
                        await loop.sock_connect(self._socket, address)
                        return
        raise LinkError(
            "not_found", f"{self._host} does not answer on port {self._port}. Start its TCP server."
        )

    def fileno(self) -> int:
        if self._socket is None:
            raise self.lost()
        return self._socket.fileno()

    def lost(self) -> LinkError:
        return LinkError("disconnected", f"{self._host} closed the connection. Check its server and network.")

    async def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
