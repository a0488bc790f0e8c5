"""Keeps one sensor streaming: connects, watches for silence, and tries again."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from cogrig.core.events import Marker
from cogrig.core.readings import Alert
from cogrig.core.signals import TICKS_PER_SECOND, Chunk, Kind, whole_ticks
from cogrig.sensors.decoding import Battery, Decoder, Idle, Marks, Samples
from cogrig.sensors.device import Device, L
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.link import Arrival, Link, LinkError, StreamsChanged
from cogrig.sensors.timeline import Timeline, timeline

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 8.0
KEEP_ALIVE_S = 10.0
_STOP_S = 2.0
_SLACK_S = 0.5
"""Silence may be noticed this much later, which spares moving its timer for every packet."""
_LEAST_PAUSE_S, _IDLE_PAUSE_S = 0.002, 0.02
_BATTERY_LOW, _BATTERY_BACK = 15.0, 25.0


@asynccontextmanager
async def streaming(
    device: Device[L], link: L, opened: Callable[[], None] = lambda: None
) -> AsyncIterator[None]:
    """The link open and the device started; afterwards, whatever happened, stopped and closed."""
    try:
        await link.open()
        opened()
        try:
            await device.start(link)
            yield
        finally:
            with suppress(LinkError, TimeoutError):
                async with asyncio.timeout(_STOP_S):
                    await device.stop(link)
    finally:
        await link.close()


class Supervisor:
    def __init__(self, device: Device[Any], give: Callable[[Chunk | Alert | Marker], None]) -> None:
        self._device, self._give = device, give
        self._timelines = {stream.kind: timeline(stream) for stream in device.streams}
        self._main = next(iter(self._timelines.values()), None)
        self._markers = 0
        self.outdated = False
        """Whether it has ended because the sensor's streams are no longer those of this run."""
        self._streaming = False
        self._problem: LinkError | None = None
        self._advice: str | None = None
        self._worn: bool | None = None
        self._battery: float | None = None
        self._battery_low = False
        self._losses = 0
        self._retry_s = FIRST_RETRY_S
        self._idle: Idle | None = None
        self._hears_noise = False
        self.awaited: list[Timeline] = []
        """Its streams that readings should wait for."""
        self.connected_at = -math.inf
        """When it last took a step towards streaming, unless that attempt has failed."""

    async def run(self, radio: Radio, began: float) -> None:
        """Until it is cancelled. Times count from `began` on the monotonic clock."""
        self._link: Link = self._device.link(radio)
        self._began = began
        while True:
            try:
                self._note_step()
                async with streaming(self._device, self._link, self._note_step):
                    self._advice = self._link.advice
                    # Stopping a device that has gone can take seconds, and the alert must not wait for that.
                    self._lose(await self._read())
            except LinkError as problem:
                self._lose(problem)
            except StreamsChanged as change:
                log.warning("%s: %s", self._device.label, change)
                if self._problem:
                    self._alert("sensor_lost", False, "resumed", "It is there again.")
                self.outdated = True
                return
            except Exception as error:  # noqa: BLE001 (one driver's fault must not end the others)
                self._lose(LinkError("failed", f"Its driver failed with {error!r}. Please report this."))
            self.connected_at = -math.inf
            await asyncio.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _note_step(self) -> None:
        self.connected_at = time.monotonic() - self._began

    async def _read(self) -> LinkError:
        device, decoder = self._device, self._device.decoder()
        due, keep_alive = time.monotonic() + device.first_samples_s, 0.0
        keeping: asyncio.Task[None] | None = None
        self._idle, self._hears_noise = None, False

        def take(arrivals: Sequence[Arrival]) -> None:
            nonlocal due, keep_alive, keeping
            is_sampling, now = self._decode(decoder, arrivals), time.monotonic()
            if is_sampling and not 0 < due - now - device.silence_s <= _SLACK_S and not silence.expired():
                silence.reschedule(due := now + device.silence_s + _SLACK_S)
            if keeping and keeping.done():
                finished, keeping = keeping, None
                finished.result()
            if now >= keep_alive and not keeping:
                # It has a task of its own, since a battery read can take seconds.
                keep_alive = now + KEEP_ALIVE_S
                keeping = asyncio.create_task(device.keep_alive(self._link))

        try:
            async with asyncio.timeout_at(due) as silence:
                await self._link.forward(take, self._until_tick)
        except LinkError as problem:
            return problem
        except TimeoutError:
            if self._idle:
                return LinkError("silent", self._idle.explanation)
            if self._hears_noise:
                return LinkError("silent", f"What it sends is not {device.device}. Check the port and baud.")
            return LinkError("silent", f"It is connected, but sends no samples. {device.when_silent}")
        finally:
            self.awaited = []
            self._note_step()
            for each in self._timelines.values():
                each.restart()
            if keeping:
                keeping.cancel()
                await asyncio.gather(keeping, return_exceptions=True)

    def _decode(self, decoder: Decoder, arrivals: Sequence[Arrival]) -> bool:
        """Whether they held samples of the main stream, or are from a sensor that sends only markers."""
        is_sampling = False
        batches: dict[Kind, list[tuple[Samples, float]]] = {}
        for t, data, characteristic in arrivals:
            for event in decoder.feed(data, characteristic):
                if isinstance(event, Samples):
                    batches.setdefault(event.kind, []).append((event, t - self._began))
                elif isinstance(event, Battery):
                    self._note_battery(event)
                elif isinstance(event, Marks):
                    self._mark(event)
                    is_sampling = self._main is None
                else:
                    self._idle = event
        for kind, batch in batches.items():
            line = self._timelines[kind]
            is_sampling = is_sampling or line is self._main
            for samples, arrival in line.join(batch):
                self._take(line, samples, arrival)
        self.awaited = [each for each in self._timelines.values() if each.covered is not None]
        if is_sampling:
            self._idle = None
        self._hears_noise = not is_sampling and not arrivals[-1].characteristic
        return is_sampling

    def _until_tick(self) -> float:
        if not self.awaited:
            return _IDLE_PAUSE_S
        covered = min(each.covered or 0.0 for each in self.awaited)
        due = self._began + (whole_ticks(covered) + 1) / TICKS_PER_SECOND
        return min(max(due - time.monotonic(), _LEAST_PAUSE_S), 1 / TICKS_PER_SECOND)

    def _take(self, line: Timeline, samples: Samples, arrival: float) -> None:
        chunk = line.place(samples, arrival)
        if line is self._main:
            self._worn, self._retry_s = samples.worn, FIRST_RETRY_S
            if line.wrong_rate and not (self._problem and self._problem.reason == "wrong_rate"):
                rates = f"{line.measured_rate:.0f} samples a second, not {line.stream.rate:g}"
                self._lose(LinkError("wrong_rate", f"It sends {rates}. Check its config and its link."))
            elif chunk and not self._streaming:
                self._resume()
        if chunk:
            self._give(chunk)

    def _mark(self, marks: Marks) -> None:
        self._markers += len(marks.marks)
        if self._main is None and not self._streaming:
            self._retry_s = FIRST_RETRY_S
            self._resume()
        for t, text in marks.marks:
            self._give(Marker(round(max(t - self._began, 0.0), 4), text))

    def _alert(self, kind: str, active: bool, reason: str, detail: str) -> None:
        t = time.monotonic() - self._began
        self._give(Alert(t, kind, active, reason, sensor=self._device.label, detail=detail))

    def _lose(self, problem: LinkError) -> None:
        if self._problem is None:
            self._losses += 1
            self._alert("sensor_lost", True, problem.reason, str(problem))
        elif problem.reason != self._problem.reason:
            log.info("%s: %s", self._device.label, problem)
        self._streaming, self._problem = False, problem

    def _resume(self) -> None:
        self._link.confirm()
        self._note_step()
        if self._problem:
            self._alert("sensor_lost", False, "resumed", "It sends samples again.")
        self._streaming, self._problem = True, None

    def _note_battery(self, battery: Battery) -> None:
        self._battery = None if battery.percent is None else round(battery.percent, 1)
        limit = _BATTERY_BACK if self._battery_low else _BATTERY_LOW
        low = battery.low if battery.percent is None else battery.percent <= limit
        if low != self._battery_low:
            self._battery_low = low
            level = ("low" if low else "fine") if self._battery is None else f"at {self._battery:.0f} %"
            self._alert("battery_low", low, "low" if low else "charged", f"Its battery is {level}.")

    def status(self) -> dict[str, Any]:
        """May be called from any thread."""
        main, problem, streaming = self._main, self._problem, self._streaming
        return {
            "name": self._device.label,
            "device": self._device.device,
            "state": "streaming" if streaming else "lost" if problem else "connecting",
            "reason": problem and problem.reason,
            "detail": str(problem) if problem else self._advice,
            "rate": main and main.stream.rate,
            "measured_rate": main and (rate := main.measured_rate) and round(rate, 2),
            "samples": main.received if main else self._markers,
            "lost_samples": main.lost if main else 0,
            "times_lost": self._losses,
            "worn": self._worn if streaming else None,
            "battery": self._battery if streaming else None,
            "battery_low": self._battery_low,
        }
