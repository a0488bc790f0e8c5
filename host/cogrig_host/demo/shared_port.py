"""Lets MQTT clients reach the demo's broker through the console's port, so that `--port` serves both."""

from __future__ import annotations

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.h11_impl import H11Protocol

from cogrig.sync.broker import Broker

_CONNECT = b"\x10"
"""The first byte of every MQTT connection, and of no HTTP request."""


class _Pipe(asyncio.Protocol):
    def __init__(self, other: asyncio.Transport) -> None:
        self._other = other

    def data_received(self, data: bytes) -> None:
        self._other.write(data)

    def pause_writing(self) -> None:
        self._other.pause_reading()

    def resume_writing(self) -> None:
        self._other.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._other.close()


def http_or_mqtt(broker: Broker) -> type[asyncio.Protocol]:
    """A protocol for uvicorn."""

    class Either(asyncio.Protocol):
        def __init__(self, **options: Any) -> None:
            self._options = options

        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self._client = cast(asyncio.Transport, transport)

        def data_received(self, data: bytes) -> None:
            if data.startswith(_CONNECT):
                self._client.pause_reading()
                self._joining = asyncio.create_task(self._join(data))
                return
            http = H11Protocol(**self._options)
            self._client.set_protocol(http)
            http.connection_made(self._client)
            http.data_received(data)

        async def _join(self, first: bytes) -> None:
            connect = asyncio.get_running_loop().create_connection
            try:
                server, _ = await connect(lambda: _Pipe(self._client), broker.host, broker.port)
            except OSError:
                self._client.close()
                return
            server.write(first)
            self._client.set_protocol(_Pipe(server))
            self._client.resume_reading()

    return Either
