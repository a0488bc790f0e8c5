"""An LSL inlet. liblsl's calls block, so they run on the link's own threads."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from cogrig.sensors.links.link import REPLY_S, Arrival, Link, LinkError, StreamsChanged
from cogrig.sensors.links.lsl_library import load_pylsl
from cogrig.sensors.links.lsl_streams import Advert, StreamChooser, list_streams, unanswered

log = logging.getLogger(__name__)

T = TypeVar("T")

_BUFFER_S, _PULL_S, _MOST_PULLED = 30, 0.25, 1024
_LOOK_EVERY_S, _MOST_MISSES = 4.0, 3
_SIGNAL_LAG_S, _MARKER_LAG_S = 0.75, 60.0
"""Stamps that are further from the present are on some other clock, or too old for readings to wait for."""
_LAGGING_S = 5.0


class Block(NamedTuple):
    """The data of an `Arrival`, as MessagePack."""

    stamps: list[float]
    """As the source gave them. The last is at `end` on the monotonic clock."""
    end: float
    values: bytes = b""
    """Doubles, channel varying fastest."""
    texts: tuple[str, ...] = ()


class LslLink(Link):
    def __init__(
        self,
        label: str,
        chooser: StreamChooser,
        fits_run: Callable[[Advert], bool],
        markers: bool,
        found: Advert | None,
    ) -> None:
        """`fits_run` tells whether this run can take a stream. With `markers`, it expects no signal.

        `found` has only just been chosen, so the first connection need not look again.
        """
        self._label, self._chooser, self._fits_run = label, chooser, fits_run
        self._markers, self._found = markers, found
        self.holds_bytes = not markers
        self._threads = ThreadPoolExecutor(2, "lsl")
        self._inlet: Any = None
        self._watching: asyncio.Task[None] | None = None
        self._problem: str | None = None
        self._on_time = 0.0
        self._told_lag = self._heard = False
        self._correction = 0.0

    async def _call(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def open(self) -> None:
        """Once its absence is reported it keeps looking, since markers sent in a pause would be lost."""
        while self._inlet is None:
            try:
                self._inlet = await self._call(self._connect)
            except LinkError as problem:
                before, self._problem = self._problem, str(problem).partition(". ")[0]
                if before != self._problem:
                    if before is not None:
                        log.warning("%s: %s", self._label, problem)
                    raise
        self._problem, self._on_time = "", time.monotonic()
        self._watching = asyncio.create_task(self._watch())

    def _connect(self) -> Any:
        advert, self._found = self._found, None
        if advert is None:
            advert = self._chooser.choose(list_streams())
        if not self._fits_run(advert):
            raise StreamsChanged(f"The LSL stream {advert} is new or has changed, so a new run starts.")
        try:
            # liblsl's own recovery needs a source_id, and would hide the loss and any change of labels.
            inlet = load_pylsl().StreamInlet(advert.info, _BUFFER_S, recover=False, as_numpy=True)
            if self._markers:
                inlet.open_stream(REPLY_S)
            self._correction = inlet.time_correction(REPLY_S)
            inlet.open_stream(REPLY_S)
        except RuntimeError:
            raise unanswered(advert) from None
        return inlet

    async def _watch(self) -> None:
        """Ends when the stream is gone. A computer that loses power closes no connection."""
        misses = 0
        while misses < _MOST_MISSES and self._chooser.chosen:
            await asyncio.sleep(0 if misses else _LOOK_EVERY_S)
            self._heard = False
            current = self._chooser.is_current(await self._call(list_streams))
            misses = 0 if current or self._heard else misses + 1

    def _pull(self, timeout: float = _PULL_S) -> Arrival | None:
        inlet, pylsl = self._inlet, load_pylsl()
        first, stamp = inlet.pull_sample(timeout)
        if first is None:
            nothing = Block([], time.monotonic())
            return Arrival(nothing.end, msgspec.msgpack.encode(nothing), "lsl") if self._markers else None
        rows, stamps, self._heard = first[None], [stamp], True
        # If the stream has just ended, the next call says so.
        with suppress(RuntimeError):
            more, later = inlet.pull_chunk(0.0, _MOST_PULLED)
            rows, stamps = np.vstack([rows, more]), stamps + later.tolist()
            self._correction = inlet.time_correction(0.0)
        now = time.monotonic()
        lag = pylsl.local_clock() - (stamps[-1] + self._correction)
        if abs(lag) < (_MARKER_LAG_S if self._markers else _SIGNAL_LAG_S):
            end, self._on_time = now - lag, now
        else:
            end = now
            if not self._told_lag and (self._markers or now - self._on_time > _LAGGING_S):
                self._told_lag = True
                text = f"Its stamps are {abs(lag):.3g} s off LSL's clock, so arrival times are used."
                log.warning("%s: %s", self._label, text)
        if rows.dtype == object:
            block = Block(stamps, end, texts=tuple(b" ".join(row).decode(errors="replace") for row in rows))
        else:
            block = Block(stamps, end, rows.astype("<f8").tobytes())
        return Arrival(end, msgspec.msgpack.encode(block), "lsl")

    async def receive(self) -> Arrival:
        with suppress(load_pylsl().util.LostError):
            while self._watching and not self._watching.done():
                waiting = None if self._markers else self._pull(0.0)
                if arrival := waiting or await self._call(self._pull):
                    return arrival
        raise LinkError("disconnected", "Its LSL stream has ended. Start its program again.")

    async def close(self) -> None:
        if self._watching:
            self._watching.cancel()
        # Destroying an inlet waits for its threads.
        held, self._inlet, self._watching = [self._inlet], None, None
        self._threads.submit(held.clear)
