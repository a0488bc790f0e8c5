"""Stands in for a board's `machine` under MicroPython. Its ADCs play `pinN.bin`, and `idle` passes time."""

import array
import sys

import bench
import micropython

_TICKS, _SCHEDULER_DEPTH = 2**30, 8


class Clock:
    """Stands in for `time`. It passes with the timer, and wraps a second after the start."""

    @staticmethod
    def ticks_us():
        return Clock.ticks_add(
            -1_000_000, (Timer.running and Timer.periods * 1_000_000 // Timer.running.freq) or 0
        )

    @staticmethod
    def ticks_add(ticks, delta):
        return (ticks + delta) % _TICKS

    @staticmethod
    def ticks_diff(later, earlier):
        return (later - earlier + _TICKS // 2) % _TICKS - _TICKS // 2


sys.modules["time"] = Clock


def Pin(number):
    return number


def unique_id():
    return b"\xe6\x61\x1a\x2b"


class ADC:
    def __init__(self, pin):
        with open(f"pin{pin}.bin", "rb") as file:
            self._counts = array.array("H", file.read())
        self._in_range = bench.BOARD == "pico"

    if bench.BOARD == "esp32":
        ATTN_11DB = 3

        def atten(self, attenuation):
            self._in_range = attenuation == self.ATTN_11DB

        def read_uv(self):
            """In whole millivolts."""
            return round(self._count() * 3300 / 2**16) * 1000

    def _count(self):
        return self._counts[Timer.fired % len(self._counts)] if self._in_range else 0xFFFF

    def read_u16(self):
        """An ESP32's counts are on no fixed scale. This one's are full at 3.1 V."""
        return self._count() if bench.BOARD == "pico" else min(self._count() * 33 // 31, 0xFFFF)


class Timer:
    PERIODIC = 1
    fired, periods, running = 0, 0, None

    def __init__(self, number):
        if number != {"pico": -1, "esp32": 0}[bench.BOARD]:
            raise ValueError("no such timer")

    def init(self, *, freq, mode, callback, hard=False):
        if hard and bench.BOARD == "esp32":
            raise ValueError("hard timers are not implemented")
        if hard and not bench.HARD_TIMER:
            raise TypeError("extra keyword arguments given")
        assert mode == self.PERIODIC
        self.freq, self.callback, Timer.running = freq, callback, self

    def deinit(self):
        Timer.running = None
        sys.stdout.buffer.write(b"timer stopped")


def idle():
    timer = Timer.running
    if Timer.fired >= bench.SAMPLES:
        raise KeyboardInterrupt
    for _ in range(bench.STALLS.pop(Timer.fired, 0) or bench.pace(Timer.fired, timer.freq)):
        if not bench.HARD_TIMER:
            waited = bench.BUSY.pop(Timer.fired, 0)
            Timer.fired += waited
            Timer.periods = Timer.fired + 1
            for _ in range(min(waited + 1, _SCHEDULER_DEPTH)):
                timer.callback(timer)
            Timer.fired += 1
            continue
        # As in an interrupt, to allocate is an error.
        micropython.heap_lock()
        try:
            timer.callback(timer)
        finally:
            micropython.heap_unlock()
        Timer.fired += 1
