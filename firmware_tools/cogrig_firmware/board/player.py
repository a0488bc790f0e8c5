"""Plays a recording through an export, one record at a time, and prints each tick's reading and heap.

A record is doubles: what it is, the number of beats, each beat's interval and age, and the EEG by channel.
"""

import array
import gc
import json
from gc import mem_alloc  # type: ignore[attr-defined]

REST, TICK, RESTART, LOAD = range(4)
_METERED = 40
"""Asking for the heap's size is slow. A tick that ends a second does most, and every fourth is measured."""


class Meter:
    """Bounds the heap that a tick needs, in a build that cannot collect during one.

    What a watched method allocates is garbage once it returns, so only the largest of those calls counts.
    """

    _running = False

    def begin(self) -> None:
        self._running = True
        self._start, self._garbage, self._largest = mem_alloc(), 0, 0

    def watch(self, owner: type, name: str) -> None:
        method = getattr(owner, name)

        def watched(*arguments: object) -> object:
            if not self._running:
                return method(*arguments)
            before = mem_alloc()
            result = method(*arguments)
            size = mem_alloc() - before
            self._garbage, self._largest = self._garbage + size, max(self._largest, size)
            return result

        setattr(owner, name, watched)

    def end(self) -> tuple[int, int]:
        """The most that can have been in use at once, and all that was allocated."""
        self._running, allocated = False, mem_alloc() - self._start
        return allocated - self._garbage + self._largest, allocated


class Player:
    _ticks = 0

    def step(self) -> None:
        held = mem_alloc() if (self._ticks + 1) % _METERED == 0 or not hasattr(self, "_floor") else 0
        with open("record", "rb") as file:
            record = array.array("d", file.read())
        if record[0] == LOAD:
            self._floor = held
            self._load()
        elif record[0] == RESTART:
            self._workload.restart()
        else:
            self._play(record, held and held - self._floor)
        if self._ticks % _METERED in (0, _METERED - 1):
            gc.collect()

    def _load(self) -> None:
        import cogrig_workload as package
        from ulab import numpy

        self._workload, self._numpy, self._meter = package.Workload(), numpy, Meter()
        for owner, names in (
            (package.eeg.Eeg, ["_update_channel", "_weigh_channel", "_without_bursts"]),
            (package.heart.Heart, ["update"]),
            (package.expert.Expert, ["update"]),
            (package.baseline.RestTotals, ["add"]),
            (package.resting_level.RestingLevel, ["compare", "follow"]),
        ):
            for name in names:
                self._meter.watch(owner, name)

    def _play(self, record: "array.array[float]", held: int) -> None:
        workload, start, samples = self._workload, 2 + 2 * int(record[1]), None
        if held:
            self._meter.begin()
        if channels := len(workload.channels):
            samples = self._numpy.frombuffer(record, offset=8 * start).copy()
            samples = samples.reshape((channels, len(samples) // channels))
        for i in range(2, start, 2):
            workload.beat(record[i], record[i + 1])
        if record[0] == REST:
            workload.rest(samples)
            return
        state, score, reason = workload.tick(samples)
        in_use, allocated = self._meter.end() if held else (0, 0)
        self._ticks += 1
        print(json.dumps([state, score, reason, held, held + in_use, allocated]))


step = Player().step
gc.collect()
