"""An MQTT broker that needs no installing."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from contextlib import contextmanager

import iotcore

from cogrig.errors import CogrigError
from cogrig.sync.broker import Broker

_LOOPBACK = "127.0.0.1"


@contextmanager
def embedded_broker(port: int) -> Iterator[Broker]:
    """A broker on loopback, in a child process. Port 0 takes a free one."""
    try:
        with socket.create_server((_LOOPBACK, port)) as probe:
            free = probe.getsockname()[1]
        server = iotcore.Broker(free, listen=_LOOPBACK).start()
    except (OSError, RuntimeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise CogrigError(
            f"The broker cannot listen on port {port} ({cause}). Choose another --port."
        ) from None
    try:
        yield Broker(_LOOPBACK, free)
    finally:
        server.stop()
