"""Stands in for a board's `machine` under MicroPython. Its ADCs play `pinN.bin`, and `idle` passes time."""

import array
import sys

import bench
import micropython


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

    def read_u16(self):
        return self._counts[Timer.fired % len(self._counts)] if self._in_range else 0xFFFF


class Timer:
    PERIODIC = 1
    fired, running = 0, None

    def __init__(self, number):
        if number != {"pico": -1, "esp32": 0}[bench.BOARD]:
            raise ValueError("no such timer")

    def init(self, *, freq, mode, callback, hard=False):
        if hard and bench.BOARD == "esp32":
            raise ValueError("hard timers are not implemented")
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
        # As in an interrupt, to allocate is an error.
        micropython.heap_lock()
        try:
            timer.callback(timer)
        finally:
            micropython.heap_unlock()
        Timer.fired += 1
