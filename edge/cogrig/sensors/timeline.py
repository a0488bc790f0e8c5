"""Gives a stream's samples their times on the node's clock.

Samples are numbered by the device's counter, and lost packets become gaps. A loss that the counter cannot
show is found after about 2 s, from packets that stay late. ThinkGear, ActiView and BrainFlow's boards have no
usable counter, so their first 3 s are left out while the rate is confirmed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cogrig.core.signals import Chunk, Stream
from cogrig.sensors.clock import MOST_DRIFT, Clock
from cogrig.sensors.decoding import Samples

_TOLERANCE_S, _JUMP_S = 0.003, 0.25
_SLOWEST_COUNTED = 5.0


class Timeline:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.received = self.lost = 0
        """Samples, while connected."""
        self.covered: float | None = None
        """The time that its samples reach, if readings should wait for them."""
        self.began = 0.0
        """When the first samples of this connection came."""
        self.packet_s = math.inf
        """The least that has come at once, which is one packet."""
        self.wrong_rate = False
        self.measured_rate: float | None = None

    def place(self, samples: Samples, arrival: float) -> Chunk | None:
        raise NotImplementedError

    def join(self, batch: Sequence[tuple[Samples, float]]) -> Sequence[tuple[Samples, float]]:
        """Samples that were read together, each with its arrival, in as few pieces as may be placed."""
        return batch

    def arrival_of(self, t: float) -> float:
        """The earliest time at which a further packet can bring `covered` up to `t`."""
        covered = self.covered or 0.0
        packets = max(math.ceil((t - covered) / self.packet_s - 1e-6), 1)
        return covered + packets * self.packet_s - 1 / (self.stream.rate or math.inf)

    def restart(self) -> None:
        """The connection is lost, and with it the device's counter."""
        self.covered, self.packet_s = None, math.inf


class SampledTimeline(Timeline):
    """Keeps to the nominal rate by repeating or skipping a sample now and then.

    Interpolation would instead blur the rails and flat lines that the quality checks look for.
    """

    def __init__(self, stream: Stream, rate: float) -> None:
        super().__init__(stream)
        self._rate, self._tolerance = rate, max(_TOLERANCE_S * rate, 0.75)
        self._rate_seen = False
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._clock = Clock()
        self._next: int | None = None
        self._shift = 0
        """From the device's sample numbers to the node's."""
        self._may_slip = 0.0
        self.wrong_rate, self.measured_rate = False, None

    def join(self, batch: Sequence[tuple[Samples, float]]) -> Sequence[tuple[Samples, float]]:
        first = batch[0][0]
        following, joins = first.index, len(batch) > 1
        for each, _ in batch:
            if 0 < (count := each.values.shape[1]) < self.packet_s * self._rate:
                self.packet_s = count / self._rate
            joins = joins and each.index == following and each.worn == first.worn
            following += count
        if not joins:
            return batch
        values = np.concatenate([each.values for each, _ in batch], axis=1)
        return [(Samples(first.kind, first.index, values, first.wrap, first.worn), batch[-1][1])]

    def place(self, samples: Samples, arrival: float) -> Chunk | None:
        rate, index, values, clock = self._rate, samples.index, samples.usable, self._clock
        count = values.shape[1]
        if self._next is not None and index < self._next:
            return None
        uncounted = round(rate * clock.observe((index + count - 1) / rate, arrival, samples.wrap / rate))
        wanted = clock.at(index / rate) * rate - index
        if self._next is None:
            self._shift, self.began = round(wanted), arrival
        else:
            self._shift += uncounted
            self.lost += index - self._next + uncounted
        self._next = index + count
        self.received += count
        self.wrong_rate, self.measured_rate = clock.wrong_rate, clock.pace and clock.pace * rate
        if clock.pace:
            self._rate_seen = not clock.wrong_rate
        # Without a counter the rate is only the config's word, and a wrong one would move every rhythm.
        if clock.wrong_rate or (samples.wrap == 1 and not self._rate_seen):
            self.covered, self._shift = None, round(wanted)
            return None
        if abs(wanted - self._shift) > _JUMP_S * rate:
            self._shift = round(wanted)
        start = index + self._shift
        if slip := self._slip(wanted - self._shift, count):
            step = (count - 1) / max(count + slip - 1, 1)
            values = values.take([round(i * step) for i in range(count + slip)], axis=1)
            self._shift += slip
        self.covered = (start + count + slip) / rate
        return Chunk(self.stream.name, start / rate, values) if values.size else None

    def _slip(self, error: float, count: int) -> int:
        most = 1.5 * MOST_DRIFT * count
        self._may_slip = min(self._may_slip + most, most + 1)
        if (beyond := abs(error) - self._tolerance) <= 0:
            return 0
        size = min(math.ceil(beyond), int(self._may_slip))
        self._may_slip -= size
        return size if error > 0 else -size


class SlowTimeline(Timeline):
    """A value about once a second, such as a heart rate. Each takes the next free slot after it arrives."""

    def __init__(self, stream: Stream, rate: float) -> None:
        super().__init__(stream)
        self._rate, self._slot = rate, -1

    def place(self, samples: Samples, arrival: float) -> Chunk | None:
        self.received += 1
        slot = max(math.ceil(arrival * self._rate), self._slot + 1)
        if slot > arrival * self._rate + 1.5:
            return None
        self._slot = slot
        return Chunk(self.stream.name, slot / self._rate, samples.usable[:, -1:])


class BeatTimeline(Timeline):
    """RR intervals, chained end to end, and pulled along by their arrivals."""

    _last = -math.inf

    def place(self, samples: Samples, arrival: float) -> Chunk | None:
        intervals = samples.values[0]
        self.received += len(intervals)
        if not samples.worn:
            return None
        last = self._last + float(intervals.sum())
        # A strap reports each second the beats so far. If the last is older than that, some were lost.
        self._last = last if arrival - 1.3 < last < arrival else arrival
        return Chunk(self.stream.name, self._last - float(intervals[1:].sum()), samples.values)


def timeline(stream: Stream) -> Timeline:
    if stream.rate is None:
        return BeatTimeline(stream)
    return (SampledTimeline if stream.rate >= _SLOWEST_COUNTED else SlowTimeline)(stream, stream.rate)
