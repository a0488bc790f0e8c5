"""The forcing function of the compensatory tracking task."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

from cogrig_host.calibrating.protocols.script import Wave

DRIFT_RMS = 0.25
"""Of each axis when nobody steers, in half-widths of the field."""
_HARMONICS = ((3, 7, 13, 19, 29, 41), (5, 11, 17, 23, 31, 43))
"""Primes, so that the pattern repeats only after 50 s / Dwork."""
_FUNDAMENTAL_HZ = 0.02


def drift(random: Random, dwork: float) -> tuple[tuple[Wave, ...], ...]:
    """Dwork scales the frequencies. The amplitudes are of position, so the RMS does not depend on it."""
    return tuple(
        tuple(
            Wave(
                DRIFT_RMS * math.sqrt(2 / harmonic / sum(1 / each for each in axis)),
                dwork * _FUNDAMENTAL_HZ * harmonic,
                random.uniform(0, math.tau),
            )
            for harmonic in axis
        )
        for axis in _HARMONICS
    )


def displacement(waves: Sequence[Wave], at: float) -> float:
    return sum(wave.amplitude * math.sin(math.tau * wave.hz * at + wave.phase) for wave in waves)
