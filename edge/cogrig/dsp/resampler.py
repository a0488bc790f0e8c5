"""Changes a stream's rate, with one precomputed matrix product for each tick."""

from __future__ import annotations

import math

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND, samples_before
from cogrig.portable.arithmetic import Arithmetic, Array

_LONGEST_CYCLE_TICKS = 50


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 1e-9


class Resampler:
    """The output at time t is the input at t + `shift`, below `cutoff` Hz, from `reach` s to either side."""

    def __init__(
        self, a: Arithmetic, rates: tuple[float, float], shift: float, cutoff: float, reach: float
    ) -> None:
        """`rates` are the input's and the output's."""
        self._a, self._rates = a, rates
        self._shift, self._cutoff, self._reach = shift, cutoff, reach
        cycles = range(1, _LONGEST_CYCLE_TICKS + 1)
        self._cycle = next((n for n in cycles if all(_is_whole(n * r / TICKS_PER_SECOND) for r in rates)), 0)
        """The ticks after which both streams' samples fall as they did. 0 if that takes too long."""
        self._cycle_samples = round(self._cycle * rates[0] / TICKS_PER_SECOND)
        self._kernels = [self._kernel(tick) for tick in range(self._cycle)]

    def _kernel(self, tick: int) -> tuple[int, Array]:
        """The number of the first input sample that the tick draws on, and the weights (inputs, outputs)."""
        rate, new_rate = self._rates
        first, end = (samples_before(each / TICKS_PER_SECOND, new_rate) for each in (tick - 1, tick))
        times = np.arange(first, end) / new_rate + self._shift
        start = math.floor((times[0] - self._reach) * rate + 1e-6) + 1
        offsets = np.arange(start, samples_before(times[-1] + self._reach, rate))[:, None] / rate - times
        taper = 1 + np.cos(np.pi * np.minimum(np.abs(offsets) / self._reach, 1))
        kernel = np.sinc(2 * self._cutoff * offsets) * taper
        return start, self._a.table(kernel / kernel.sum(axis=0))

    def __call__(self, samples: Array, now: int, ticks: range) -> Array:
        """The output (channels, samples) in these ticks, from the input's latest samples as of tick `now`."""
        oldest, blocks = samples_before(now / TICKS_PER_SECOND, self._rates[0]) - samples.shape[1], []
        for tick in ticks:
            if self._cycle:
                start, kernel = self._kernels[tick % self._cycle]
                start += tick // self._cycle * self._cycle_samples - oldest
            else:
                start, kernel = self._kernel(tick)
                start -= oldest
            blocks.append(self._a.dot(samples[:, start : start + len(kernel)], kernel))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
