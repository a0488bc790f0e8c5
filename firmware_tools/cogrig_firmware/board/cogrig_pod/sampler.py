"""Samples the ADC from a timer into a ring, which others read at their own pace.

A Pico with MicroPython 1.26 or later samples in an interrupt. On an ESP32 or an older Pico, the timer waits
for whatever Python is doing. A sample can then be up to 8 periods late, and a longer wait becomes a gap of
its own length. A gap also restarts the pod's own readings.

An ESP32 measures whole millivolts with its factory calibration, which holds from 0.15 to 2.45 V. With the
default scales that is 1.1 to 18.6 uS, and an ECG of up to +0.73 mV.
"""

from time import ticks_add, ticks_diff, ticks_us  # type: ignore[attr-defined]

import machine

from . import settings

TICKS_PER_SECOND = 10
COUNTER_MASK = 0xFFFFFF
_IS_ESP32 = settings.BOARD == "esp32"
_FULL_SCALE_MV = 3300
_PERIOD_US, _PERIOD_REST = divmod(1_000_000, settings.RATE)
_QUEUED_CALLS = 8
"""MicroPython keeps so many scheduled callbacks, and drops the rest without a word."""


class Sampler:
    def __init__(self) -> None:
        self._adcs = tuple(machine.ADC(machine.Pin(pin)) for pin in settings.PINS)
        for adc in self._adcs if _IS_ESP32 else ():
            adc.atten(machine.ADC.ATTN_11DB)
        self.frame_bytes = 2 * len(self._adcs)
        # A power of two, so that the ring and the counter wrap together.
        self.frames = 16
        while self.frames < 2 * settings.RATE:
            self.frames *= 2
        self.ring = memoryview(bytearray(self.frames * self.frame_bytes))
        self.missed = bytearray(self.frames)
        """1 for each frame of the ring in whose time no sample was taken."""
        self.count = self._due = self._due_rest = 0
        self._timer = machine.Timer(0 if _IS_ESP32 else -1)

    def start(self) -> None:
        options = {"freq": settings.RATE, "mode": machine.Timer.PERIODIC}
        try:
            self._timer.init(hard=True, callback=self._sample, **options)
        except (TypeError, ValueError):
            # An ESP32, or a Pico before MicroPython 1.26, can only schedule a callback, which then waits for
            # an FFT or a collection to end.
            self._due = ticks_add(ticks_us(), _PERIOD_US)
            self._timer.init(callback=self._sample_by_clock, **options)

    def stop(self) -> None:
        self._timer.deinit()

    def _sample_by_clock(self, timer: object) -> None:
        """Numbers the samples by the clock, so that dropped callbacks are counted."""
        late = ticks_diff(ticks_us(), self._due)
        if late < -_PERIOD_US // 2:
            return
        missed = late // _PERIOD_US if late >= _QUEUED_CALLS * _PERIOD_US else 0
        for i in range(min(missed, self.frames)):
            self.missed[(self.count + i) & (self.frames - 1)] = 1
        self.count = (self.count + missed) & COUNTER_MASK
        self.missed[self.count & (self.frames - 1)] = 0
        self._sample(timer)
        rest = self._due_rest + (missed + 1) * _PERIOD_REST
        self._due = ticks_add(self._due, (missed + 1) * _PERIOD_US + rest // settings.RATE)
        self._due_rest = rest % settings.RATE

    def _sample(self, _timer: object) -> None:
        # This is an interrupt, so it must not allocate.
        ring, at = self.ring, (self.count & (self.frames - 1)) * self.frame_bytes
        for adc in self._adcs:
            if _IS_ESP32:
                # Its raw counts have no fixed scale. These volts use the chip's own factory calibration.
                value = min((adc.read_uv() // 1000 * 0x10000 + _FULL_SCALE_MV // 2) // _FULL_SCALE_MV, 0xFFFF)
            else:
                value = adc.read_u16()
            ring[at] = value & 0xFF
            ring[at + 1] = value >> 8
            at += 2
        self.count = (self.count + 1) & COUNTER_MASK


class Reader:
    """Takes 0.1 s at a time. If the ring is about to overtake it, it skips a second."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._block = memoryview(bytearray((settings.RATE // TICKS_PER_SECOND + 1) * sampler.frame_bytes))
        self._next, self.tick = sampler.count, -1
        """`tick` is the latest block's place in its second."""
        self.first, self.skipped = 0, False
        """The number of its first sample, and whether samples were lost before it or within it."""
        self.runs: list[tuple[int, int]] = []
        """The start and end of each stretch of it that was sampled. The rest of the block is stale."""

    def take(self) -> memoryview | None:
        """Little-endian counts, input varying fastest; None if they are not all there yet."""
        sampler, rate, tick = self._sampler, settings.RATE, (self.tick + 1) % TICKS_PER_SECOND
        size = -tick * rate // TICKS_PER_SECOND - -(tick + 1) * rate // TICKS_PER_SECOND
        if (sampler.count - self._next) & COUNTER_MASK < size:
            return None
        self.skipped = False
        while (sampler.count - self._next) & COUNTER_MASK > sampler.frames - rate // 4:
            self._next, self.skipped = (self._next + rate) & COUNTER_MASK, True
        start, length = (self._next & (sampler.frames - 1)) * sampler.frame_bytes, size * sampler.frame_bytes
        head = min(length, len(sampler.ring) - start)
        self._block[:head] = sampler.ring[start : start + head]
        self._block[head:length] = sampler.ring[: length - head]
        self._find_runs(size)
        self.tick, self.first, self._next = tick, self._next, (self._next + size) & COUNTER_MASK
        return self._block[:length]

    def _find_runs(self, size: int) -> None:
        missed, mask, start, self.runs = self._sampler.missed, self._sampler.frames - 1, 0, []
        for i in range(size + 1):
            if i == size or missed[(self._next + i) & mask]:
                if start < i:
                    self.runs.append((start, i))
                start = i + 1
        if self.runs != [(0, size)]:
            self.skipped = True
