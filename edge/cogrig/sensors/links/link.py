"""What all links share."""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple, NoReturn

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
_LONGEST_REPLY, _MOST_READ = 4096, 2**16


class LinkError(CogrigError):
    """Why a sensor gives no samples."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class StreamsChanged(Exception):
    """The sensor has other streams than this run was started with, so another run is needed."""


class Arrival(NamedTuple):
    t: float
    """By the monotonic clock."""
    data: bytes
    characteristic: str = ""


Take = Callable[[Sequence[Arrival]], None]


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
    """Whether what arrives can wait for `receive` without losing its time, so that once a tick is enough."""

    async def open(self) -> None:
        raise NotImplementedError

    async def receive(self) -> Arrival:
        """Cancelling it loses nothing."""
        raise NotImplementedError

    async def forward(self, take: Take, until_tick: Callable[[], float]) -> NoReturn:
        """Give `take` all that arrives, until either raises. `until_tick` says when more is needed."""
        while True:
            take([await self.receive()])
            if self.holds_bytes:
                await asyncio.sleep(until_tick())

    async def close(self) -> None:
        """Never fails, and may follow an `open` that did."""
        raise NotImplementedError

    def confirm(self) -> None:
        """The right device is at the other end."""


class DescriptorLink(Link):
    """What arrives waits in the kernel, and is read without a switch between tasks."""

    def fileno(self) -> int:
        raise NotImplementedError

    def lost(self) -> LinkError:
        raise NotImplementedError

    def read_waiting(self, most: int = _MOST_READ) -> bytes:
        """Empty if nothing waits."""
        try:
            if data := os.read(self.fileno(), most):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        raise self.lost()

    async def receive(self) -> Arrival:
        data = await self.read()
        return Arrival(time.monotonic(), data)

    async def read(self, most: int = _MOST_READ) -> bytes:
        # A serial port with nothing waiting reads as if it had ended, so it is asked only once it is ready.
        while True:
            await ready(self.fileno())
            if data := self.read_waiting(most):
                return data

    async def forward(self, take: Take, until_tick: Callable[[], float]) -> NoReturn:
        loop, descriptor = asyncio.get_running_loop(), self.fileno()
        failure: asyncio.Future[NoReturn] = loop.create_future()

        def read() -> None:
            try:
                if not failure.done() and (data := self.read_waiting()):
                    take([Arrival(time.monotonic(), data)])
            except Exception as error:  # noqa: BLE001 (raised again in the task that waits)
                failure.set_exception(error)

        loop.add_reader(descriptor, read)
        try:
            await failure
        finally:
            loop.remove_reader(descriptor)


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
