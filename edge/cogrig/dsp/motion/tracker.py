"""How much an accelerometer is moving, and whether that is a gait."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cogrig.core.signals import Floats
from cogrig.dsp.buffers import Window, has_gap, hold_over_gaps

MIN_GAIT_RATE = 6.0

_RHYTHM_S = 6
SUSTAINED_S = 5
_SUSTAINED_G = 0.035
"""A wrist that holds the rail of a slow treadmill moves by little more."""
_BODY_HZ = (0.5, 8.0)
_STEP_HZ = (1.0, 3.6)
_FASTEST_WALK_HZ = 2.4
_LEAST_RUN_G = 0.2
_LAGS_S = np.arange(0.28, 2.3, 0.02)
_SLOWEST_BRISK_HZ, _BRISK_G = 1.2, 0.15
_CLEAR_RHYTHM = 0.5
_FAINT_RHYTHM, _FAINT_S = 0.33, 8
"""A slow walk can be ragged at the wrist. It is known by a faint rhythm that lasts."""
_RHYTHM_TO_GO_ON = 0.27


class Gait(NamedTuple):
    step_hz: float
    running: bool
    rhythm: float
    """How like the movement is to itself a step or a stride earlier, up to 1."""


class _Rhythm:
    """Finds steps in a window of acceleration."""

    def __init__(self, rate: float, length: int) -> None:
        self._size = 1 << (2 * length - 1).bit_length()
        hz = np.fft.rfftfreq(self._size, 1 / rate)
        inside = np.flatnonzero((hz >= _BODY_HZ[0]) & (hz <= _BODY_HZ[1]))
        self._bins = slice(inside[0], inside[-1] + 1)
        self._rate, self._hz, self._taper = rate, hz[self._bins], np.hanning(length)
        self._cosines = np.cos(2 * np.pi * np.outer(_LAGS_S, self._hz))

    def __call__(self, samples: Floats) -> Gait | None:
        """Samples (axes, samples) in g. None if the movement is all tilt or vibration."""
        n, gravity = samples.shape[1], samples.sum(axis=1) / samples.shape[1]
        moving = samples - gravity[:, None]
        tapered = moving * (self._taper if n == len(self._taper) else np.hanning(n))
        plain, spectra = np.fft.rfft(np.array((moving, tapered)), self._size)[..., self._bins]
        power = (np.abs(plain) ** 2).sum(axis=0)
        rms = math.sqrt(2 * power.sum() / (n * self._size))
        if rms < _SUSTAINED_G / 2:
            return None
        overlap = np.maximum(1 - _LAGS_S * self._rate / n, 0.5)
        rhythm = float((self._cosines @ power / overlap).max() / power.sum())
        # Every step lifts the body, while arms and hips swing once in two steps. So the vertical counts most.
        lift = np.abs(gravity @ spectra) ** 2 / max(gravity @ gravity, 0.25)
        lift += 0.2 * (np.abs(spectra) ** 2).sum(axis=0)
        score = lift + np.minimum(0.5 * np.interp(2 * self._hz, self._hz, lift, right=0), 2 * lift)
        # In a gentle movement, a fast peak is more likely a harmonic than the step.
        score[self._hz > _FASTEST_WALK_HZ] *= 1.0 if rms > _LEAST_RUN_G else 0.25
        slowest = _SLOWEST_BRISK_HZ if rms > _BRISK_G else _STEP_HZ[0]
        peak = int((score * (self._hz >= slowest) * (self._hz <= _STEP_HZ[1])).argmax())
        near = slice(max(peak - 2, 0), peak + 3)
        step_hz = float(self._hz[near] @ lift[near] ** 2 / (lift[near] @ lift[near] + 1e-30))
        return Gait(step_hz, step_hz > _FASTEST_WALK_HZ and rms > _LEAST_RUN_G, min(rhythm, 1.0))


class MotionTracker:
    """`update` takes each tick's samples, and `review` is called once a second."""

    def __init__(self, rate: float, channels: int) -> None:
        self.rate, self._second = rate, max(round(rate), 2)
        self._window = Window(channels, _RHYTHM_S * self._second, before=math.nan)
        self.update = self._window.extend
        self._rhythm = _Rhythm(rate, _RHYTHM_S * self._second) if rate >= MIN_GAIT_RATE else None
        self._seconds = deque([0.0] * SUSTAINED_S, maxlen=SUSTAINED_S)
        self._moving_s = 0
        self._mean_rhythm = 0.0
        self.rms: float | None = None
        """The RMS acceleration about its mean (gravity) over 2 s, in g; None in a gap."""
        self.sustained = 0.0
        """The RMS in g that four of the last five seconds reached; 0 for a gesture or a shift in a chair."""
        self.gait: Gait | None = None

    @property
    def samples(self) -> Floats:
        """The last seconds (axes, samples), with NaN in gaps."""
        return self._window.samples

    def rms_of(self, count: int) -> float | None:
        """Of the latest samples."""
        samples = self.samples[:, -count:]
        if has_gap(samples):
            samples = samples[:, ~np.isnan(samples).any(axis=0)]
        if samples.shape[1] < max(count / 2, 2):
            return None
        moving = samples - samples.sum(axis=1, keepdims=True) / samples.shape[1]
        return math.sqrt(np.vdot(moving, moving) / samples.shape[1])

    def review(self) -> None:
        self.rms = self.rms_of(max(round(2 * self.rate), 2))
        self._seconds.append(self.rms_of(self._second) or 0.0)
        floor = sorted(self._seconds)[1]
        self.sustained = floor if floor > _SUSTAINED_G and self.rms is not None else 0.0
        self._moving_s = self._moving_s + 1 if self.sustained else 0
        found = None
        if self.sustained and self._rhythm:
            # The stillness before a walk is no part of its rhythm.
            samples = self.samples[:, -(self._moving_s + SUSTAINED_S - 2) * self._second :]
            if has_gap(samples):
                samples = hold_over_gaps(samples, np.nanmean(samples, axis=1))
            found = self._rhythm(samples)
            self.sustained *= found is not None
        rhythm = found.rhythm if found else 0.0
        self._mean_rhythm += (rhythm - self._mean_rhythm) / min(max(self._moving_s, 1), _FAINT_S)
        faint = _RHYTHM_TO_GO_ON if self.gait else _FAINT_RHYTHM if self._moving_s >= _FAINT_S else math.inf
        self.gait = found if rhythm >= _CLEAR_RHYTHM or self._mean_rhythm >= faint else None
