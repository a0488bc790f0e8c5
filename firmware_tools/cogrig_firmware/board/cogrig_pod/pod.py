"""The pod's main loop. It takes no commands: it streams from power-on, until Ctrl-C on its serial port."""

import sys

import machine

from . import packets, settings
from .sampler import COUNTER_MASK, Reader, Sampler


class Pod:
    def __init__(self) -> None:
        self.sampler = Sampler()
        self._pack, self._reader, self._readings = packets.Packer(), Reader(self.sampler), None
        if settings.LINK == "ble":
            from .uart import Uart

            self._write = Uart().write
        else:
            self._write = sys.stdout.buffer.write  # type: ignore[assignment]
        if settings.READS:
            from .readings import Readings

            self._readings = Readings(Reader(self.sampler))

    def step(self) -> bool:
        """Do what is most urgent: samples come before readings. False if there was nothing to do."""
        reader, readings = self._reader, self._readings
        if block := reader.take():
            if reader.tick == 0:
                self._write(self._pack(packets.DESCRIPTION, reader.first, settings.DESCRIPTION))
            size = self.sampler.frame_bytes
            for start, end in reader.runs:
                counter = (reader.first + start) & COUNTER_MASK
                self._write(self._pack(packets.SAMPLES, counter, block[start * size : end * size]))
        elif readings and (block := readings.reader.take()) and (reading := readings.take(block)):
            self._write(self._pack(packets.READING, readings.reader.first, reading))
        return bool(block)


def run() -> None:
    pod = Pod()
    pod.sampler.start()
    try:
        while True:
            if not pod.step():
                machine.idle()
    finally:
        pod.sampler.stop()
