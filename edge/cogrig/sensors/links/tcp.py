"""A TCP server that only sends."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress

from cogrig.sensors.links.link import Arrival, Link, LinkError

_CONNECT_S = 5.0


class TcpLink(Link):
    holds_bytes = True

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._writer: asyncio.StreamWriter | None = None

    async def open(self) -> None:
        try:
            async with asyncio.timeout(_CONNECT_S):
                self._reader, self._writer = await asyncio.open_connection(self._host, self._port)
        except (OSError, ValueError):
            raise LinkError(
                "not_found", f"{self._host} does not answer on port {self._port}. Start its TCP server."
            ) from None

    async def receive(self) -> Arrival:
        transport = self._writer and self._writer.transport
        assert isinstance(transport, asyncio.ReadTransport)
        transport.resume_reading()
        with suppress(OSError):
            if data := await self._reader.read(2**18):
                transport.pause_reading()
                return Arrival(time.monotonic(), data)
        raise LinkError("disconnected", f"{self._host} closed the connection. Check its server and network.")

    async def close(self) -> None:
        if writer := self._writer:
            self._writer = None
            writer.close()
            with suppress(OSError):
                await writer.wait_closed()
