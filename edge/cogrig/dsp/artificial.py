"""Recognises waves that a machine made: test signals, counters and flat lines."""

from __future__ import annotations

import numpy as np

from cogrig.core.signals import Floats

_SINE_RESIDUAL = 1e-5
_EQUAL_STEPS = 0.8
_JUMP = 0.8


def is_pure_sine(samples: Floats, lag: int) -> bool:
    """Whether (samples,) is one sine of constant size and frequency, or a straight line.

    In a sine, the two samples `lag` to either side sum to a fixed multiple of the one between them.
    """
    middle, sides = samples[lag:-lag], samples[: -2 * lag] + samples[2 * lag :]
    middle, sides = middle - middle.mean(), sides - sides.mean()
    power = float(middle @ middle)
    if not power:
        return True
    residual = sides - middle * (float(middle @ sides) / power)
    return float(residual @ residual) < _SINE_RESIDUAL * power


def is_counter_or_square(samples: Floats) -> bool:
    """Whether (samples,) moves in equal steps, or stands still, between jumps across its whole range."""
    steps = np.abs(np.diff(samples))
    usual = float(np.partition(steps, len(steps) // 2)[len(steps) // 2])
    if np.count_nonzero(np.abs(steps - usual) <= 0.1 * usual) < _EQUAL_STEPS * len(steps):
        return False
    # A slow signal from a coarse converter also stands still, but it moves by a small part of its range.
    return usual > 0 or bool(steps.max() >= _JUMP * np.ptp(samples))
