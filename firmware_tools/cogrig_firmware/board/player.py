"""Plays a recording through an export, one record at a time, and prints each tick's reading and heap.

A record is doubles: what it is, the number of beats, each beat's interval and age, and the EEG by channel.
"""

import array
import gc
import json

REST, TICK, RESTART, LOAD = range(4)


class Player:
    def __init__(self) -> None:
        self._floor = self._ticks = 0

    def step(self) -> None:
        held = gc.mem_alloc()
        with open("record", "rb") as file:
            record = array.array("d", file.read())
        if record[0] == LOAD:
            self._floor = held
            self._load()
        elif record[0] == RESTART:
            self._workload.restart()
        else:
            self._play(record, held - self._floor)
        gc.collect()

    def _load(self) -> None:
        from cogrig_workload import Workload
        from ulab import numpy

        self._workload, self._numpy = Workload(), numpy

    def _play(self, record: "array.array[float]", held: int) -> None:
        workload, start = self._workload, 2 + 2 * int(record[1])
        before = gc.mem_alloc()
        samples = self._numpy.frombuffer(record, offset=8 * start).copy() if workload.channels else None
        if samples is not None:
            samples = samples.reshape((len(workload.channels), len(samples) // len(workload.channels)))
        for i in range(2, start, 2):
            workload.beat(record[i], record[i + 1])
        reading = workload.tick(samples) if record[0] == TICK else workload.rest(samples)
        passing = gc.mem_alloc() - before
        if reading:
            print(json.dumps([reading[0], reading[1], held, passing]))


step = Player().step
