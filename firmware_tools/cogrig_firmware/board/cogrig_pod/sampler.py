"""Samples the ADC from a timer into a ring, which others read at their own pace."""

import machine

from . import settings

TICKS_PER_SECOND = 10
_COUNTER_MASK = 0xFFFFFF


class Sampler:
    def __init__(self) -> None:
        self._adcs = tuple(machine.ADC(machine.Pin(pin)) for pin in settings.PINS)
        for adc in self._adcs if settings.BOARD == "esp32" else ():
            adc.atten(machine.ADC.ATTN_11DB)
        self.frame_bytes = 2 * len(self._adcs)
        # A power of two, so that the ring and the counter wrap together.
        self.frames = 16
        while self.frames < 2 * settings.RATE:
            self.frames *= 2
        self.ring = memoryview(bytearray(self.frames * self.frame_bytes))
        self.count = 0
        self._timer = machine.Timer(0 if settings.BOARD == "esp32" else -1)

    def start(self) -> None:
        options = {"freq": settings.RATE, "mode": machine.Timer.PERIODIC, "callback": self._sample}
        try:
            self._timer.init(hard=True, **options)
        except (TypeError, ValueError):
            # This port can only schedule a callback, which then waits for an FFT or a collection to end.
            self._timer.init(**options)

    def stop(self) -> None:
        self._timer.deinit()

    def _sample(self, _timer: object) -> None:
        # This is an interrupt, so it must not allocate.
        ring, at = self.ring, (self.count & (self.frames - 1)) * self.frame_bytes
        for adc in self._adcs:
            value = adc.read_u16()
            ring[at] = value & 0xFF
            ring[at + 1] = value >> 8
            at += 2
        self.count = (self.count + 1) & _COUNTER_MASK


class Reader:
    """Takes 0.1 s at a time. If the ring is about to overtake it, it skips a second."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._block = memoryview(bytearray((settings.RATE // TICKS_PER_SECOND + 1) * sampler.frame_bytes))
        self._next, self.tick = sampler.count, -1
        """`tick` is the latest block's place in its second."""
        self.first, self.skipped = 0, False
        """The number of its first sample, and whether samples were lost before it."""

    def take(self) -> memoryview | None:
        """Little-endian counts, input varying fastest; None if they are not all there yet."""
        sampler, rate, tick = self._sampler, settings.RATE, (self.tick + 1) % TICKS_PER_SECOND
        size = -tick * rate // TICKS_PER_SECOND - -(tick + 1) * rate // TICKS_PER_SECOND
        if (sampler.count - self._next) & _COUNTER_MASK < size:
            return None
        self.skipped = False
        while (sampler.count - self._next) & _COUNTER_MASK > sampler.frames - rate // 4:
            self._next, self.skipped = (self._next + rate) & _COUNTER_MASK, True
        start, length = (self._next & (sampler.frames - 1)) * sampler.frame_bytes, size * sampler.frame_bytes
        head = min(length, len(sampler.ring) - start)
        self._block[:head] = sampler.ring[start : start + head]
        self._block[head:length] = sampler.ring[: length - head]
        self.tick, self.first, self._next = tick, self._next, (self._next + size) & _COUNTER_MASK
        return self._block[:length]
