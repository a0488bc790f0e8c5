"""What all links share."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Literal, NamedTuple

from cogrig.core.errors import CogrigError

Reason = Literal[
    "not_found",
    "no_permission",
    "busy",
    "no_adapter",
    "disconnected",
    "no_answer",
    "silent",
    "wrong_rate",
    "failed",
]
REPLY_S = 3.0
_BREATH_S = 0.005
"""`receive` may return without a pause, and a flood must not shut out the other sensors."""
_LONGEST_REPLY = 4096


class LinkError(CogrigError):
    """Why a sensor gives no samples."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class Arrival(NamedTuple):
    t: float
    """By the monotonic clock."""
    data: bytes
    characteristic: str = ""


async def ready(descriptor: int, to_write: bool = False) -> None:
    """Wait until it can be read, or written."""
    loop, event = asyncio.get_running_loop(), asyncio.Event()
    (loop.add_writer if to_write else loop.add_reader)(descriptor, event.set)
    try:
        await event.wait()
    finally:
        (loop.remove_writer if to_write else loop.remove_reader)(descriptor)


class Link:
    advice: str | None = None
    """A set-up fault that does not stop the samples."""
    holds_bytes = False
    """Whether what arrives can wait in the kernel, so that the node need not wake for every packet."""

    async def open(self) -> None:
        raise NotImplementedError

    async def receive(self) -> Arrival:
        """Cancelling it loses nothing."""
        raise NotImplementedError

    async def close(self) -> None:
        """Never fails, and may follow an `open` that did."""
        raise NotImplementedError

    def confirm(self) -> None:
        """The right device is at the other end."""


class ByteLink(Link):
    async def write(self, data: bytes) -> None:
        raise NotImplementedError

    async def drain(self, seconds: float) -> None:
        """Discard what arrives for this long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while True:
                    await self.receive()
                    await asyncio.sleep(_BREATH_S)

    async def ask(self, command: bytes, end: bytes) -> bytes:
        """Send a command, and return what has arrived once `end` has. Empty if it never does."""
        await self.write(command)
        reply = b""
        try:
            async with asyncio.timeout(REPLY_S):
                while end not in reply:
                    reply = reply[-_LONGEST_REPLY:] + (await self.receive()).data
                    await asyncio.sleep(_BREATH_S)
        except TimeoutError:
            return b""
        return reply
