"""Tells systemd that a service is ready, that it is still doing its work, and when to power off."""

from __future__ import annotations

import math
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_START_S = 180
"""The unit's TimeoutStartSec."""


def power_switch() -> Callable[[], None] | None:
    """What asks for a clean power-off. Only the service has one, so a laptop is never switched off.

    The service has no privileges. It makes a file, for which `cogrig-poweroff.path` waits.
    """
    request = os.environ.get("COGRIG_POWER_OFF_FILE")
    return Path(request).touch if request else None


class Service:
    """Does nothing outside systemd. The protocol is that of sd_notify(3)."""

    _is_restarting = False

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        limit = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._every = int(limit) / 4e6 if limit.isdecimal() and is_ours else math.inf
        self._fed, self._limit = time.monotonic(), limit

    def _send(self, text: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)

    def ready(self) -> None:
        if Service._is_restarting:
            Service._is_restarting = False
            self._send(f"WATCHDOG_USEC={self._limit}")
        self._send("READY=1")

    def restarting(self) -> None:
        """Another run follows in this process, and may take as long to be ready as the first."""
        if self._every < math.inf:
            Service._is_restarting = True
            self._send(f"WATCHDOG_USEC={_START_S * 10**6}")

    def alive(self) -> None:
        """Call this only from the work itself, so that a hang starves the watchdog."""
        if (now := time.monotonic()) - self._fed >= self._every:
            self._fed = now
            self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")
